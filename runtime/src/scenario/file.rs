//! Reading a scenario file, and setting up what it gives.

use std::collections::{BTreeMap, HashMap};
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use jiff::tz::TimeZone;
use serde::Deserialize;
use serde_json::{Map, Value};
use toml::{Spanned, Table};

use super::RuleLoader;
use super::expect::Expect;
use super::keys::{self, Keys};
use super::step::{Action, Step};
use super::wire::Surroundings;
use crate::area::Chain;
use crate::codec::{table, text, time};
use crate::model::{Entry, Event, Json, Millis, Mode, Payload, Write};
use crate::site::{SITE_FILE, Site, check_name};
use crate::store::Store;
use crate::wit::state::Access;

/// When a scenario begins unless it says so: a Monday morning.
const START: &str = "2030-01-07 08:00:00";

/// Effects are numbered by their events, and those numbers must fit into the store.
const MAX_ID: u64 = 100_000_000_000_000;

/// By table and key.
pub(super) type Passwords = BTreeMap<(String, String), String>;

pub(crate) struct Scenario {
    pub(super) path: PathBuf,
    pub chain: Vec<String>,
    /// Each rule's section, as in a site file.
    pub(super) rules: BTreeMap<String, Map<String, Value>>,
    pub(super) site: Option<Site>,
    pub(super) zone: TimeZone,
    pub(super) start: Millis,
    pub(super) steps: Vec<Step>,
    pub(super) given: Given,
    tables: Map<String, Value>,
}

/// What the head says so that an event from a journal meets just what it met on the line.
#[derive(Default)]
pub(super) struct Given {
    /// The number of the first event.
    id: Option<NonZeroU64>,
    /// Whether the rules have had their `start` event already.
    pub started: bool,
    /// The kind of each of the area's links.
    pub links: Option<HashMap<String, String>>,
    /// Deferred requests by token.
    pub waiting: BTreeMap<String, Waiting>,
    /// Documents as text, by table and key.
    stored: BTreeMap<String, BTreeMap<String, String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Waiting {
    pub kind: String,
    pub rule: String,
}

impl Given {
    fn read(keys: &mut Keys) -> Result<Self> {
        let given = Self {
            id: keys.take("id")?,
            started: keys.take("started")?.unwrap_or_default(),
            links: keys.take("links")?,
            waiting: keys.take("waiting")?.unwrap_or_default(),
            stored: keys.take("stored")?.unwrap_or_default(),
        };
        ensure!(given.id.is_none_or(|id| id.get() <= MAX_ID), "id: it is over {MAX_ID}");
        ensure!(given.started || given.waiting.is_empty(), "waiting needs started = true");
        Ok(given)
    }
}

/// The steps alone, for their places in the file.
#[derive(Deserialize)]
struct Steps {
    #[serde(default)]
    step: Vec<Spanned<Table>>,
}

impl Scenario {
    /// Reads a file. Its rules get the grants, settings and links that `site` has for them.
    pub(crate) fn read(path: &Path, site: Option<Site>) -> Result<Self> {
        let name = path.display();
        let bytes = std::fs::read(path).with_context(|| format!("cannot read {name}"))?;
        let text = text::source(&bytes).map_err(|why| anyhow!("{name}: {why}"))?;
        let line = |offset| 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        let broken = |error: toml::de::Error| {
            let line = line(error.span().map_or(0, |span| span.start));
            anyhow!("{name}:{line}: {}", error.message().trim())
        };
        let head = Keys::new(keys::object(text.parse().map_err(broken)?));
        let (mut scenario, link) = Self::head(path, site, head).context(name.to_string())?;

        let mut passwords = Passwords::new();
        scenario.rows(&BTreeMap::new(), &mut passwords).context(name.to_string())?;
        let (site, zone) = (scenario.site.as_ref(), &scenario.zone);
        let mut around = Surroundings { site, zone, chain: &scenario.chain, link, passwords };
        for (index, step) in
            toml::from_str::<Steps>(&text).map_err(broken)?.step.into_iter().enumerate()
        {
            let place = format!("{name}:{}: step {}", line(step.span().start), index + 1);
            let step = Step::read(&place, keys::object(step.into_inner()), &mut around);
            scenario.steps.push(step.context(place)?);
        }
        ensure!(
            scenario.steps.iter().any(|step| step.expect.is_some()),
            "{name}: it expects nothing; add a [[step]] with a line such as expect.verdict = \"refuse\""
        );
        Ok(scenario)
    }

    /// One in which nothing happens, for starting rules on a site's terms.
    pub(crate) fn empty(site: &Site, chain: Vec<String>) -> Self {
        Self {
            path: site.dir.join(SITE_FILE),
            chain,
            rules: BTreeMap::new(),
            site: Some(site.clone()),
            zone: site.settings.site.zone.clone(),
            start: 0,
            steps: Vec::new(),
            given: Given::default(),
            tables: Map::new(),
        }
    }

    /// All but the steps, and the link that those mean if they name none.
    fn head(path: &Path, site: Option<Site>, mut keys: Keys) -> Result<(Self, Option<String>)> {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let named = stem.split('.').next().unwrap_or_default();
        let chain: Vec<String> = keys.take("chain")?.unwrap_or_else(|| vec![named.to_owned()]);
        let zone = match keys.take::<String>("zone")? {
            Some(name) => TimeZone::get(&name).map_err(|_| {
                anyhow!("there is no time zone {name:?}; use a name such as \"Asia/Shanghai\"")
            })?,
            None => TimeZone::UTC,
        };
        let start = keys.take("start")?.unwrap_or_else(|| START.to_owned());
        let start = time::parse(&start, &zone).map_err(|why| anyhow!("start: {why}"))?;
        let link = keys.take("link")?;
        let rules: BTreeMap<String, _> = keys.take("rules")?.unwrap_or_default();
        let tables = keys.take("tables")?.unwrap_or_default();
        let given = Given::read(&mut keys)?;
        keys.take::<Value>("step")?;
        keys.finish()?;

        ensure!(!chain.is_empty(), "chain is empty; name a rule");
        for (place, rule) in chain.iter().enumerate() {
            check_name(rule).map_err(|why| anyhow!("chain: {why}"))?;
            ensure!(!chain[..place].contains(rule), "chain: {rule} is listed twice; remove one");
        }
        if let Some(rule) = rules.keys().find(|rule| !chain.contains(rule)) {
            bail!("rules.{rule}: that rule is not in the chain, which is {chain:?}");
        }
        let (path, start) = (path.to_owned(), start.as_millisecond());
        Ok((Self { path, chain, rules, site, zone, start, steps: Vec::new(), given, tables }, link))
    }

    /// The given rows, less their passwords.
    fn rows(&self, columns: &table::Declared, passwords: &mut Passwords) -> Result<Vec<Write>> {
        let mut writes = Vec::new();
        for (table, given) in &self.tables {
            check_table(table).map_err(|why| anyhow!("tables: {why}"))?;
            let rows = match given {
                Value::Object(rows) => rows.clone(),
                Value::String(csv) => {
                    let columns = columns.get(table).map_or(&[][..], Vec::as_slice);
                    self.csv(table, csv, columns).with_context(|| format!("tables.{table}"))?
                }
                _ => bail!("tables.{table}: give rows by their keys, CSV, or a CSV file's name"),
            };
            for (key, mut row) in rows {
                take_password(table, &key, &mut row, passwords);
                let new = Some(Json::parse(row.to_string())?);
                writes.push(Write { table: table.clone(), key, old: None, new });
            }
        }
        for (table, rows) in &self.given.stored {
            check_table(table).map_err(|why| anyhow!("stored: {why}"))?;
            for (key, text) in rows {
                let new = Json::parse(text.clone());
                let new = new.with_context(|| format!("stored.{table}.{key} is not JSON"))?;
                writes.push(Write {
                    table: table.clone(),
                    key: key.clone(),
                    old: None,
                    new: Some(new),
                });
            }
        }
        Ok(writes)
    }

    /// Text of several lines is the CSV itself, and one line names its file.
    fn csv(
        &self,
        table: &str,
        given: &str,
        columns: &[table::Column],
    ) -> Result<Map<String, Value>> {
        let bytes = if given.contains('\n') {
            given.into()
        } else {
            let path = self.folder().join(given);
            std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?
        };
        let options = table::Options { table, columns, encoding: None, dates: None };
        let rows = table::read(&bytes, &options).map_err(|why| anyhow!(why))?;
        Ok(rows.into_iter().map(|row| (row.key.clone(), row.apply(None))).collect())
    }

    pub(super) fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// The chain, newly started, and a store in memory that holds the given tables.
    pub(crate) fn setup(&self, loader: &mut RuleLoader) -> Result<(Chain, Store)> {
        let name = || self.path.display().to_string();
        let chain = loader.chain(self).with_context(name)?;
        self.check_expected_tables(&chain)?;
        let writes = self.rows(&chain.columns(), &mut Passwords::new()).with_context(name)?;
        let store = Store::in_memory()?;
        let given = Event::new(Payload::Notice { name: "given".into() }, Mode::Offer);
        let seq = self.given.id.map_or(1, |id| id.get() - 1);
        store.apply(&Entry { writes, ..Entry::new(seq, self.start, given) })?;
        Ok((chain, store))
    }

    /// In a table whose name is mistyped, every row would be absent as expected.
    fn check_expected_tables(&self, chain: &Chain) -> Result<()> {
        let is_known = |table: &String| {
            let mut rules = chain.slots.iter().filter_map(|slot| slot.rule.as_ref().ok());
            let edits = |step: &Step| match &step.action {
                Action::Edit(edited, _) => edited == table,
                Action::Event(event, _) => event.payload.topic() == ("change", table),
                _ => false,
            };
            rules.any(|rule| rule.config.access(table) != Access::None)
                || self.tables.contains_key(table)
                || self.given.stored.contains_key(table)
                || self.steps.iter().any(edits)
        };
        for Step { title, expect, .. } in &self.steps {
            if let Some(table) = expect.iter().flat_map(Expect::tables).find(|it| !is_known(it)) {
                bail!(
                    "{title}: expect.rows.{table}: the scenario gives no such table, and no rule \
                     has a grant for it; check its name"
                );
            }
        }
        Ok(())
    }

    /// What the steps bring from links and operators, in order.
    pub(crate) fn events(&self) -> impl Iterator<Item = &Event> {
        self.steps.iter().filter_map(|step| match &step.action {
            Action::Event(event, _) => Some(&**event),
            _ => None,
        })
    }
}

pub(super) fn is_password(field: &str) -> bool {
    field.trim().eq_ignore_ascii_case("password")
}

/// No rule ever sees a password.
pub(super) fn take_password(table: &str, key: &str, row: &mut Value, passwords: &mut Passwords) {
    let Value::Object(fields) = row else { return };
    fields.retain(|name, value| {
        let is_password = is_password(name);
        if is_password {
            passwords.insert((table.to_owned(), key.to_owned()), keys::text(value.take()));
        }
        !is_password
    });
}

/// A captured scenario also has the rows of the tags that its rules read.
fn check_table(name: &str) -> Result<(), String> {
    if name == crate::model::TAG_TABLE { Ok(()) } else { check_name(name) }
}

//! The shape of the site file.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;

use anyhow::Result;
use bytesize::ByteSize;
use ipnet::IpNet;
use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use super::signing::Signing;
use super::{Span, nearest};
use crate::model::{HOST, RuleSettings};

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub site: SiteSettings,
    pub admin: AdminSettings,
    pub signing: Signing,
    /// Read by the fleet, which knows its keys.
    pub fleet: Option<toml::Table>,
    pub areas: BTreeMap<String, AreaSettings>,
    pub links: BTreeMap<String, LinkSettings>,
    pub rules: BTreeMap<String, RuleSettings>,
}

#[derive(Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SiteSettings {
    #[serde(deserialize_with = "zone")]
    pub zone: TimeZone,
}

impl Default for SiteSettings {
    fn default() -> Self {
        Self { zone: TimeZone::system() }
    }
}

fn zone<'de, D: Deserializer<'de>>(deserializer: D) -> Result<TimeZone, D::Error> {
    let name = String::deserialize(deserializer)?;
    TimeZone::get(&name).map_err(|_| {
        serde::de::Error::custom(format!(
            "there is no time zone {name:?}; use a name such as \"Asia/Shanghai\" or \"UTC\""
        ))
    })
}

#[derive(Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AdminSettings {
    pub listen: SocketAddr,
    /// Read by the server, which knows its keys.
    pub tls: Option<toml::Table>,
}

impl Default for AdminSettings {
    fn default() -> Self {
        Self { listen: (Ipv4Addr::LOCALHOST, 7700).into(), tls: None }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AreaSettings {
    pub rules: Vec<String>,
    /// The most effects that may wait for one link.
    pub outbox_limit: u64,
    pub trial: TrialSettings,
    pub retention: RetentionSettings,
}

/// The oldest journal entries go when either limit is passed.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RetentionSettings {
    pub age: Option<Span>,
    /// Of the area's whole database.
    #[serde(deserialize_with = "database_size")]
    pub size: ByteSize,
    /// A folder that takes the entries which go. A relative path begins at the site's.
    #[serde(deserialize_with = "folder")]
    pub archive: Option<String>,
}

/// A number that lacks its unit would delete nearly the whole journal.
fn database_size<'de, D: Deserializer<'de>>(from: D) -> Result<ByteSize, D::Error> {
    let size = Some(ByteSize::deserialize(from)?).filter(|size| *size >= ByteSize::mb(1));
    size.ok_or_else(|| serde::de::Error::custom("it is under 1MB; write it like \"20GB\""))
}

fn folder<'de, D: Deserializer<'de>>(from: D) -> Result<Option<String>, D::Error> {
    let folder = String::deserialize(from)?;
    if folder.trim().is_empty() || folder.contains(char::is_control) {
        let why = "it is no folder's name; write a Windows path in single quotes, as 'D:\\archive'";
        return Err(serde::de::Error::custom(why));
    }
    Ok(Some(folder))
}

impl Default for RetentionSettings {
    fn default() -> Self {
        Self { age: None, size: ByteSize::gb(20), archive: None }
    }
}

/// A new version is rolled back if it faults this often in its first events.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TrialSettings {
    pub events: u32,
    pub faults: NonZeroU32,
}

impl Default for TrialSettings {
    fn default() -> Self {
        Self { events: 100, faults: const { NonZeroU32::new(5).unwrap() } }
    }
}

impl Default for AreaSettings {
    fn default() -> Self {
        Self {
            rules: Vec::new(),
            outbox_limit: 100_000,
            trial: TrialSettings::default(),
            retention: RetentionSettings::default(),
        }
    }
}

#[derive(Clone, PartialEq, Deserialize, JsonSchema)]
pub(crate) struct LinkSettings {
    #[schemars(skip)]
    pub kind: String,
    #[schemars(skip)]
    pub area: String,
    /// Which events are journalled: all, only changes, or all and synced before each reply.
    #[serde(default)]
    pub journal: Journalled,
    /// How long it may go without a message before that is an alarm, such as 5m.
    pub silent_after: Option<Span>,
    /// How long it may be down before that is an alarm, or false for never. Left out, 1m.
    #[schemars(with = "Option<serde_json::Value>")]
    pub alarm_after: Option<AlarmAfter>,
    /// The most connections at once. Left out, 512.
    pub max_connections: Option<usize>,
    /// The networks or addresses that may connect, such as 192.0.2.0/24. Left out, all.
    #[serde(default, deserialize_with = "networks")]
    #[schemars(with = "Option<Vec<String>>")]
    pub allow: Option<Vec<IpNet>>,
    /// What only the link's kind understands.
    #[serde(flatten)]
    #[schemars(skip)]
    pub own: toml::Table,
}

fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<IpNet>>, D::Error> {
    let network = |text: &String| {
        text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| {
            serde::de::Error::custom(format!(
                "{text:?} is no network; write one such as \"192.0.2.0/24\", or an address"
            ))
        })
    };
    Vec::deserialize(deserializer)?.iter().map(network).collect::<Result<_, _>>().map(Some)
}

/// How long a link may be down before that is an alarm.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum AlarmAfter {
    Span(Span),
    Never,
}

impl<'de> Deserialize<'de> for AlarmAfter {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match toml::Value::deserialize(deserializer)? {
            toml::Value::Boolean(false) => Ok(Self::Never),
            toml::Value::String(text) => text.parse().map(Self::Span),
            other => Err(format!("{other} is no length of time")),
        }
        .map_err(|why| {
            serde::de::Error::custom(format!(
                "{why}; alarm_after is like \"1m\", or false for never"
            ))
        })
    }
}

/// Which of a link's events are journalled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Journalled {
    #[default]
    All,
    /// Leaves out those that were accepted and changed nothing.
    Changes,
    /// All of them, and even one that changes nothing is on disk before its reply.
    Synced,
}

/// Names of areas, links, rules and tables become file names and parts of URLs.
pub(crate) fn check_name(name: &str) -> Result<(), String> {
    let fits = |c: char| c.is_alphanumeric() || c == '-' || c == '_';
    if name.is_empty() || name.len() > 64 || !name.chars().all(fits) {
        return Err(format!("{name:?} cannot be a name; use up to 64 letters, digits, - and _"));
    }
    Ok(())
}

impl Settings {
    /// Checks the names, and that each thing referred to exists.
    pub(super) fn validate(&self, problem: impl Fn(&[&str], &str) -> anyhow::Error) -> Result<()> {
        let named = |path: &[&str], name| check_name(name).map_err(|why| problem(path, &why));
        if self.signing.require && self.signing.keys.is_empty() {
            return Err(problem(
                &["signing", "require"],
                "no key is trusted; add one to signing.keys",
            ));
        }
        for (holder, key) in &self.signing.keys {
            let path = ["signing", "keys", holder, "rules"];
            key.rules
                .iter()
                .flatten()
                .try_for_each(|rule| check_name(rule).map_err(|why| problem(&path, &why)))?;
            if key.rules.is_some() && !self.signing.require {
                return Err(problem(&path, "this binds nobody until signing.require is true"));
            }
        }
        for (name, area) in &self.areas {
            named(&["areas", name], name)?;
            let path = ["areas", name, "rules"];
            for (place, rule) in area.rules.iter().enumerate() {
                named(&path, rule)?;
                if rule == HOST {
                    return Err(problem(&path, "the name linegate is the host's; rename the rule"));
                }
                if area.rules[..place].contains(rule) {
                    return Err(problem(&path, &format!("{rule} is listed twice; remove one")));
                }
            }
        }
        for (name, link) in &self.links {
            named(&["links", name], name)?;
            if !self.areas.contains_key(&link.area) {
                let (area, hint) = (&link.area, nearest(&link.area, self.areas.keys()));
                let why =
                    format!("there is no area {area}{hint}; add [areas.{area}] or name another");
                return Err(problem(&["links", name, "area"], &why));
            }
        }
        for (name, rule) in &self.rules {
            named(&["rules", name], name)?;
            rule.read.iter().try_for_each(|table| named(&["rules", name, "read"], table))?;
            rule.write.iter().try_for_each(|table| named(&["rules", name, "write"], table))?;
            rule.topics.iter().try_for_each(|topic| named(&["rules", name, "topics"], topic))?;
            if let Some(link) = rule.send.iter().find(|link| !self.links.contains_key(*link)) {
                let hint = nearest(link, self.links.keys());
                let why = format!(
                    "there is no link {link}{hint}; add [links.{link}] or remove the grant"
                );
                return Err(problem(&["rules", name, "send"], &why));
            }
        }
        Ok(())
    }
}

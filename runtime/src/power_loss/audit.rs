//! What must be true of a store after any crash, and once all is calm.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use jiff::tz::TimeZone;

use super::ledger::Ledger;
use crate::deploy::replay::{Difference, JournalRange, undecided};
use crate::model::{Json, Payload, Write};
use crate::store::{Filter, Store};
use crate::testing::chain_of;

/// By table and key.
type Rows = BTreeMap<String, BTreeMap<String, String>>;

/// Follows the journal from its first entry, so it knows the entries that retention has deleted.
#[derive(Default)]
pub(super) struct Audit {
    /// The last entry that it has seen. Retention must keep those after it.
    pub seq: u64,
    sum: Rows,
    /// What the entries are filed under.
    ids: BTreeSet<String>,
    pub timers_fired: u64,
    pub outcomes: u64,
}

fn rows_of(store: &Store) -> Result<Rows> {
    let mut rows = Rows::new();
    for table in store.tables()? {
        store.scan(&table, "", |key, document| {
            rows.entry(table.clone()).or_default().insert(key.into(), document.into());
            Ok(true)
        })?;
    }
    Ok(rows)
}

impl Audit {
    pub(super) fn after_crash(&mut self, store: &Arc<Store>, ledger: &Ledger) -> Result<()> {
        store.verify()?;
        let audited = self.seq;
        ensure!(store.last_seq()? >= audited, "entry {audited}, which was there before, is lost");
        self.add_new_entries(store)?;
        ensure!(rows_of(store)? == self.sum, "the tables are not the journal's sum");
        self.all_is_there(store, ledger)?;
        self.nothing_is_half_applied()?;
        replay(store, audited)
    }

    /// With a sound disk, a mended rule and time enough, nothing is left undone.
    pub(super) fn when_calm(&self, store: &Store, ledger: &Ledger) -> Result<()> {
        for name in &ledger.parked {
            ensure!(self.has("done", name), "the parked event {name} never ran");
        }
        for name in self.keys("done") {
            let kind = name.trim_end_matches(|it: char| it.is_ascii_digit());
            match kind {
                "timer" => ensure!(self.has("fired", name), "{name} never fired"),
                "report" => ensure!(ledger.sent.contains(name), "{name} was never sent"),
                _ => {}
            }
            let has_effect = matches!(kind, "once" | "report" | "brief" | "keyed");
            ensure!(has_effect == self.has("outcomes", name), "{name} has had no outcome");
        }
        ensure!(store.parked_count()? == 0 && store.outbox_depths()?.is_empty(), "work is left");
        Ok(())
    }

    fn keys(&self, table: &str) -> impl Iterator<Item = &String> {
        self.sum.get(table).into_iter().flat_map(BTreeMap::keys)
    }

    fn get(&self, table: &str, key: &str) -> Option<&str> {
        Some(self.sum.get(table)?.get(key)?)
    }

    fn has(&self, table: &str, key: &str) -> bool {
        self.get(table, key).is_some()
    }

    fn count(&self) -> Result<u64> {
        Ok(self.get("t", "count").unwrap_or("0").parse()?)
    }

    fn add_new_entries(&mut self, store: &Store) -> Result<()> {
        for entry in store.entries_after(self.seq, &Filter::default(), u32::MAX)? {
            self.seq += 1;
            ensure!(entry.seq == self.seq, "entry {} is lost", self.seq);
            self.timers_fired += u64::from(matches!(entry.event.payload, Payload::Timer { .. }));
            self.outcomes += u64::from(matches!(entry.event.payload, Payload::Outcome { .. }));
            for id in entry.event.about {
                let filter = Filter { about: Some(id.clone()), ..Filter::default() };
                let found = store.entries_after(entry.seq - 1, &filter, 1)?.pop();
                ensure!(found.is_some_and(|it| it.seq == entry.seq), "the index has lost {id}");
                self.ids.insert(id);
            }
            for Write { table, key, old, new } in entry.writes {
                let rows = self.sum.entry(table).or_default();
                ensure!(
                    rows.get(&key).map(String::as_str) == old.as_ref().map(Json::text),
                    "entry {} found in {key} what was not the journal's sum",
                    self.seq
                );
                match new {
                    Some(new) => rows.insert(key, new.text().to_owned()),
                    None => rows.remove(&key),
                };
            }
        }
        self.sum.retain(|_, rows| !rows.is_empty());
        Ok(())
    }

    fn all_is_there(&self, store: &Store, ledger: &Ledger) -> Result<()> {
        if let Some(name) = ledger.accepted.iter().find(|name| !self.has("done", name)) {
            bail!("{name} was acknowledged, and is lost");
        }
        if let Some(name) = ledger.sent.iter().find(|name| !self.has("done", name)) {
            bail!("the effect of {name} has gone, and its event is lost");
        }
        if let Some(name) = ledger.journalled.difference(&self.ids).next() {
            bail!("the entry of {name} was promised, and is lost");
        }
        let parked = store.parked_after(0, u32::MAX)?;
        let parked = String::from_iter(parked.iter().filter_map(|it| it.event.payload.summary()));
        for name in ledger.parked.iter().filter(|name| !self.has("done", name)) {
            ensure!(parked.contains(&format!("\"{name}\"")), "{name} was parked, and is lost");
        }
        ensure!(self.count()? >= ledger.count, "a change that a reader was shown is lost");
        let serving = store.serving()?.pop();
        let word = serving.as_ref().and_then(|it| it.terms.settings["word"].as_str());
        let version: u64 = word.unwrap_or("0").parse()?;
        ensure!(version >= ledger.version, "the swap to version {} is lost", ledger.version);
        Ok(())
    }

    fn nothing_is_half_applied(&self) -> Result<()> {
        for table in ["done", "fired"] {
            for name in self.keys(table) {
                ensure!(self.get(table, name) == Some("1"), "{name} is in {table} more than once");
                ensure!(!name.starts_with("refused"), "{name} was applied");
                ensure!(self.has("done", name), "{name} has fired, and was never set");
            }
        }
        let events = self.keys("done").count() as u64;
        ensure!(self.count()? == events, "{events} events have added up to {}", self.count()?);
        Ok(())
    }
}

/// Runs the entries after `seq` through the chains that served, and compares.
fn replay(store: &Arc<Store>, seq: u64) -> Result<()> {
    let mut chain = None;
    JournalRange::read(store.clone(), seq)?.play(|live, view| {
        let chain = match &live.swap {
            Some(swap) => chain.insert(chain_of(&swap.chain)),
            None if chain.is_none() => chain.insert(chain_of(&store.serving_at(live.seq)?)),
            None => chain.as_mut().expect("it has just been seen"),
        };
        let mut again = undecided(live);
        chain.decide(view, &mut again)?;
        match Difference::between(live, &again, "", &TimeZone::UTC)? {
            Some(difference) => bail!("a replay differs: {}", serde_json::to_string(&difference)?),
            None => Ok(()),
        }
    })
}

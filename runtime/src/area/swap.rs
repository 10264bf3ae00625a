//! Putting a chain in place between two events, and the host's alarms about doing so.

use std::collections::BTreeMap;
use std::sync::PoisonError;

use anyhow::Result;

use super::chain::fault_alarm;
use super::worker::Worker;
use super::{Area, Chain, Unavailable};
use crate::model::{AlarmChange, Event, HOST, Mode, Payload, Serving};
use crate::site::AreaSettings;
use crate::store::Store;
use crate::wit::rule::Column;
use crate::wit::site::Start;

/// Bookmarks that hold the chain that last served, and the columns that its rules declared.
const SERVING: &str = "serving";
const COLUMNS: &str = "columns";

/// The chain that last served this store.
pub(crate) fn serving(store: &Store) -> Result<Vec<Serving>> {
    Ok(serde_json::from_str(store.mark(SERVING)?.as_deref().unwrap_or("[]"))?)
}

/// The columns that the area's rules declare for a table.
pub(crate) fn columns(store: &Store, table: &str) -> Result<Vec<Column>> {
    let mut tables: BTreeMap<String, Vec<Column>> =
        serde_json::from_str(store.mark(COLUMNS)?.as_deref().unwrap_or("{}"))?;
    Ok(tables.remove(table).unwrap_or_default())
}

impl Area {
    /// Puts a chain in place, and returns when that is on disk.
    ///
    /// With a `start`, the rules are told, parked events run again and the area does its own work.
    /// Without one the chain serves only the events that are submitted.
    pub(crate) async fn swap(
        &self,
        chain: Chain,
        settings: AreaSettings,
        start: Option<Start>,
    ) -> Result<(), Unavailable> {
        self.ask(move |worker, answer| {
            worker.settings = settings;
            worker.swap(chain, start)?;
            worker.answer(answer, ());
            Ok(())
        })
        .await
    }

    /// Makes the host's alarms whose keys begin with `prefix` be exactly `wanted`, which maps the
    /// rest of each key to a message.
    pub(crate) async fn set_alarms(
        &self,
        prefix: &str,
        wanted: BTreeMap<String, String>,
    ) -> Result<(), Unavailable> {
        let prefix = prefix.to_owned();
        self.ask(move |worker, answer| {
            worker.set_alarms(&prefix, wanted)?;
            worker.answer(answer, ());
            Ok(())
        })
        .await
    }

    /// Raises the host's alarm of exactly this key or, without a message, clears it.
    pub(crate) async fn set_alarm(
        &self,
        key: &str,
        message: Option<String>,
    ) -> Result<(), Unavailable> {
        let key = key.to_owned();
        self.ask(move |worker, answer| {
            if worker.store.alarm(HOST, &key)?.map(|raised| raised.message) != message {
                let mut entry =
                    worker.entry(Event::new(Payload::Notice { name: "alarm".into() }, Mode::Offer));
                entry.alarms.push(AlarmChange::host(key, message));
                worker.record(&entry)?;
            }
            worker.answer(answer, ());
            Ok(())
        })
        .await
    }
}

impl Worker {
    fn swap(&mut self, chain: Chain, start: Option<Start>) -> Result<()> {
        let (before, now) = (serving(&self.store)?, chain.serving());
        let marks = vec![
            (SERVING.into(), Some(serde_json::to_string(&now)?)),
            (COLUMNS.into(), Some(serde_json::to_string(&chain.columns())?)),
        ];
        *self.shared.wanted.lock().unwrap_or_else(PoisonError::into_inner) = chain.subscriptions();
        self.chain = chain;
        // A rule that has changed starts with a clean record.
        let changed = now.iter().filter(|rule| !before.contains(rule));
        let alarms = changed.map(|rule| AlarmChange::host(fault_alarm(&rule.rule), None)).collect();
        let mut entry = match start {
            Some(start) => {
                self.serving = true;
                self.retried_up_to = Some(0);
                let mode = Mode::Fact { stream: "start".into() };
                self.entry(Event::new(Payload::Start { start, chain: now }, mode))
            }
            None if before == now => return Ok(()),
            None => self.entry(Event::new(Payload::Notice { name: "load".into() }, Mode::Offer)),
        };
        entry.marks = marks;
        entry.alarms = alarms;
        self.handle(entry, None)
    }

    fn set_alarms(&mut self, prefix: &str, mut wanted: BTreeMap<String, String>) -> Result<()> {
        let mut entry =
            self.entry(Event::new(Payload::Notice { name: "alarm".into() }, Mode::Offer));
        for alarm in self.store.alarms()?.into_iter().filter(|alarm| alarm.source == HOST) {
            let Some(rest) = alarm.key.strip_prefix(prefix) else { continue };
            match wanted.get(rest) {
                Some(message) if *message == alarm.raised.message => drop(wanted.remove(rest)),
                Some(_) => {}
                None => entry.alarms.push(AlarmChange::host(alarm.key, None)),
            }
        }
        for (rest, message) in wanted {
            entry.alarms.push(AlarmChange::host(format!("{prefix}{rest}"), Some(message)));
        }
        if entry.alarms.is_empty() { Ok(()) } else { self.record(&entry) }
    }
}

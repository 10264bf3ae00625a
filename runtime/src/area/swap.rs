//! Putting a chain in place between two events, and the host's alarms about doing so.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::PoisonError;

use anyhow::Result;

use super::chain::fault_alarm;
use super::worker::Worker;
use super::{Area, Chain, Unavailable};
use crate::model::{AlarmChange, Entry, Event, HOST, How, Mode, Payload, Serving, Swap, Verdict};
use crate::site::AreaSettings;
use crate::store::Store;
use crate::wit::migrate_handler::Previous;
use crate::wit::rule::Column;
use crate::wit::site::Start;

/// The bookmark that holds the columns that the serving rules declare.
const COLUMNS: &str = "columns";

/// Why a chain is put in place.
#[derive(Clone)]
pub(crate) struct Cause {
    pub by: String,
    pub how: How,
    /// With a start, the rules are told, parked events run again and the area does its own work.
    /// Without one the chain serves only the events that are submitted.
    pub start: Option<Start>,
}

/// The columns that the area's rules declare for a table.
pub(crate) fn columns(store: &Store, table: &str) -> Result<Vec<Column>> {
    let mut tables: BTreeMap<String, Vec<Column>> =
        serde_json::from_str(store.mark(COLUMNS)?.as_deref().unwrap_or("{}"))?;
    Ok(tables.remove(table).unwrap_or_default())
}

impl Area {
    /// Puts a chain in place, and returns when that is on disk. If a rule's migration fails,
    /// nothing changes but that this version is barred, and the inner error says why.
    pub(crate) async fn swap(
        &self,
        chain: Chain,
        settings: AreaSettings,
        cause: Cause,
    ) -> Result<Result<(), String>, Unavailable> {
        self.ask(move |worker, answer| {
            worker.settings = settings;
            let swapped = worker.swap(chain, cause)?;
            worker.answer(answer, swapped);
            Ok(())
        })
        .await
    }

    /// Runs the migrations that a swap to this chain would, and keeps nothing of them.
    pub(crate) async fn try_migration(
        &self,
        mut chain: Chain,
        by: String,
    ) -> Result<Result<Chain, String>, Unavailable> {
        self.ask(move |worker, answer| {
            let now = chain.serving();
            let replaced = worker.replaced(&now)?;
            let entry = worker.migration(&mut chain, &replaced, &by)?;
            chain.forget();
            worker.answer(answer, entry.as_ref().and_then(failure).map_or(Ok(chain), Err));
            Ok(())
        })
        .await
    }

    pub(crate) fn set_settings(&self, settings: AreaSettings) {
        self.tell(|worker| {
            worker.settings = settings;
            Ok(())
        });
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

fn failure(migration: &Entry) -> Option<String> {
    let why = migration.reason.as_deref().unwrap_or_default();
    (migration.verdict == Verdict::Refuse).then(|| format!("its migration failed: {why}"))
}

impl Worker {
    /// Pairs each version that would go with the one in `now` that takes its place.
    fn replaced<'a>(&self, now: &'a [Serving]) -> Result<Vec<(Serving, &'a Serving)>> {
        let mut replaced = Vec::new();
        for rule in now.iter().filter(|rule| rule.hash.is_some()) {
            let old = self.store.last_loaded(&rule.rule)?;
            replaced.extend(old.filter(|old| old.hash != rule.hash).map(|old| (old, rule)));
        }
        Ok(replaced)
    }

    /// Decides the migration, if a new version has one.
    fn migration(
        &mut self,
        chain: &mut Chain,
        replaced: &[(Serving, &Serving)],
        by: &str,
    ) -> Result<Option<Entry>> {
        let previous = replaced.iter().filter(|(_, new)| new.migrates()).map(|(old, _)| {
            let hash = old.hash.clone().unwrap_or_default();
            (old.rule.clone(), Previous { version: old.version.clone(), hash })
        });
        let previous = BTreeMap::from_iter(previous);
        if previous.is_empty() {
            return Ok(None);
        }
        let event = Event::new(Payload::Migrate(previous), Mode::Offer).with_peer(by);
        let mut entry = self.entry(event);
        chain.decide(self.view.clone(), &mut entry)?;
        self.check_outbox(&mut entry);
        Ok(Some(entry))
    }

    pub(super) fn swap(
        &mut self,
        mut chain: Chain,
        Cause { by, how, start }: Cause,
    ) -> Result<Result<(), String>> {
        let (before, now) = (self.store.serving()?, chain.serving());
        let mut swap =
            (before != now).then(|| Box::new(Swap { by: by.clone(), how, chain: now.clone() }));
        let replaced = self.replaced(&now)?;
        let mut migrated = false;
        if let Some(mut entry) = self.migration(&mut chain, &replaced, &by)? {
            if let Some(why) = failure(&entry) {
                // The alarm is that of a rule which is not loaded, not of one that faults.
                entry.alarms.clear();
                self.record(&entry)?;
                let last = entry.rules.last().map(|step| &*step.rule);
                for (old, new) in
                    replaced.iter().filter(|(old, _)| last.is_none_or(|last| last == old.rule))
                {
                    self.bar(new, old, &why)?;
                }
                return Ok(Err(why));
            }
            (migrated, entry.swap) = (!entry.writes.is_empty(), swap.take());
            self.conclude(entry, false, None)?;
        }
        self.begin_trials(&now, &replaced, how, migrated)?;

        let mut marks = vec![(COLUMNS.into(), Some(serde_json::to_string(&chain.columns())?))];
        marks.extend(self.trials_mark(start.is_some())?);
        // A rule that has changed or gone starts with a clean record.
        let changed =
            now.iter().chain(&before).filter(|rule| before.contains(rule) != now.contains(rule));
        let changed = BTreeSet::from_iter(changed.map(|rule| rule.rule.clone()));
        let event = match start {
            Some(start) => Event::new(
                Payload::Start { start, chain: now.clone() },
                Mode::Fact { stream: "start".into() },
            ),
            None if before == now => {
                self.chain = chain;
                return Ok(Ok(()));
            }
            None => Event::new(Payload::Notice { name: "load".into() }, Mode::Offer),
        };
        changed.iter().for_each(|rule| self.shared.meters.swapping(rule));
        let alarms =
            changed.iter().map(|rule| AlarmChange::host(fault_alarm(rule), None)).collect();
        let event = event.with_peer(by).with_about(changed.into_iter().collect());
        let (old, entry) = (
            std::mem::replace(&mut self.chain, chain),
            Entry { marks, alarms, swap, ..self.entry(event) },
        );
        // The chain that serves must be the one that the store says does.
        if let Err(error) = self.handle(entry, None).and_then(|()| self.commit()) {
            self.chain = old;
            return Err(error);
        }
        *self.shared.wanted.lock().unwrap_or_else(PoisonError::into_inner) =
            self.chain.subscriptions();
        self.shared.meters.stats().chain = now;
        self.serving |= start.is_some();
        self.retried_up_to = Some(0);
        Ok(Ok(()))
    }

    pub(super) fn set_alarms(
        &mut self,
        prefix: &str,
        mut wanted: BTreeMap<String, String>,
    ) -> Result<()> {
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

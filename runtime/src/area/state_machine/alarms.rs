//! The host's own alarms, and what people do about any alarm.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::StateMachine;
use crate::model::{AlarmChange, Entry, HOST};
use crate::store::AlarmFilter;

/// The most alarms that one rule may have raised.
const MAX_ALARMS: u32 = 1_000;

impl StateMachine {
    fn change_alarms(&mut self, alarms: Vec<AlarmChange>) -> Result<()> {
        if alarms.is_empty() {
            return Ok(());
        }
        self.record(&Entry { alarms, ..self.notice("alarm") })
    }

    /// Raises an alarm that only a person ends.
    pub(super) fn raise_sticky_alarm(&mut self, key: &str, message: String) -> Result<()> {
        self.change_alarms(vec![AlarmChange::host(key.into(), Some(message))])
    }

    pub(super) fn set_alarm(&mut self, key: String, message: Option<String>) -> Result<()> {
        if self.store.alarm(HOST, &key)?.map(|raised| raised.message) == message {
            return Ok(());
        }
        self.change_alarms(vec![AlarmChange::host(key, message)])
    }

    pub(super) fn set_alarms(
        &mut self,
        prefix: &str,
        mut wanted: BTreeMap<String, String>,
    ) -> Result<()> {
        let mut changes = Vec::new();
        for alarm in self.store.alarms()?.into_iter().filter(|alarm| alarm.source == HOST) {
            let Some(rest) = alarm.key.strip_prefix(prefix) else { continue };
            match wanted.get(rest) {
                Some(message) if *message == alarm.raised.message => drop(wanted.remove(rest)),
                Some(_) => {}
                None => changes.push(AlarmChange::host(alarm.key, None)),
            }
        }
        for (rest, message) in wanted {
            changes.push(AlarmChange::host(format!("{prefix}{rest}"), Some(message)));
        }
        self.change_alarms(changes)
    }

    /// Returns whether the alarm was raised.
    pub(super) fn acknowledge(
        &mut self,
        source: String,
        key: String,
        by: String,
        clears: bool,
    ) -> Result<bool> {
        if self.store.alarm(&source, &key)?.is_none() {
            return Ok(false);
        }
        let mut entry = self.notice(if clears { "clear" } else { "acknowledge" });
        entry.event.peer = Some(by);
        entry.event.about.push(key.clone());
        match clears {
            true => entry.alarms.push(AlarmChange { source: source.into(), key, raised: None }),
            false => entry.acknowledges = Some((source, key)),
        }
        self.record(&entry)?;
        self.keep_alarm_limit(&entry).map(|()| true)
    }

    /// Returns how many it has acknowledged or cleared.
    pub(super) fn acknowledge_all(
        &mut self,
        filter: &AlarmFilter,
        by: &str,
        clears: bool,
    ) -> Result<usize> {
        let mut alarms = self.store.alarms()?;
        alarms.retain(|alarm| filter.picks(&alarm.source, &alarm.key));
        alarms.retain(|alarm| clears || alarm.acknowledged_by.is_none());
        let count = alarms.len();
        if !clears {
            for alarm in alarms {
                self.acknowledge(alarm.source, alarm.key, by.into(), false)?;
            }
        } else if count > 0 {
            let mut entry = self.notice("clear");
            entry.event.peer = Some(by.into());
            for alarm in alarms {
                entry.alarms.push(AlarmChange {
                    source: alarm.source.into(),
                    key: alarm.key,
                    raised: None,
                });
            }
            self.record(&entry)?;
            self.keep_alarm_limit(&entry)?;
        }
        Ok(count)
    }

    /// Ends the alarms that a recorded entry has left a rule with beyond its limit. That is an
    /// entry of its own, so that a replay finds the rule's entry as the rule made it.
    pub(super) fn keep_alarm_limit(&mut self, entry: &Entry) -> Result<()> {
        let sources = entry.alarms.iter().map(|alarm| &alarm.source);
        for rule in BTreeSet::from_iter(sources.filter(|source| &***source != HOST)) {
            let count = self.store.alarm_count(rule)?;
            let key = format!("too-many:{rule}");
            if count > MAX_ALARMS {
                let surplus = self.store.least_alarms(rule, count - MAX_ALARMS)?.into_iter();
                let ends =
                    surplus.map(|key| AlarmChange { source: rule.clone(), key, raised: None });
                let message = format!(
                    "rule {rule} has raised more than {MAX_ALARMS} alarms, and the least severe \
                     and oldest have moved to the history; fix their cause, then run \
                     `linegate alarms --clear-all --rule {rule}`"
                );
                self.change_alarms(ends.chain([AlarmChange::host(key, Some(message))]).collect())?;
            } else if count <= MAX_ALARMS / 2 {
                self.set_alarm(key, None)?;
            }
        }
        Ok(())
    }
}

//! The host's own alarms, and what people do about any alarm.

use std::collections::BTreeMap;

use anyhow::Result;

use super::StateMachine;
use crate::model::{AlarmChange, Entry, HOST};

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
        self.record(&entry).map(|()| true)
    }
}

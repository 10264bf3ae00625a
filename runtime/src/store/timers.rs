//! The rules' timers.

use anyhow::Result;

use super::{Store, signed, text};
use crate::model::{Json, Millis, Mode, TimerChange};
use crate::wit::timers::Timer;

impl Store {
    /// The timer that is due first, and its rule.
    pub(crate) fn first_timer(&self) -> Result<Option<(String, Timer)>> {
        let sql = "SELECT rule, key, due, data FROM timers ORDER BY due LIMIT 1";
        let mut first = self.collect(sql, [], |row| {
            Ok((row.get(0)?, Timer { key: row.get(1)?, due: row.get(2)?, data: row.get(3)? }))
        })?;
        Ok(first.pop())
    }

    pub(crate) fn timer_due(&self, rule: &str, key: &str) -> Result<Option<Millis>> {
        self.value("SELECT due FROM timers WHERE rule = ? AND key = ?", [rule, key])
    }

    /// The changes that would make each timer which was set after the entry `seq` due this much later.
    pub(crate) fn timers_moved(&self, seq: u64, by: Millis) -> Result<Vec<TimerChange>> {
        let sql = "SELECT rule, key, due, data FROM timers WHERE seq > ?";
        self.collect(sql, [signed(seq)], |row| {
            let set = (row.get::<_, Millis>(2)?.saturating_add(by), Json::stored(row.get(3)?)?);
            Ok(TimerChange { rule: text(row, 0)?.into(), key: row.get(1)?, set: Some(set) })
        })
    }

    /// `seq` is the entry that changes it.
    pub(super) fn change_timer(
        &self,
        TimerChange { rule, key, set }: &TimerChange,
        seq: u64,
    ) -> Result<()> {
        // A timer that fired and was parked has not happened yet, so this replaces it too.
        self.execute("DELETE FROM parked WHERE stream = ?", [Mode::timer_stream(rule, key)])?;
        let Some((due, data)) = set else { return self.remove_timer(rule, key) };
        let row = (rule, key, due, data.text(), signed(seq));
        self.execute("REPLACE INTO timers VALUES (?, ?, ?, ?, ?)", row)?;
        Ok(())
    }

    pub(super) fn remove_timer(&self, rule: &str, key: &str) -> Result<()> {
        self.execute("DELETE FROM timers WHERE rule = ? AND key = ?", [rule, key]).map(drop)
    }
}

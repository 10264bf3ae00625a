//! The rules' timers.

use anyhow::Result;

use super::Store;
use crate::model::{Millis, Mode, TimerChange};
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

    pub(super) fn change_timer(&self, TimerChange { rule, key, set }: &TimerChange) -> Result<()> {
        // A timer that fired and was parked has not happened yet, so this replaces it too.
        self.execute("DELETE FROM parked WHERE stream = ?", [Mode::timer_stream(rule, key)])?;
        let Some((due, data)) = set else { return self.remove_timer(rule, key) };
        self.execute("REPLACE INTO timers VALUES (?, ?, ?, ?)", (rule, key, due, data.text()))?;
        Ok(())
    }

    pub(super) fn remove_timer(&self, rule: &str, key: &str) -> Result<()> {
        self.execute("DELETE FROM timers WHERE rule = ? AND key = ?", [rule, key]).map(drop)
    }
}

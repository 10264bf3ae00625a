//! The alarm for a tray that stays beyond its maximum.
//!
//! Only a timer raises or clears it. A later rule may still refuse a request, and that undoes a
//! timer but not an alarm.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{Duration, Result, Row, Time, clock, event, state};

use crate::AgingDuration;
use crate::load::{AGING, Clock, Load};

const TRAY: &str = "overdue:";
const REVIEW: &str = "review";
/// Trays reviewed in one event, so that a full warehouse stays within the work budget.
const BATCH: u32 = 20;

/// Has every running clock looked at again, because the limits may have changed.
pub fn review_all() {
    if !state::scan("aging", "", None, 1).is_empty() {
        timers::set(REVIEW, clock::now(), ());
    }
}

pub fn stop_watching(tray: &str, clock: &Clock) {
    if clock.alarm_raised {
        timers::set(&key(tray), clock::now(), ());
    } else {
        timers::cancel(&key(tray));
    }
}

fn key(tray: &str) -> String {
    format!("{TRAY}{tray}")
}

impl AgingDuration {
    pub(crate) fn watch(&self, tray: &str, clock: &Clock) {
        timers::set(&key(tray), self.overdue_from(clock), ());
    }

    pub(crate) fn wake(&self, timer: &Timer) -> Result<()> {
        let Some(tray) = timer.key.strip_prefix(TRAY) else {
            return self.review_batch(timer.data.read()?);
        };
        event::about(tray);
        self.review(AGING.get_or_default(tray)?)
    }

    fn overdue_from(&self, clock: &Clock) -> Time {
        clock.started_at + self.limits_of(clock).1 + Duration::from_millis(1)
    }

    fn review_batch(&self, after: Option<String>) -> Result<()> {
        let batch = state::scan("aging", "", after.as_deref(), BATCH);
        for entry in &batch {
            match AGING.get_or_default(&entry.key) {
                Ok(load) if load.running().is_some() => self.review(load)?,
                Ok(_) => {}
                // A damaged document faults in a timer of its own, and the other trays go on.
                Err(_) => timers::set(&key(&entry.key), clock::now(), ()),
            }
        }
        if let Some(last) = batch.get(BATCH as usize - 1) {
            timers::set(REVIEW, clock::now(), &last.key);
        }
        Ok(())
    }

    /// Makes the tray's alarm and timer agree with its clock and the present limits.
    fn review(&self, mut load: Row<Load>) -> Result<()> {
        let tray = load.key().to_owned();
        let Some(clock) = load.running_mut() else {
            alarms::clear(&key(&tray));
            return Ok(());
        };
        let overdue = clock::now() >= self.overdue_from(clock);
        if overdue {
            let (ageing, max) = (clock.describe(&tray), self.limits_of(clock).1);
            let message = format!("{ageing}, longer than the maximum {max}: take it out");
            alarms::raise(&key(&tray), Severity::Warning, &message);
        } else {
            alarms::clear(&key(&tray));
            self.watch(&tray, clock);
        }
        if std::mem::replace(&mut clock.alarm_raised, overdue) != overdue {
            load.save()?;
        }
        Ok(())
    }
}

//! A running clock's alarms: for a tray beyond its maximum, and for a time that cannot be true.
//!
//! Only a timer raises or clears them. A later rule may still refuse a request, and that undoes a
//! timer but not an alarm.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{Duration, Result, Row, Time, clock, event, state};

use crate::load::{AGING, Clock, Load};
use crate::stay::Stay;
use crate::{AgingDuration, duty};

/// With the tray, the key of its timer and of the alarm for its maximum.
const OVERDUE: &str = "overdue:";
const BAD_TIME: &str = "bad-time:";
const CHANGED: &str = "changed:";
const REVIEW: &str = "review";
/// Rows looked at in one event, so that a full warehouse stays within the work budget.
const BATCH: u32 = 50;

/// Has every running clock looked at again, because the limits may have changed.
pub fn review_all() {
    if !state::scan("aging", "", None, 1).is_empty() {
        timers::set(REVIEW, clock::now(), ());
    }
}

/// Has a tray looked at again, in an event of its own.
pub fn review_soon(tray: &str) {
    timers::set(&[OVERDUE, tray].concat(), clock::now(), ());
}

/// Has a tray's changed row followed in an event of its own, since an import may change thousands.
pub fn follow_soon(tray: &str) {
    timers::set(&[CHANGED, tray].concat(), clock::now(), ());
}

/// Stores a stay that goes on, and sets its timer for when an alarm must next change.
pub fn go_on(mut stay: Stay) -> Result<Row<Load>> {
    stay.reckon();
    let has_alarm = stay.clock.alarm_raised || stay.clock.time_alarm_raised;
    match has_alarm || stay.bad_time().is_some() || stay.has_unknown_cells() {
        true => review_soon(stay.tray()),
        false => timers::set(&[OVERDUE, stay.tray()].concat(), overdue_from(&stay.clock), ()),
    }
    stay.go_on()
}

pub fn stop(stay: &Stay) {
    match stay.clock.alarm_raised || stay.clock.time_alarm_raised {
        true => review_soon(stay.tray()),
        false => timers::cancel(&[OVERDUE, stay.tray()].concat()),
    }
}

fn overdue_from(clock: &Clock) -> Time {
    clock.overdue_at.unwrap_or(clock.started_at) + Duration::from_millis(1)
}

impl AgingDuration {
    pub(crate) fn wake(&self, timer: &Timer) -> Result<()> {
        if let Some(tray) = timer.key.strip_prefix(OVERDUE) {
            return self.review(tray);
        }
        if let Some(tray) = timer.key.strip_prefix(CHANGED) {
            return self.follow_tray(tray);
        }
        review_batch(timer.data.read()?);
        Ok(())
    }

    /// Makes the tray's clock, alarms and timer agree with its cells and the present limits.
    fn review(&self, tray: &str) -> Result<()> {
        event::about(tray);
        let (overdue_key, time_key) = ([OVERDUE, tray].concat(), [BAD_TIME, tray].concat());
        let Some(mut stay) = Stay::resume(self, AGING.get_or_default(tray)?)? else {
            alarms::clear(&overdue_key);
            alarms::clear(&time_key);
            return Ok(());
        };
        stay.reckon();
        stay.clock.alarm_raised = clock::now() >= overdue_from(&stay.clock);
        if stay.clock.alarm_raised {
            let (ageing, max) = (stay.clock.describe(tray), stay.clock.max.unwrap_or(self.max));
            let message = format!("{ageing}, with cells past the maximum {max}: take it out");
            alarms::raise(&overdue_key, Severity::Warning, &message);
        } else {
            alarms::clear(&overdue_key);
            timers::set(&overdue_key, overdue_from(&stay.clock), ());
        }
        stay.clock.time_alarm_raised = stay.bad_time().is_some();
        match stay.bad_time() {
            Some(what) => {
                let message = format!(
                    "tray {tray}: {what}; the cell ages from its AgingInput until you correct \
                     table cells"
                );
                alarms::raise(&time_key, Severity::Warning, &message);
            }
            None => alarms::clear(&time_key),
        }
        stay.go_on().map(drop)
    }
}

fn review_batch(after: Option<String>) {
    let batch = state::scan("aging", "", after.as_deref(), BATCH);
    for entry in batch.iter().filter(|entry| !entry.key.starts_with(duty::PREFIX)) {
        // A damaged document faults in a timer of its own, and the other trays go on.
        if !AGING.get_or_default(&entry.key).is_ok_and(|load| load.running().is_none()) {
            review_soon(&entry.key);
        }
    }
    if let Some(last) = batch.get(BATCH as usize - 1) {
        let past_the_cells = format!("{}{}", duty::PREFIX, char::MAX);
        let after = if last.key.starts_with(duty::PREFIX) { &past_the_cells } else { &last.key };
        timers::set(REVIEW, clock::now(), after);
    }
}

//! Noticing that the PC's clock has been set, since timers and ageing go by it.

use std::time::Duration;

use anyhow::Result;

use crate::area::clock::Moment;
use crate::area::undoable::Undoable;
use crate::model::Millis;
use crate::store::Store;

/// The key of the alarm, and of the bookmark with the clock's last known reading.
pub(in crate::area) const CLOCK: &str = "clock";

/// The clock has been set if it parts from steady time by this much at once.
const JUMP: Millis = 2_000;

/// How often the reading is written.
const HEARTBEAT: Duration = Duration::from_secs(60);

/// While the gateway is stopped, a clock that is set forward looks like time passing. So any
/// stop longer than this is pointed out.
const LONG_STOP: Millis = 5 * 60_000;

#[derive(Clone)]
struct Readings {
    last: Moment,
    /// None until the clock has been compared with the last run's.
    next_heartbeat: Option<Duration>,
}

/// An alarm that a failed transaction takes with it is raised again.
pub(in crate::area) struct ClockWatch(Undoable<Readings>);

/// The reading is to be written, and this alarm raised if there is one.
pub(in crate::area) struct ClockNews {
    pub alarm: Option<String>,
}

fn span(millis: Millis) -> humantime::FormattedDuration {
    humantime::format_duration(Duration::from_secs((millis.unsigned_abs() + 500) / 1_000))
}

fn about_jump(jump: Millis) -> Option<String> {
    let (way, effect) = if jump > 0 { ("forward", "early") } else { ("back", "late") };
    (jump.abs() >= JUMP).then(|| {
        format!(
            "the PC's clock was set {way} by {}: timers and ageing that were under way end that \
             much too {effect}",
            span(jump)
        )
    })
}

fn about_stop(length: Millis) -> Option<String> {
    if length <= -JUMP {
        return Some(format!(
            "the PC's clock is {} behind where it was in the last run",
            span(length)
        ));
    }
    (length >= LONG_STOP).then(|| {
        format!(
            "by the PC's clock the gateway was stopped for {}; if it was not, the clock is wrong \
             and ageing ends too early",
            span(length)
        )
    })
}

impl ClockWatch {
    pub(super) fn new(now: Moment) -> Self {
        Self(Undoable::new(Readings { last: now, next_heartbeat: None }))
    }

    pub(in crate::area) fn look(
        &mut self,
        store: &Store,
        now: Moment,
    ) -> Result<Option<ClockNews>> {
        let Readings { last, next_heartbeat } = *self.0.get();
        let passed = (now.steady - last.steady).as_millis() as Millis;
        let mut alarm = about_jump(now.wall - last.wall - passed);
        if alarm.is_none() && next_heartbeat.is_some_and(|next| next > now.steady) {
            self.0.change_for_good().last = now;
            return Ok(None);
        }
        if next_heartbeat.is_none() {
            let last_run = store.mark(CLOCK)?.and_then(|last| last.parse::<Millis>().ok());
            alarm = last_run.and_then(|last| about_stop(now.wall - last)).or(alarm);
        }
        *self.0.change() = Readings { last: now, next_heartbeat: Some(now.steady + HEARTBEAT) };
        Ok(Some(ClockNews { alarm }))
    }

    pub(in crate::area) fn commit(&mut self) {
        self.0.commit();
    }

    pub(in crate::area) fn roll_back(&mut self) {
        self.0.roll_back();
    }
}

//! What an area does for itself in months of running. Each part says what is due, as data, and
//! the state machine carries that out.

mod clock_watch;
mod retention;
mod write_back;

use super::clock::Moment;

pub(super) use clock_watch::{CLOCK, ClockNews, ClockWatch};
pub(super) use retention::{Retention, Trim};
pub(super) use write_back::WriteBack;

pub(super) struct Upkeep {
    pub clock: ClockWatch,
    pub write_back: WriteBack,
    pub retention: Retention,
    /// Whether the last slice of work may have left more.
    pub is_behind: bool,
}

impl Upkeep {
    /// The newest `kept_entries` of the journal stay whatever the limits say.
    pub(super) fn new(now: Moment, kept_entries: u64) -> Self {
        Self {
            clock: ClockWatch::new(now),
            write_back: WriteBack::default(),
            retention: Retention::new(now, kept_entries),
            is_behind: false,
        }
    }
}

//! When the rules' next timer is due. The timers themselves are in the store.

use anyhow::Result;

use crate::model::{Entry, Event, Millis, Mode, Payload};
use crate::store::Store;

pub(super) struct Timers {
    /// No timer is due before this. It may be too early, never too late.
    due_from: Option<Millis>,
}

impl Timers {
    /// Knows nothing, so it will ask the store.
    pub(super) fn new() -> Self {
        Self { due_from: Some(0) }
    }

    pub(super) fn due_from(&self) -> Option<Millis> {
        self.due_from
    }

    pub(super) fn note(&mut self, entry: &Entry) {
        let dues = entry.timers.iter().filter_map(|timer| Some(timer.set.as_ref()?.0));
        self.due_from = dues.chain(self.due_from).min();
    }

    /// The event of the first timer, if that is due.
    pub(super) fn next_due(&mut self, store: &Store, now: Millis) -> Result<Option<Event>> {
        if self.due_from.is_none_or(|from| from > now) {
            return Ok(None);
        }
        let first = store.first_timer()?;
        self.due_from = first.as_ref().map(|(_, timer)| timer.due);
        Ok(first.filter(|(_, timer)| timer.due <= now).map(|(rule, timer)| {
            let mode = Mode::Fact { stream: Mode::timer_stream(&rule, &timer.key) };
            Event::new(Payload::Timer { rule, timer }, mode)
        }))
    }
}

//! Events that nobody will bring again, kept until they are on disk.
//!
//! A machine that gets no acknowledgement repeats its message. An effect's outcome, or a link's
//! coming and going, is reported once. If the store fails to keep one, it waits here and is handled
//! again when the store works. Otherwise an effect that has gone would be sent anew.

use std::collections::VecDeque;

use crate::model::{Event, Payload};

/// The most link events that wait. Outcomes need no bound, since no effect is handed out while
/// the store fails.
const MAX_WAITING: usize = 10_000;

#[derive(Default)]
pub(super) struct Unrecorded {
    /// Handled, in the open transaction.
    uncommitted: Vec<Event>,
    /// Yet to be handled, oldest first.
    waiting: VecDeque<Event>,
}

impl Unrecorded {
    pub(super) fn push(&mut self, event: Event) {
        if self.waiting.len() >= MAX_WAITING {
            // The newest says how a link stands now.
            let is_link = |event: &Event| matches!(event.payload, Payload::Link(_));
            if let Some(oldest) = self.waiting.iter().position(is_link) {
                self.waiting.remove(oldest);
            }
        }
        self.waiting.push_back(event);
    }

    pub(super) fn is_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// The next event to handle. It comes again if the transaction fails.
    pub(super) fn next(&mut self) -> Option<Event> {
        let event = self.waiting.pop_front()?;
        self.uncommitted.push(event.clone());
        Some(event)
    }

    /// Gives the ids of the effects whose outcomes are now on disk.
    pub(super) fn commit(&mut self) -> impl Iterator<Item = u64> {
        self.uncommitted.drain(..).filter_map(|event| match event.payload {
            Payload::Outcome { effect, .. } => Some(effect),
            _ => None,
        })
    }

    pub(super) fn roll_back(&mut self) {
        for event in self.uncommitted.drain(..).rev() {
            self.waiting.push_front(event);
        }
    }
}

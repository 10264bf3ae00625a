//! The replies that units on a serial line may still send.
//!
//! An RTU reply does not say which request it answers, but a unit answers in order. So a request
//! that times out stays owed, and a reply that can be an owed one is taken for that and dropped.
//! If it could have answered the present request too, nobody knows which it was. The unit is then
//! left alone for as long as such a reply would take again, after which it owes nothing.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::Instant;

use crate::codec::modbus::Expected;

struct Owed {
    reply: Expected,
    asked: Instant,
}

pub(super) struct LateReplies {
    /// No reply is expected later than this.
    horizon: Duration,
    /// Oldest first.
    owed: Vec<Owed>,
    /// By unit, until when it is left alone.
    rests: HashMap<u8, Instant>,
}

impl LateReplies {
    pub(super) fn new(timeout: Duration) -> Self {
        let horizon = (5 * timeout).max(Duration::from_secs(3));
        Self { horizon, owed: Vec::new(), rests: HashMap::new() }
    }

    pub(super) fn owe(&mut self, reply: Expected, asked: Instant) {
        self.owed.push(Owed { reply, asked });
    }

    /// The unit owes nothing any more.
    pub(super) fn answered(&mut self, unit: u8) {
        self.owed.retain(|owed| owed.reply.unit() != unit);
    }

    pub(super) fn rest(&mut self, unit: u8, until: Instant) {
        self.rests.insert(unit, until);
    }

    pub(super) fn may_ask(&mut self, unit: u8, now: Instant) -> bool {
        self.owed.retain(|owed| now - owed.asked < self.horizon);
        let Some(until) = self.rests.get(&unit) else { return true };
        if now < *until && self.owes(unit) > 0 {
            return false;
        }
        self.rests.remove(&unit);
        self.answered(unit);
        true
    }

    /// How many replies the unit owes.
    pub(super) fn owes(&self, unit: u8) -> usize {
        self.owed.iter().filter(|owed| owed.reply.unit() == unit).count()
    }

    /// If these bytes begin with a reply that is owed, gives it with the time of the oldest request
    /// that it can answer. The unit's requests before that one will get no reply any more.
    pub(super) fn take<'a>(&mut self, bytes: &'a [u8]) -> Option<(&'a [u8], Instant)> {
        let found =
            |(place, owed): (usize, &Owed)| Some((place, owed.reply.rtu_frame(bytes)?, owed.asked));
        let (place, frame, asked) = self.owed.iter().enumerate().find_map(found)?;
        self.owed.extract_if(..=place, |owed| owed.reply.unit() == frame[0]).for_each(drop);
        Some((frame, asked))
    }
}

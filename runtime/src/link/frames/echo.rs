//! Telling our own frames from the peer's on a line that gives back what is sent, as two-wire
//! RS-485 does.
//!
//! A peer may answer with the very bytes that it was sent. So unless the site file says which kind
//! of line it is, echoes are expected only until the line shows that it gives none.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::{Buf, BytesMut};
use tokio::time::Instant;

use crate::link::serial::wire_time;

/// How long after a frame has left the wire its echo may still come.
const LATENCY: Duration = Duration::from_millis(500);

/// How many echoes in a row may be lost, on a line that has given one.
const LOSSES: u8 = 3;

const MOST_AWAITED: usize = 1_024;

pub(super) struct Echoes {
    setting: Option<bool>,
    baud: u32,
    /// Oldest first, each with the time by which it must be back.
    awaited: VecDeque<(Vec<u8>, Instant)>,
    /// When all that was sent will have left the wire.
    spoken: Instant,
    has_echoed: bool,
    /// How many more echoes must stay away for none to be expected.
    credit: u8,
}

impl Echoes {
    pub(super) fn new(setting: Option<bool>, baud: u32) -> Self {
        let (awaited, spoken) = (VecDeque::new(), Instant::now());
        Self { setting, baud, awaited, spoken, has_echoed: false, credit: 1 }
    }

    /// A refusal's echo is awaited even where none is expected: two refusals must never feed each
    /// other, and no peer has a reason to repeat one.
    pub(super) fn sent(&mut self, wire: &[u8], is_refusal: bool) {
        if self.setting.unwrap_or(self.credit > 0 || is_refusal) {
            self.spoken = self.spoken.max(Instant::now()) + wire_time(wire.len(), self.baud);
            self.awaited.push_back((wire.into(), self.spoken + LATENCY));
            self.awaited.drain(..self.awaited.len().saturating_sub(MOST_AWAITED));
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.awaited.front().map(|(_, deadline)| *deadline)
    }

    /// The oldest echo has not come in time.
    pub(super) fn missed(&mut self) {
        self.awaited.pop_front();
        self.credit = self.credit.saturating_sub(1);
    }

    /// Whether these bytes on the wire are an echo, which is then no longer awaited.
    pub(super) fn take(&mut self, wire: &[u8]) -> bool {
        let Some(place) = self.awaited.iter().position(|(sent, _)| sent == wire) else {
            return false;
        };
        self.awaited.drain(..=place);
        (self.has_echoed, self.credit) = (true, LOSSES);
        true
    }

    /// Takes the echoes off bytes that came with no silence between them. What is left may be the
    /// peer's answer, or the rest of an answer that begins like its request: on a line that is not
    /// known to echo, it is taken for the second.
    pub(super) fn strip(&mut self, bytes: &mut BytesMut) {
        let mut lengths = Vec::new();
        let mut rest = &bytes[..];
        for (sent, _) in &self.awaited {
            if let Some(after) = rest.strip_prefix(&sent[..]) {
                lengths.push(sent.len());
                rest = after;
            }
        }
        if rest.is_empty() || self.setting.unwrap_or(self.has_echoed) {
            for length in lengths {
                self.take(&bytes[..length]);
                bytes.advance(length);
            }
        }
    }
}

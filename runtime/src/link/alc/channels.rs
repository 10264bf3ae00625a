//! The requests that a module has been sent and has not answered.

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::Value;
use tokio::time::Instant;

use crate::area::Delivery;
use crate::wit::effects::Status;

pub(super) struct Channels {
    open: BTreeMap<i32, (Delivery, Instant, u32)>,
    last: i32,
    /// Channels are sent as strings to a module that registered with one.
    pub as_text: bool,
}

impl Channels {
    pub(super) fn new() -> Self {
        // A late answer to an earlier connection's request must not match a new one.
        Self { open: BTreeMap::new(), last: fastrand::i32(1_000..1_000_000), as_text: false }
    }

    pub(super) fn len(&self) -> usize {
        self.open.len()
    }

    /// The channel for the next request.
    pub(super) fn next(&mut self) -> Value {
        self.last = self.last % i32::MAX + 1;
        if self.as_text { self.last.to_string().into() } else { self.last.into() }
    }

    /// Notes the request for which [`Channels::next`] was last called.
    pub(super) fn open(&mut self, delivery: Delivery, within_ms: u32) {
        self.open.insert(
            self.last,
            (delivery, Instant::now() + Duration::from_millis(within_ms.into()), within_ms),
        );
    }

    pub(super) fn close(&mut self, channel: &Value) -> Option<Delivery> {
        let number = channel.as_i64().or_else(|| channel.as_str()?.trim().parse().ok())?;
        Some(self.open.remove(&number.try_into().ok()?)?.0)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.open.values().map(|(_, deadline, _)| *deadline).min()
    }

    pub(super) fn expire(&mut self, now: Instant) {
        for (_, (delivery, _, within_ms)) in
            self.open.extract_if(.., |_, (_, deadline, _)| *deadline <= now)
        {
            let why = format!("{} did not answer within {within_ms} ms", delivery.effect.peer);
            delivery.finish(Status::Failed(why));
        }
    }

    /// The module is gone. A request that goes at most once may have been carried out.
    pub(super) fn abandon(&mut self, why: &str) {
        for (delivery, ..) in std::mem::take(&mut self.open).into_values() {
            let failed = Status::Failed(format!("{} went away: {why}", delivery.effect.peer));
            let status = if delivery.effect.options.once { Status::Unknown } else { failed };
            delivery.finish(status);
        }
    }
}

//! The requests that a module has been sent and has not answered.
//!
//! Most modules answer on the request's channel. One with a single thread may put its own number
//! on all that it sends, and answers in turn.

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::Value;
use tokio::time::Instant;

use crate::area::Delivery;
use crate::codec::alc::Packet;
use crate::model::Body;
use crate::wit::effects::Status;

/// For how long an answer on a module's own channel may be a late one to a request that was given up.
const LATE: Duration = Duration::from_secs(60);

struct Open {
    delivery: Delivery,
    deadline: Instant,
    within_ms: u32,
    /// An answer that may have been its own was taken for a late one.
    is_passed_over: bool,
}

pub(super) struct Channels {
    open: BTreeMap<i32, Open>,
    first: i32,
    last: i32,
    /// The module has answered on a request's channel.
    has_echoed: bool,
    /// The command and name of each request that was given up, and until when its answer may come.
    given_up: Vec<(i32, String, Instant)>,
    /// Channels are sent as strings to a module that registered with one.
    pub as_text: bool,
}

/// Whether an answer repeats a request's command or name.
fn repeats(answer: &Packet, command: i32, name: &str) -> bool {
    let answer = &answer.message;
    (command != 0 && answer.command == command)
        || (!name.is_empty() && answer.name.eq_ignore_ascii_case(name))
}

impl Open {
    fn asked(&self) -> (i32, &str) {
        match &self.delivery.effect.body {
            Body::Alc { message, .. } => (message.command, &message.name),
            _ => (0, ""),
        }
    }
}

impl Channels {
    pub(super) fn new() -> Self {
        // A late answer to an earlier connection's request must not match a new one.
        let last = fastrand::i32(1_000..1_000_000);
        let (open, given_up) = Default::default();
        Self { open, first: last + 1, last, has_echoed: false, given_up, as_text: false }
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
        let deadline = Instant::now() + Duration::from_millis(within_ms.into());
        self.open.insert(self.last, Open { delivery, deadline, within_ms, is_passed_over: false });
    }

    /// The request that this answers, if it is still open.
    pub(super) fn close(&mut self, answer: &Packet) -> Option<Delivery> {
        let channel = &answer.channel;
        let number = channel.as_i64().or_else(|| channel.as_str()?.trim().parse().ok());
        let number = number.and_then(|number| i32::try_from(number).ok());
        self.has_echoed |= number.is_some_and(|it| (self.first..=self.last).contains(&it));
        let number = if self.has_echoed { number? } else { self.oldest_answered_by(answer)? };
        Some(self.open.remove(&number)?.delivery)
    }

    fn oldest_answered_by(&mut self, answer: &Packet) -> Option<i32> {
        let now = Instant::now();
        self.given_up.retain(|(.., until)| *until > now);
        let late =
            self.given_up.iter().position(|(command, name, _)| repeats(answer, *command, name));
        let late = late.map(|place| self.given_up.remove(place));
        let (number, open) = self.open.iter_mut().find(|(_, open)| {
            let (command, name) = open.asked();
            repeats(answer, command, name)
        })?;
        open.is_passed_over |= late.is_some();
        late.is_none().then_some(*number)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.open.values().map(|open| open.deadline).min()
    }

    pub(super) fn expire(&mut self, now: Instant) {
        self.given_up.retain(|(.., until)| *until > now);
        for (_, open) in self.open.extract_if(.., |_, open| open.deadline <= now) {
            // Otherwise one answer that never comes would cost every later one.
            if !self.has_echoed && !open.is_passed_over {
                let (command, name) = open.asked();
                self.given_up.push((command, name.to_owned(), now + LATE));
            }
            let Open { delivery, within_ms, .. } = open;
            let why = format!("{} did not answer within {within_ms} ms", delivery.effect.peer);
            delivery.finish(Status::Failed(why));
        }
    }

    /// The module is gone. A request that goes at most once may have been carried out.
    pub(super) fn abandon(&mut self, why: &str) {
        for Open { delivery, .. } in std::mem::take(&mut self.open).into_values() {
            let failed = Status::Failed(format!("{} went away: {why}", delivery.effect.peer));
            let status = if delivery.effect.options.once { Status::Unknown } else { failed };
            delivery.finish(status);
        }
    }
}

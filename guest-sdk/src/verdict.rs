//! What a handler decides.

use std::fmt::Display;

use serde::Serialize;

use crate::bindings::wit::types;
use crate::{Duration, Json, host};

pub use types::Field;

/// A handler's result.
pub type Result<T, E = Refusal> = std::result::Result<T, E>;

/// Why a handler stopped: it decided to refuse the event, or it failed.
///
/// [`refuse!`](crate::refuse) and [`Refusal::new`] make a decision. So do the SDK's functions that
/// read what the sender wrote, such as [`Message::read`](crate::site::Message::read).
///
/// Anything that can be displayed converts to a fault, so that is what `?` makes of an error. The
/// host undoes the event and raises an alarm, and parks an event whose sender cannot try again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    reason: String,
    is_fault: bool,
}

impl Refusal {
    /// A decision to refuse. `.map_err(Refusal::new)?` blames an error on the sender.
    pub fn new(reason: impl Display) -> Self {
        Self { reason: reason.to_string(), is_fault: false }
    }

    /// Whether the rule failed, and did not decide.
    pub fn is_fault(&self) -> bool {
        self.is_fault
    }

    /// The words that the sender or the alarm gets.
    pub fn into_reason(self) -> String {
        self.reason
    }

    /// Ends a handler: gives the reason of a decision, or faults the rule.
    pub(crate) fn conclude(self) -> String {
        if self.is_fault {
            host::log::fault(&self.reason);
        }
        self.reason
    }

    /// Makes a decision of a fault, for a person's edit: a rule checks the new rows by reading
    /// them, and the person is there to hear what is wrong.
    pub(crate) fn of_edit(self) -> Self {
        Self { is_fault: false, ..self }
    }
}

impl<E: Display> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self { reason: error.to_string(), is_fault: true }
    }
}

/// Returns from the function with a decision to refuse the event, worded as by `format!`.
#[macro_export]
macro_rules! refuse {
    ($($reason:tt)+) => {
        return ::core::result::Result::Err($crate::Refusal::new(::core::format_args!($($reason)+)))
    };
}

/// Returns from the function with a fault, worded as by `format!`: the rule cannot decide.
#[macro_export]
macro_rules! fault {
    ($($reason:tt)+) => {
        return ::core::result::Result::Err($crate::Refusal::from(::core::format_args!($($reason)+)))
    };
}

/// What becomes of an event that is not refused. `R` is the reply of the event's protocol.
#[derive(Clone, Debug, PartialEq)]
pub enum Verdict<R = Json> {
    /// Pass the event on, adding these fields to the eventual reply.
    Next(Vec<Field>),
    /// End the chain, commit and reply.
    Answer(R),
    /// Commit, and leave the reply to a later event. See [`deferred`](crate::deferred).
    Defer {
        /// Names the request until it is settled.
        token: String,
        /// How long it may wait before the host refuses it: at most ten minutes.
        within: Duration,
    },
}

/// Passes the event on to the next rule.
pub fn next<R>() -> Result<Verdict<R>> {
    Ok(Verdict::Next(Vec::new()))
}

/// Ends the chain with a reply.
pub fn answer<R>(reply: impl Into<R>) -> Result<Verdict<R>> {
    Ok(Verdict::Answer(reply.into()))
}

/// Leaves the reply to a later event.
pub fn defer<R>(token: impl Into<String>, within: Duration) -> Result<Verdict<R>> {
    Ok(Verdict::Defer { token: token.into(), within })
}

impl Field {
    /// A field for a reply.
    pub fn new(name: impl Into<String>, value: impl Serialize) -> Self {
        Self { name: name.into(), value: Json::from(value).0 }
    }
}

pub(crate) fn deferral(token: String, within: Duration) -> types::Deferral {
    types::Deferral { token, within_ms: within.as_millis().try_into().unwrap_or(u32::MAX) }
}

pub(crate) fn lower(result: Result<Verdict>) -> types::Verdict {
    match result {
        Ok(Verdict::Next(fields)) => types::Verdict::Next(fields),
        Ok(Verdict::Answer(reply)) => types::Verdict::Answer(reply.0),
        Ok(Verdict::Defer { token, within }) => types::Verdict::Defer(deferral(token, within)),
        Err(refusal) => types::Verdict::Refuse(refusal.conclude()),
    }
}

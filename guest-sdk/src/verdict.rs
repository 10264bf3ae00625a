//! What a handler decides.

use std::fmt::Display;

use serde::Serialize;

use crate::bindings::wit::types;
use crate::{Duration, Json};

pub use types::Field;

/// A handler's result. An error refuses the event.
pub type Result<T, E = Refusal> = std::result::Result<T, E>;

/// Why an event is refused. Anything that can be displayed converts to it, so `?` refuses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal(String);

impl Refusal {
    /// The words that the sender gets.
    pub fn into_reason(self) -> String {
        self.0
    }
}

impl<E: Display> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self(error.to_string())
    }
}

/// Returns from the function with a [`Refusal`], worded as by `format!`.
#[macro_export]
macro_rules! refuse {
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
        Err(refusal) => types::Verdict::Refuse(refusal.0),
    }
}

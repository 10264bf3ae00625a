//! Settles a request that an earlier event deferred, once the present event commits.
//!
//! Each function returns false if no such request waits. A protocol with typed replies has an
//! `answer_deferred` of its own.

use crate::{Json, host};

pub use host::deferred::{refuse, resume};

/// Answers an operator's message.
pub fn answer(token: &str, reply: impl Into<Json>) -> bool {
    host::deferred::answer(token, reply.into().as_str())
}

//! Events from the gateway itself and from the people who run it.

use serde::Deserialize;

use crate::{Refusal, Result, lenient};

pub use crate::bindings::wit::site::{Change, LinkState, Message, Start};

/// The version that last served under a rule's name.
#[derive(Clone, Debug, PartialEq)]
pub struct Previous {
    /// As its description gave it.
    pub version: String,
    /// The SHA-256 of its file.
    pub hash: String,
}

impl Message {
    /// Reads the body as leniently as a table's documents are read. What does not fit is refused.
    pub fn read<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        lenient::read(&self.body)
            .map_err(|error| Refusal::new(format_args!("message {}: {error}", self.topic)))
    }
}

//! Events from the gateway itself and from the people who run it.

use serde::Deserialize;

use crate::{Result, lenient};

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
    /// Reads the body as leniently as a table's documents are read.
    pub fn read<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        Ok(lenient::read(&self.body).map_err(|error| format!("message {}: {error}", self.topic))?)
    }
}

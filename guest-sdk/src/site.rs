//! Events from the gateway itself and from the people who run it.

use serde::Deserialize;

use crate::{Result, lenient};

pub use crate::bindings::wit::site::{Change, LinkState, Message, Start};

impl Message {
    /// Reads the body as leniently as a table's documents are read.
    pub fn read<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        Ok(lenient::read(&self.body).map_err(|error| format!("message {}: {error}", self.topic))?)
    }
}

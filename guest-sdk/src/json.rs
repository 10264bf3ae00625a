//! JSON as text, which is how it crosses the contract.

use serde::{Deserialize, Serialize};

use crate::{Result, lenient};

/// The text of one JSON value. Anything that serde can write converts to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Json(pub(crate) String);

impl Json {
    /// The text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Reads the value as leniently as a table's documents are read. An error is a fault.
    pub fn read<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        Ok(lenient::read(&self.0)?)
    }
}

impl<T: Serialize> From<T> for Json {
    /// Panics on what JSON cannot hold, such as a map whose keys are structs.
    fn from(value: T) -> Self {
        match serde_json::to_string(&value) {
            Ok(text) => Self(text),
            Err(error) => panic!("cannot write a value as JSON: {error}"),
        }
    }
}

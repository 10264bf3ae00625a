//! What a frame, a body or a payload holds.

use serde::Deserialize;

use crate::{Json, Refusal, Result, lenient};

pub use crate::bindings::wit::types::Content;

impl Content {
    /// A value as JSON text.
    pub fn json(value: impl Into<Json>) -> Self {
        Self::Text(value.into().0)
    }

    /// The bytes, with text as UTF-8.
    pub fn as_bytes(&self) -> &[u8] {
        match self {
            Self::Text(text) => text.as_bytes(),
            Self::Bytes(bytes) => bytes,
        }
    }

    /// The text. Bytes that are not UTF-8 are refused.
    pub fn text(&self) -> Result<&str> {
        let text = str::from_utf8(self.as_bytes());
        text.map_err(|error| Refusal::new(format_args!("not UTF-8 text: {error}")))
    }

    /// Reads JSON as leniently as a table's documents are read. What does not fit is refused.
    pub fn read<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        lenient::read(self.text()?.trim_start_matches('\u{feff}')).map_err(Refusal::new)
    }
}

impl From<&str> for Content {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Content {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&[u8]> for Content {
    fn from(bytes: &[u8]) -> Self {
        Self::Bytes(bytes.into())
    }
}

impl From<Vec<u8>> for Content {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Bytes(bytes)
    }
}

//! How a connection ended.

use crate::codec::mqtt::Reason;

#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Lost {
    /// Without a word, which is all that a 3.1.1 broker can do.
    #[error("the broker has closed the connection")]
    HungUp,
    #[error("the broker has ended the connection: {0}")]
    Ended(Reason),
    #[error("{0}")]
    Other(String),
}

impl From<String> for Lost {
    fn from(why: String) -> Self {
        Self::Other(why)
    }
}

impl From<&str> for Lost {
    fn from(why: &str) -> Self {
        Self::Other(why.into())
    }
}

impl From<std::io::Error> for Lost {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
        match error.kind() {
            BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof => Self::HungUp,
            _ => Self::Other(error.to_string()),
        }
    }
}

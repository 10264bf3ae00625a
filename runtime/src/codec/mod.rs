//! Bytes to messages and back, a module per format. Nothing here does I/O or runs a rule.

pub(crate) mod framing;
pub(crate) mod mom;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod time;

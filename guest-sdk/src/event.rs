//! Facts about the event being handled, whatever its kind.

pub use crate::host::event::{about, chain, id, link, peer};

//! Conditions that people must see. Each rule has keys of its own.
//!
//! An alarm stays raised, or cleared, even if the event is refused.

pub use crate::bindings::wit::alarms::Severity;
pub use crate::host::alarms::{clear, raise};

//! What all sending has in common: its options, and the outcome that comes back as an event.

pub use crate::bindings::wit::effects::{Outcome, SendOptions, Status};

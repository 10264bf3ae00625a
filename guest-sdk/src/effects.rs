//! What all sending has in common: its options, and the outcome that comes back as an event.

pub use crate::bindings::wit::effects::{Outcome, SendOptions, Status};

use crate::Duration;

/// No tag, no key and no time to live, and repeated until it is known to have gone.
#[allow(clippy::derivable_impls, reason = "the type is generated")]
impl Default for SendOptions {
    fn default() -> Self {
        Self { tag: None, once: false, ttl_ms: None, key: None }
    }
}

impl SendOptions {
    /// Comes back with the outcome.
    pub fn tag(self, tag: impl Into<String>) -> Self {
        Self { tag: Some(tag.into()), ..self }
    }

    /// Never sends twice. If it cannot be told whether it went, the outcome is `Unknown`.
    pub fn once(self) -> Self {
        Self { once: true, ..self }
    }

    /// How long the effect may wait in the outbox.
    pub fn ttl(self, ttl: Duration) -> Self {
        Self { ttl_ms: Some(ttl.as_millis()), ..self }
    }

    /// A newer effect with the same key, link and peer takes the place of this one.
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
    }
}

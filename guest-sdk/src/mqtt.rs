//! Links of the kind `mqtt`.

use crate::effects::SendOptions;
use crate::{Content, host};

pub use crate::bindings::wit::mqtt::{Message, Publication};

impl Publication {
    /// A message that the broker does not keep.
    pub fn new(topic: impl Into<String>, payload: impl Into<Content>) -> Self {
        Self { topic: topic.into(), payload: payload.into(), retain: false }
    }

    /// Has the broker keep it for later subscribers.
    pub fn retain(self) -> Self {
        Self { retain: true, ..self }
    }
}

/// Publishes at QoS 1. The outcome is `Sent` once the broker has acknowledged it.
pub fn publish(link: &str, publication: Publication, options: SendOptions) {
    host::mqtt::publish(link, &publication, &options);
}

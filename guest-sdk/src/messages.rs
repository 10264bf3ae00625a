//! Handing a message to the rules of the same area.

use crate::{Json, host};

pub use host::messages::granted;

/// Queues a message that commits with this event. The area's rules get it once, in a later event,
/// through [`Rule::on_message`](crate::Rule::on_message). `rules.NAME.topics` must list the topic.
pub fn send(topic: &str, body: impl Into<Json>) {
    host::messages::send(topic, &body.into().0);
}

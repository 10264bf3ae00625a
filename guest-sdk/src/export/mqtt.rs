//! The `mqtt-handler` interface.

use super::{Component, Registered, with_rule};
use crate::bindings::wit::{mqtt, types};
use crate::verdict::lower;

exported!(
    "export_mqtt",
    "package linegate:sdk-mqtt; world only-mqtt { export linegate:rules/mqtt-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/effects@1.1.0": crate::bindings::wit::effects,
    "linegate:rules/mqtt@1.1.0": crate::bindings::wit::mqtt,
);
pub use export_mqtt as export;

impl<R: Registered> exports::linegate::rules::mqtt_handler::Guest for Component<R> {
    fn on_message(message: mqtt::Message) -> types::Verdict {
        lower(with_rule(|rule: &R| rule.on_mqtt(&message)))
    }
}

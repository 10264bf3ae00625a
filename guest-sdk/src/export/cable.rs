//! The `cable-handler` interface.

use super::{Component, Registered, with_rule};
use crate::bindings::wit::{cable, types};
use crate::verdict::lower;

exported!(
    "export_cable",
    "package linegate:sdk-cable; world only-cable { export linegate:rules/cable-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/cable@1.1.0": crate::bindings::wit::cable,
);
pub use export_cable as export;

impl<R: Registered> exports::linegate::rules::cable_handler::Guest for Component<R> {
    fn on_production(row: cable::Production) -> types::Verdict {
        lower(with_rule(|rule: &R| rule.on_production(&row)))
    }

    fn on_subfeedback(row: cable::Subfeedback) -> types::Verdict {
        lower(with_rule(|rule: &R| rule.on_subfeedback(&row)))
    }
}

//! The `plc-handler` interface.

use super::{Component, Registered, with_rule};
use crate::bindings::wit::{plc, types};
use crate::verdict::lower;

exported!(
    "export_plc",
    "package linegate:sdk-plc; world only-plc { export linegate:rules/plc-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/effects@1.1.0": crate::bindings::wit::effects,
    "linegate:rules/plc@1.1.0": crate::bindings::wit::plc,
);
pub use export_plc as export;

impl<R: Registered> exports::linegate::rules::plc_handler::Guest for Component<R> {
    fn on_status(status: plc::Status) -> types::Verdict {
        lower(with_rule(|rule: &R| rule.on_plc(&status)))
    }
}

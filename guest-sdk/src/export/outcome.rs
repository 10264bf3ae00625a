//! The `outcome-handler` interface.

use super::{Component, Registered, with_rule};
use crate::bindings::wit::types::Verdict;
use crate::effects::Outcome;
use crate::verdict::lower;

exported!(
    "export_outcome",
    "package linegate:sdk-outcome;
     world only-outcome { export linegate:rules/outcome-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/effects@1.1.0": crate::bindings::wit::effects,
);
pub use export_outcome as export;

impl<R: Registered> exports::linegate::rules::outcome_handler::Guest for Component<R> {
    fn on_outcome(outcome: Outcome) -> Verdict {
        lower(with_rule(|rule: &R| rule.on_outcome(&outcome)))
    }
}

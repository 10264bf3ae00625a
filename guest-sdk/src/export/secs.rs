//! The `secs-handler` interface.

use super::{Component, Registered, with_rule};
use crate::Verdict;
use crate::bindings::wit::secs;
use crate::secs::flatten;
use crate::verdict::deferral;

exported!(
    "export_secs",
    "package linegate:sdk-secs; world only-secs { export linegate:rules/secs-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/effects@1.1.0": crate::bindings::wit::effects,
    "linegate:rules/secs@1.1.0": crate::bindings::wit::secs,
);
pub use export_secs as export;

impl<R: Registered> exports::linegate::rules::secs_handler::Guest for Component<R> {
    fn on_request(request: secs::Request) -> secs::Verdict {
        match with_rule(|rule: &R| rule.on_secs(&request)) {
            Ok(Verdict::Next(fields)) => secs::Verdict::Next(fields),
            Ok(Verdict::Answer(body)) => secs::Verdict::Answer(flatten(body)),
            Ok(Verdict::Defer { token, within }) => secs::Verdict::Defer(deferral(token, within)),
            Err(refusal) => secs::Verdict::Refuse(refusal.conclude()),
        }
    }
}

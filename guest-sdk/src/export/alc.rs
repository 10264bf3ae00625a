//! The `alc-handler` interface.

use super::{Component, Registered, with_rule};
use crate::Verdict;
use crate::bindings::wit::alc;
use crate::verdict::deferral;

exported!(
    "export_alc",
    "package linegate:sdk-alc; world only-alc { export linegate:rules/alc-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/effects@1.1.0": crate::bindings::wit::effects,
    "linegate:rules/alc@1.1.0": crate::bindings::wit::alc,
);
pub use export_alc as export;

impl<R: Registered> exports::linegate::rules::alc_handler::Guest for Component<R> {
    fn on_request(request: alc::Request) -> alc::Verdict {
        match with_rule(|rule: &R| rule.on_alc(&request)) {
            Ok(Verdict::Next(fields)) => alc::Verdict::Next(fields),
            Ok(Verdict::Answer(message)) => alc::Verdict::Answer(message),
            Ok(Verdict::Defer { token, within }) => alc::Verdict::Defer(deferral(token, within)),
            Err(refusal) => alc::Verdict::Refuse(refusal.conclude()),
        }
    }
}

//! The `mom-handler` interface.

use super::{Component, Registered, with_rule};
use crate::Verdict;
use crate::bindings::wit::{mom, types};
use crate::verdict::{deferral, lower};

exported!(
    "export_mom",
    "package linegate:sdk-mom; world only-mom { export linegate:rules/mom-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/mom@1.1.0": crate::bindings::wit::mom,
);
pub use export_mom as export;

impl<R: Registered> exports::linegate::rules::mom_handler::Guest for Component<R> {
    fn on_request(request: mom::Request) -> mom::Verdict {
        match with_rule(|rule: &R| rule.on_mom(&request)) {
            Ok(Verdict::Next(fields)) => mom::Verdict::Next(fields),
            Ok(Verdict::Answer(reply)) => mom::Verdict::Answer(reply),
            Ok(Verdict::Defer { token, within }) => mom::Verdict::Defer(deferral(token, within)),
            Err(refusal) => mom::Verdict::Refuse(refusal.conclude()),
        }
    }

    fn on_upstream(answer: mom::UpstreamAnswer) -> types::Verdict {
        lower(with_rule(|rule: &R| rule.on_mom_upstream(&answer)))
    }
}

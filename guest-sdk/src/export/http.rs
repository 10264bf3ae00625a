//! The `http-handler` interface.

use super::{Component, Registered, with_rule};
use crate::Verdict;
use crate::bindings::wit::http;
use crate::verdict::deferral;

exported!(
    "export_http",
    "package linegate:sdk-http; world only-http { export linegate:rules/http-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/effects@1.1.0": crate::bindings::wit::effects,
    "linegate:rules/http@1.1.0": crate::bindings::wit::http,
);
pub use export_http as export;

impl<R: Registered> exports::linegate::rules::http_handler::Guest for Component<R> {
    fn on_request(request: http::Request) -> http::Verdict {
        match with_rule(|rule: &R| rule.on_http(&request)) {
            Ok(Verdict::Next(fields)) => http::Verdict::Next(fields),
            Ok(Verdict::Answer(reply)) => http::Verdict::Answer(reply),
            Ok(Verdict::Defer { token, within }) => http::Verdict::Defer(deferral(token, within)),
            Err(refusal) => http::Verdict::Refuse(refusal.conclude()),
        }
    }
}

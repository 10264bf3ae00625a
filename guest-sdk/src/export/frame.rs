//! The `frame-handler` interface.

use super::{Component, Registered, with_rule};
use crate::Verdict;
use crate::bindings::wit::frames;
use crate::verdict::deferral;

exported!(
    "export_frame",
    "package linegate:sdk-frame; world only-frame { export linegate:rules/frame-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/effects@1.1.0": crate::bindings::wit::effects,
    "linegate:rules/frames@1.1.0": crate::bindings::wit::frames,
);
pub use export_frame as export;

impl<R: Registered> exports::linegate::rules::frame_handler::Guest for Component<R> {
    fn on_frame(frame: frames::Frame) -> frames::Verdict {
        match with_rule(|rule: &R| rule.on_frame(&frame)) {
            Ok(Verdict::Next(fields)) => frames::Verdict::Next(fields),
            Ok(Verdict::Answer(reply)) => frames::Verdict::Answer(reply),
            Ok(Verdict::Defer { token, within }) => frames::Verdict::Defer(deferral(token, within)),
            Err(refusal) => frames::Verdict::Refuse(refusal.conclude()),
        }
    }
}

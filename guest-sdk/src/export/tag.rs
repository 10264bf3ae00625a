//! The `tag-handler` interface.

use super::{Component, Registered, with_rule};
use crate::bindings::wit::{tags, types};
use crate::verdict::lower;

exported!(
    "export_tag",
    "package linegate:sdk-tag; world only-tag { export linegate:rules/tag-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/effects@1.1.0": crate::bindings::wit::effects,
    "linegate:rules/tags@1.1.0": crate::bindings::wit::tags,
);
pub use export_tag as export;

impl<R: Registered> exports::linegate::rules::tag_handler::Guest for Component<R> {
    fn on_tag(reading: tags::Reading) -> types::Verdict {
        lower(with_rule(|rule: &R| rule.on_tag(&reading)))
    }
}

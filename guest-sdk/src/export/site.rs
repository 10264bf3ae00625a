//! The `site-handler` interface.

use super::{Component, Registered, with_rule};
use crate::Refusal;
use crate::bindings::wit::types::Verdict;
use crate::site::{Change, LinkState, Message, Start};
use crate::verdict::lower;

exported!(
    "export_site",
    "package linegate:sdk-site; world only-site { export linegate:rules/site-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/site@1.1.0": crate::bindings::wit::site,
);
pub use export_site as export;

impl<R: Registered> exports::linegate::rules::site_handler::Guest for Component<R> {
    fn on_start(start: Start) -> Verdict {
        lower(with_rule(|rule: &R| rule.on_start(start)))
    }

    fn on_message(message: Message) -> Verdict {
        lower(with_rule(|rule: &R| rule.on_message(&message)))
    }

    fn on_change(change: Change) -> Verdict {
        lower(with_rule(|rule: &R| rule.on_change(&change)).map_err(Refusal::of_edit))
    }

    fn on_link(state: LinkState) -> Verdict {
        lower(with_rule(|rule: &R| rule.on_link(&state)))
    }
}

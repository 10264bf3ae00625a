//! The `timer-handler` interface.

use super::{Component, Registered, with_rule};
use crate::bindings::wit::{timers, types};
use crate::verdict::lower;

exported!(
    "export_timer",
    "package linegate:sdk-timer; world only-timer { export linegate:rules/timer-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
    "linegate:rules/timers@1.1.0": crate::bindings::wit::timers,
);
pub use export_timer as export;

impl<R: Registered> exports::linegate::rules::timer_handler::Guest for Component<R> {
    fn on_timer(timer: timers::Timer) -> types::Verdict {
        lower(with_rule(|rule: &R| rule.on_timer(&crate::timers::Timer::lift(timer))))
    }
}

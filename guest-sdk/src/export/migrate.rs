//! The `migrate-handler` interface.

use self::exports::linegate::rules::migrate_handler as contract;
use super::{Component, Registered, with_rule};
use crate::bindings::wit::types;
use crate::site::Previous;
use crate::verdict::lower;

exported!(
    "export_migrate",
    "package linegate:sdk-migrate; world only-migrate { export linegate:rules/migrate-handler@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
);
pub use export_migrate as export;

impl<R: Registered> contract::Guest for Component<R> {
    fn on_migrate(contract::Previous { version, hash }: contract::Previous) -> types::Verdict {
        lower(with_rule(|rule: &R| rule.on_migrate(&Previous { version, hash })))
    }
}

//! The `rule` interface: the description and the start of an instance.

use self::exports::linegate::rules::rule as contract;
use super::{Component, INSTANCE, Registered};
use crate::{ColumnKind, TableUse, host, settings};

exported!(
    "export_rule",
    "package linegate:sdk-rule;
     world only-rule { export linegate:rules/rule@1.1.0; export linegate:rules/columns@1.1.0; }",
    "linegate:rules/types@1.1.0": crate::bindings::wit::types,
);
pub use export_rule as export;

impl<R: Registered> contract::Guest for Component<R> {
    fn describe() -> contract::Description {
        report_panics();
        let settings = settings::describe::<R>().into_iter().map(|setting| contract::Setting {
            name: setting.name.into(),
            default: setting.default,
            help: setting.help.into(),
        });
        contract::Description {
            name: R::NAME.into(),
            version: R::VERSION.into(),
            events: subscriptions(R::EVENTS),
            tables: R::tables().iter().map(table_use).collect(),
            settings: settings.collect(),
        }
    }

    fn init(settings: String) -> Result<(), String> {
        report_panics();
        INSTANCE.set(Some(Box::new(settings::load::<R>(&settings)?)));
        Ok(())
    }
}

/// Without this a panic would reach the alarm as a bare trap.
fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let message = panic.payload_as_str().unwrap_or("panic");
        match panic.location() {
            Some(place) => host::log::fault(&format!("{message} (at {place})")),
            None => host::log::fault(message),
        }
    }));
}

fn subscriptions(events: &[(&str, &[&str])]) -> Vec<contract::Subscription> {
    let mut all = Vec::new();
    for &(kind, names) in events {
        let subscription = |name| contract::Subscription { kind: kind.into(), name };
        if names.is_empty() {
            all.push(subscription(None));
        }
        all.extend(names.iter().map(|&name| subscription(Some(name.into()))));
    }
    all
}

fn table_use(table: &TableUse) -> contract::TableUse {
    let key = [(table.key, ColumnKind::Text)];
    let declared = table.declared.iter().map(|column| (column.name, column.kind));
    let declared = declared.filter(|(name, _)| *name != table.key);
    let columns = key.iter().chain(table.columns).copied().chain(declared);
    let columns = columns.map(|(name, kind)| contract::Column {
        name: name.into(),
        kind: match kind {
            ColumnKind::Text => contract::ColumnKind::Text,
            ColumnKind::Integer => contract::ColumnKind::Integer,
            ColumnKind::Number => contract::ColumnKind::Number,
            ColumnKind::Flag => contract::ColumnKind::Flag,
            ColumnKind::Time => contract::ColumnKind::Time,
        },
    });
    contract::TableUse {
        name: table.name.into(),
        writes: table.writes,
        optional: table.optional,
        columns: columns.collect(),
    }
}

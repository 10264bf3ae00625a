//! Warnings about rules of one chain that get in each other's way, as several vendors' may.
//!
//! Each is about one rule, and ends when that rule's code, settings or grants change.

use std::collections::HashMap;
use std::sync::Arc;

use crate::model::{AlarmChange, HOST};
use crate::sandbox::settled_alarm;
use crate::wit::types::Field;

fn field_alarm(rule: &str) -> String {
    format!("field:{rule}")
}

/// The keys of the warnings that can be raised about a rule.
pub(super) fn alarms(rule: &str) -> [String; 2] {
    [field_alarm(rule), settled_alarm(rule)]
}

/// Whether it is one of these warnings. Their cause may come with every event, and raising one
/// again each time would make every such event wait for the disk.
pub(super) fn is_warning(alarm: &AlarmChange) -> bool {
    &*alarm.source == HOST && alarms("").iter().any(|start| alarm.key.starts_with(start))
}

/// Which rule has added each field of a reply.
#[derive(Default)]
pub(super) struct FieldOwners {
    /// By the field's name in lower case, since replies take no note of case.
    owners: HashMap<String, Arc<str>>,
    pub warnings: Vec<AlarmChange>,
}

impl FieldOwners {
    pub(super) fn note(&mut self, rule: &Arc<str>, fields: &[Field]) {
        let mut clash = None;
        for Field { name, .. } in fields {
            let earlier = self.owners.insert(name.to_ascii_lowercase(), rule.clone());
            clash = clash.or(earlier.filter(|earlier| earlier != rule).zip(Some(name)));
        }
        self.warnings.extend(clash.map(|(earlier, name)| {
            let message = format!(
                "rules {earlier} and {rule} both add the field {name} to a reply, which can hold \
                 only one; have one of them renamed"
            );
            AlarmChange::host_warning(field_alarm(rule), message)
        }));
    }
}

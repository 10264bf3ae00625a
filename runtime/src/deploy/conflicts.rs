//! What the rules of one chain say, or are told, that cannot all be right.

use crate::area::Chain;
use crate::model::Serving;
use crate::wit::rule::{Column, TableUse};
use crate::wit::state::Access;

/// A warning for each.
pub(crate) fn find(chain: &Chain) -> Vec<String> {
    [tables(chain), unknown_settlers(chain), optional_grants(chain)].concat()
}

/// A new version of a rule serves on the old grants, with what needs more switched off.
fn optional_grants(chain: &Chain) -> Vec<String> {
    let mut warnings = Vec::new();
    for rule in chain.slots.iter().filter_map(|slot| slot.rule.as_ref().ok()) {
        let lacks = |table: &&TableUse| match rule.config.access(&table.name) {
            Access::Write => false,
            Access::Read => table.writes,
            Access::None => true,
        };
        let lacking = rule.description.tables.iter().filter(|table| table.optional).filter(lacks);
        let grants = lacking.map(|table| {
            format!("{} to {}", table.name, if table.writes { "write" } else { "read" })
        });
        if let Some(grants) = grants.reduce(|all, next| format!("{all}, {next}")) {
            let name = &rule.config.name;
            warnings.push(format!(
                "rule {name} serves without some grants that it can use, and what needs them is \
                 off; to switch it on, add in rules.{name}: {grants}"
            ));
        }
    }
    warnings
}

/// A mistyped name would keep the rule that is meant from settling anything.
fn unknown_settlers(chain: &Chain) -> Vec<String> {
    let rules = || chain.slots.iter().map(|slot| &slot.serving);
    let mut warnings = Vec::new();
    for Serving { rule, terms, .. } in rules() {
        let named = terms.settled_by.iter().flatten();
        for other in named.filter(|other| rules().all(|it| it.rule != **other)) {
            warnings
                .push(format!("rules.{rule}.settled_by names {other}, which is not in its chain"));
        }
    }
    warnings
}

/// Pairs of rules that declare one table differently.
fn tables(chain: &Chain) -> Vec<String> {
    let rules = chain.slots.iter().filter_map(|slot| slot.rule.as_ref().ok());
    let uses = rules.flat_map(|rule| {
        rule.description.tables.iter().map(move |table| (&rule.config.name, table))
    });
    let uses = Vec::from_iter(uses);
    let mut warnings = Vec::new();
    for (place, (first, ours)) in uses.iter().enumerate() {
        for (second, theirs) in &uses[place + 1..] {
            let differences = differences(ours, theirs);
            if first != second && !differences.is_empty() {
                warnings.push(format!(
                    "rules {first} and {second} declare the table {} differently: {}; imports go \
                     by {first}, so have one of them changed, or give them an area each",
                    ours.name,
                    differences.join(", and ")
                ));
            }
        }
    }
    warnings
}

/// Columns that only one of them declares are no difference: each rule keeps the other's fields.
fn differences(ours: &TableUse, theirs: &TableUse) -> Vec<String> {
    let is_same = |a: &Column, b: &Column| a.name.eq_ignore_ascii_case(&b.name);
    let kind = |column: &Column| serde_json::json!(column.kind).as_str().map(str::to_lowercase);
    let mut found = Vec::new();
    if ours.name != theirs.name {
        return found;
    }
    if let (Some(a), Some(b)) = (ours.columns.first(), theirs.columns.first())
        && !is_same(a, b)
    {
        found.push(format!("its key is {} or {}", a.name, b.name));
    }
    for a in &ours.columns {
        let other = theirs.columns.iter().find(|b| is_same(a, b) && a.kind != b.kind);
        if let Some((one, another)) = kind(a).zip(other.and_then(kind)) {
            found.push(format!("{} is {one} or {another}", a.name));
        }
    }
    found
}

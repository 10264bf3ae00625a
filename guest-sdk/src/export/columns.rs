//! The `columns` interface, which is exported together with `rule`.

use super::rule::exports::linegate::rules::columns as contract;
use super::{Component, Registered};
use crate::column::{Column, Reference};

impl<R: Registered> contract::Guest for Component<R> {
    fn describe() -> Vec<contract::Details> {
        let mut all = Vec::new();
        for table in R::tables() {
            all.extend(table.declared.iter().map(|column| details(table.name, column)));
        }
        all
    }
}

fn details(table: &str, column: &Column) -> contract::Details {
    let owned = |words: &[&str]| words.iter().map(|&word| word.into()).collect();
    let choices = column.choices.iter().map(|choice| contract::Choice {
        value: choice.value.into(),
        label: choice.label.into(),
        kept: choice.kept,
    });
    contract::Details {
        table: table.into(),
        column: column.name.into(),
        aliases: owned(column.aliases),
        required: column.required,
        choices: choices.collect(),
        min: column.min,
        max: column.max,
        refers_to: column.refers_to.map(|reference| match reference {
            Reference::Row(table) => contract::Reference::Row(table.into()),
            Reference::Parent(table) => contract::Reference::Parent(table.into()),
            Reference::Children(table) => contract::Reference::Children(table.into()),
            Reference::Link(kinds) => contract::Reference::Link(owned(kinds)),
        }),
        goes_with: column.goes_with.map(Into::into),
    }
}

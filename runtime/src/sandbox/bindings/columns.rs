//! The `columns` interface: what a rule says of its columns, joined to their names and kinds.

use anyhow::{Context, Result, anyhow, ensure};
use wasmtime::Store;
use wasmtime::component::Instance;

use super::export;
use crate::codec::table::{self, Choice, Column, Declared, Reference};
use crate::sandbox::host::{Host, clip};
use crate::wit::columns;
use crate::wit::rule::{ColumnKind, Description};

/// The most bytes of a rule's declarations, which the area stores and goes through for each row.
const MAX_DECLARED: usize = 1 << 20;

/// The rule's columns. One that does not export the interface has only names and kinds.
pub(crate) fn declared_columns(
    store: &mut Store<Host>,
    instance: &Instance,
    description: &Description,
) -> Result<Declared> {
    let mut declared = Declared::new();
    for table in &description.tables {
        let columns = table.columns.iter().map(|column| Column::new(&column.name, column.kind));
        table::combine(&mut declared, &Declared::from([(table.name.clone(), columns.collect())]));
    }
    if instance.get_export_index(&mut *store, None, "linegate:rules/columns@1.1.0").is_none() {
        return Ok(declared);
    }
    let describe = export::<(), (Vec<columns::Details>,)>(store, instance, "columns", "describe")?;
    let (all,) = describe
        .call(store, ())
        .map_err(|error| anyhow!("it failed to describe its columns: {}", error.root_cause()))?;
    for details in all {
        let (table, column) = (clip(&details.table, 64), clip(&details.column, 64));
        let place = format!("column {column} of table {table}");
        add(&mut declared, details).map_err(|why| anyhow!("it declares {place} wrongly: {why}"))?;
    }
    let bytes = serde_json::to_string(&declared)?.len();
    ensure!(bytes <= MAX_DECLARED, "it declares {bytes} bytes of columns, and the limit is 1 MiB");
    Ok(declared)
}

fn add(declared: &mut Declared, details: columns::Details) -> Result<()> {
    let columns = declared.get_mut(&details.table).context("its description lacks the table")?;
    if let Some(other) = &details.goes_with {
        let has_it = columns.iter().any(|column| column.name == *other);
        ensure!(has_it, "it goes with {}, which is no column", clip(other, 64));
    }
    let column = columns.iter_mut().find(|column| column.name == details.column);
    let column = column.context("its description lacks the column")?;

    let (min, max) = (details.min.unwrap_or(f64::MIN), details.max.unwrap_or(f64::MAX));
    ensure!(min <= max && min.is_finite() && max.is_finite(), "no number lies in its range");
    let is_numeric = matches!(column.kind, ColumnKind::Integer | ColumnKind::Number);
    let has_range = details.min.or(details.max).is_some();
    ensure!(is_numeric || !has_range, "only an integer or a number has a range");
    let choice = |columns::Choice { value, label, kept }| match column.choice_value(&value) {
        Ok(value) => Ok(Choice { value, label, kept }),
        Err(cause) => Err(anyhow!("the choice {:?} {cause}", clip(&value, 64))),
    };
    column.choices = details.choices.into_iter().map(choice).collect::<Result<_>>()?;
    column.aliases = details.aliases;
    column.required = details.required;
    column.min = details.min;
    column.max = details.max;
    column.goes_with = details.goes_with;
    column.refers_to = details.refers_to.map(|reference| match reference {
        columns::Reference::Row(table) => Reference::Row(table),
        columns::Reference::Parent(table) => Reference::Parent(table),
        columns::Reference::Children(table) => Reference::Children(table),
        columns::Reference::Link(kinds) => Reference::Link(kinds),
    });
    Ok(())
}

//! Laying a request's edits over the values of the site file.

use anyhow::{Context, Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;
use toml::{Table, Value};

use crate::admin::Failure;
use crate::site::SiteText;

/// No key of the site file needs more, and each level is a call.
const MAX_DEPTH: usize = 8;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct KeyEdit {
    /// The way to it from the section, such as `["framing", "delimiter"]`.
    pub key: Vec<String>,
    /// Null takes the key out, so that its default counts.
    value: serde_json::Value,
}

pub(super) fn table_at<'a>(root: &'a Table, path: &[&str]) -> Option<&'a Table> {
    path.iter().try_fold(root, |table, key| table.get(*key)?.as_table())
}

/// The dotted keys of a table's values, and of those in the tables within it.
pub(super) fn leaves(table: &Table) -> Vec<String> {
    let keys = table.iter().flat_map(|(key, value)| match value {
        Value::Table(inner) => leaves(inner).iter().map(|leaf| format!("{key}.{leaf}")).collect(),
        _ => vec![key.clone()],
    });
    keys.collect()
}

/// Carries out edits on the section at `path`, which is made if need be.
pub(super) fn apply(
    file: &SiteText,
    root: &mut Table,
    path: &[&str],
    edits: &[KeyEdit],
) -> Result<(), Failure> {
    if edits.is_empty() && table_at(&file.effective, path).is_none() {
        make(root, path)?;
    }
    for KeyEdit { key, value } in edits {
        let key = Vec::from_iter(key.iter().map(String::as_str));
        let whole = [path, key.as_slice()].concat();
        let Some((last, above)) =
            whole.split_last().filter(|_| (1..=MAX_DEPTH).contains(&key.len()))
        else {
            return Err(Failure::bad(format!("an edit's key has 1 to {MAX_DEPTH} names")));
        };
        require_not_overridden(file, &whole)?;
        if value.is_null() {
            if table_at(root, path).is_some() {
                take(make(root, path)?, &key);
            }
            continue;
        }
        let value = Value::try_from(value).map_err(|_| {
            let name = whole.join(".");
            Failure::bad(format!(
                "{name}: the site file can hold no null, and no number over 64 bits"
            ))
        })?;
        make(root, above)?.insert((*last).to_owned(), value);
    }
    Ok(())
}

pub(super) fn remove_section(
    file: &SiteText,
    root: &mut Table,
    part: &str,
    name: &str,
) -> Result<()> {
    require_not_overridden(file, &[part, name])?;
    take(root, &[part, name]);
    Ok(())
}

fn make<'a>(root: &'a mut Table, path: &[&str]) -> Result<&'a mut Table> {
    path.iter().try_fold(root, |table, key| {
        let inner = table.entry(*key).or_insert_with(|| Table::new().into());
        inner.as_table_mut().with_context(|| format!("{key} is not a table in the site file"))
    })
}

/// Takes a key out, and the tables that held nothing else.
pub(super) fn take(table: &mut Table, key: &[&str]) -> Option<Value> {
    let (first, rest) = key.split_first()?;
    if rest.is_empty() {
        return table.remove(*first);
    }
    let inner = table.get_mut(*first)?.as_table_mut()?;
    let taken = take(inner, rest)?;
    if inner.is_empty() {
        table.remove(*first);
    }
    Some(taken)
}

/// A change that an override would hide must not look as if it had been made.
fn require_not_overridden(file: &SiteText, key: &[&str]) -> Result<()> {
    let Some(overridden) = file.override_of(key) else { return Ok(()) };
    bail!(
        "the gateway was started with --set {overridden}, which outranks the site file; \
         start it without that to change {}",
        key.join(".")
    )
}

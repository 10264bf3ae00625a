//! People's changes to a table, as the documents that they come to.

use std::sync::Arc;

use anyhow::Result;
use serde_json::Value;

use crate::codec::table::{Change, Gate, Given, Report, Stored};
use crate::model::{Json, MAX_DOCUMENT, MAX_KEY};
use crate::store::Store;

/// Changes to some rows, which the person `by` makes as one event.
#[derive(Debug)]
pub(crate) struct Edit {
    pub table: String,
    pub gate: Arc<Gate>,
    pub rows: Vec<RowEdit>,
    pub by: String,
    /// The gate and the rules decide, and nothing is kept.
    pub dry_run: bool,
}

pub(crate) struct RowEdit {
    pub key: String,
    /// None deletes the row.
    pub change: Option<Change>,
    /// The hash of the row's new password. It is kept beside the row, and never journalled.
    pub secret: Option<String>,
}

/// Leaves out the secret.
impl std::fmt::Debug for RowEdit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("RowEdit").field("key", &self.key).finish_non_exhaustive()
    }
}

/// What an edit makes of a table.
#[derive(Default)]
pub(super) struct Draft {
    /// Each row's new document, or none where it is deleted.
    pub rows: Vec<(String, Option<Json>)>,
    /// The hashes of the new passwords, by key.
    pub secrets: Vec<(String, String)>,
    /// The marks that note which values people gave.
    pub marks: Vec<(String, Option<String>)>,
    pub report: Box<Report>,
}

pub(super) enum Prepared {
    Sound(Draft),
    Refused(String),
}

/// A row as the gate takes it.
pub(crate) fn stored_row(store: &Store, table: &str, key: &str) -> Result<Option<Stored>> {
    let Some(document) = store.get(table, key)? else { return Ok(None) };
    let given = Given(store.mark(&Given::mark(table, key))?.unwrap_or_default());
    Ok(Some(Stored { document: serde_json::from_str(&document)?, given }))
}

/// A table's first key that is not before `from`.
pub(crate) fn first_key(store: &Store, table: &str, from: &str) -> Result<Option<String>> {
    let mut first = None;
    store.scan(table, from, |key, _| {
        first = Some(key.to_owned());
        Ok(false)
    })?;
    Ok(first)
}

/// Takes each row through the gate. This is done between two events, so that no rule can write a
/// value after the gate has looked.
pub(super) fn prepare(
    store: &Store,
    table: &str,
    gate: &Gate,
    edits: Vec<RowEdit>,
) -> Result<Prepared> {
    let mut draft = Draft::default();
    let first_key = |table: &str, from: &str| first_key(store, table, from);
    for RowEdit { key, change, secret } in edits {
        let report = &mut draft.report;
        let Some(change) = change else {
            let mark = Given::mark(table, &key);
            draft.marks.extend(store.mark(&mark)?.map(|_| (mark, None)));
            draft.rows.push((key, None));
            continue;
        };
        let old = stored_row(store, table, &key)?;
        let passed = gate.pass(&key, change, old.as_ref(), report);
        let (text, new) = match passed.and_then(|new| Ok((checked(&key, &new.document)?, new))) {
            Ok(sound) => sound,
            Err(why) => return Ok(Prepared::Refused(why)),
        };
        gate.follow_references(&key, &new.document, &first_key, report)?;
        match &old {
            None => report.added += 1,
            Some(old) if old.document == new.document && secret.is_none() => report.unchanged += 1,
            Some(_) => report.changed += 1,
        }
        if new.given != old.map(|old| old.given).unwrap_or_default() {
            let Given(given) = new.given;
            draft.marks.push((Given::mark(table, &key), Some(given).filter(|it| !it.is_empty())));
        }
        draft.rows.push((key.clone(), Some(text)));
        draft.secrets.extend(secret.map(|hash| (key, hash)));
    }
    Ok(Prepared::Sound(draft))
}

/// Holds people to the limits that rules have.
fn checked(key: &str, document: &Value) -> Result<Json, String> {
    if key.len() > MAX_KEY {
        return Err(format!("a key has {} bytes, and the limit is {MAX_KEY}", key.len()));
    }
    let text = document.to_string();
    if text.len() > MAX_DOCUMENT {
        return Err(format!("row {key} has {} bytes, and the limit is 1 MiB", text.len()));
    }
    Json::parse(text).map_err(|error| format!("row {key}: {error}"))
}

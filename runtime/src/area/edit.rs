//! People's changes to a table, as the documents that they come to.

use anyhow::Result;
use serde_json::Value;

use crate::codec::table::Row;
use crate::model::{Json, MAX_DOCUMENT, MAX_KEY};
use crate::store::Store;

pub(crate) struct RowEdit {
    pub key: String,
    pub change: RowChange,
    /// The hash of the row's new password. It is kept beside the row, and never journalled.
    pub secret: Option<String>,
}

pub(crate) enum RowChange {
    /// Replaces the fields that the row has, and keeps the others.
    Merge(Row),
    Put(Value),
    Delete,
}

/// Leaves out the secret.
impl std::fmt::Debug for RowEdit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("RowEdit").field("key", &self.key).finish_non_exhaustive()
    }
}

/// What an edit makes of a table.
#[derive(Default)]
pub(super) struct Edited {
    /// Each row's new document, or none where it is deleted.
    pub rows: Vec<(String, Option<Json>)>,
    /// The hashes of the new passwords, by key.
    pub secrets: Vec<(String, String)>,
}

pub(super) enum Prepared {
    Sound(Edited),
    Refused(String),
}

pub(super) fn prepare(store: &Store, table: &str, edits: Vec<RowEdit>) -> Result<Prepared> {
    let mut edited = Edited::default();
    for RowEdit { key, change, secret } in edits {
        let document = match change {
            RowChange::Merge(row) => {
                let old = store.get(table, &key)?;
                Some(row.apply(old.map(|old| serde_json::from_str(&old)).transpose()?))
            }
            RowChange::Put(document) => Some(document),
            RowChange::Delete => None,
        };
        match checked(&key, document) {
            Ok(document) => edited.rows.push((key.clone(), document)),
            Err(why) => return Ok(Prepared::Refused(why)),
        }
        edited.secrets.extend(secret.map(|hash| (key, hash)));
    }
    Ok(Prepared::Sound(edited))
}

/// Holds people to the limits that rules have.
fn checked(key: &str, document: Option<Value>) -> Result<Option<Json>, String> {
    if key.len() > MAX_KEY {
        return Err(format!("a key has {} bytes, and the limit is {MAX_KEY}", key.len()));
    }
    let Some(text) = document.map(|document| document.to_string()) else { return Ok(None) };
    if text.len() > MAX_DOCUMENT {
        return Err(format!("row {key} has {} bytes, and the limit is 1 MiB", text.len()));
    }
    Json::parse(text).map(Some).map_err(|error| format!("row {key}: {error}"))
}

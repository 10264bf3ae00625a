//! People's changes to a table. They are journalled, and rules that watch the table may refuse.

use anyhow::Result;
use serde_json::Value;

use super::events::Sender;
use super::worker::Worker;
use super::{Answer, Area, Receipt, Unavailable};
use crate::codec::table::Row;
use crate::model::{Event, Json, MAX_DOCUMENT, MAX_KEY, Mode, Payload, Verdict};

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

impl Area {
    /// Changes rows as one event, made by the person `by`.
    pub(crate) async fn edit(
        &self,
        table: &str,
        rows: Vec<RowEdit>,
        by: &str,
    ) -> Result<Receipt, Unavailable> {
        let (table, by) = (table.to_owned(), by.to_owned());
        self.ask(move |worker, answer| worker.edit(table, rows, by, answer)).await
    }
}

impl Worker {
    pub(super) fn edit(
        &mut self,
        table: String,
        edits: Vec<RowEdit>,
        by: String,
        answer: Answer<Receipt>,
    ) -> Result<()> {
        let (mut rows, mut secrets) = (Vec::new(), Vec::new());
        for RowEdit { key, change, secret } in edits {
            let document = match change {
                RowChange::Merge(row) => {
                    let old = self.store.get(&table, &key)?;
                    Some(row.apply(old.map(|old| serde_json::from_str(&old)).transpose()?))
                }
                RowChange::Put(document) => Some(document),
                RowChange::Delete => None,
            };
            match checked(&key, document) {
                Ok(document) => rows.push((key.clone(), document)),
                Err(why) => {
                    self.answer(answer, Receipt::Refused(why));
                    return Ok(());
                }
            }
            secrets.extend(secret.map(|hash| (key, hash)));
        }
        let about = rows.iter().map(|(key, _)| key.clone()).collect();
        let event = Event::new(Payload::Edit { table: table.clone(), rows }, Mode::Offer);
        let mut entry = self.entry(event.with_peer(by).with_about(about));
        let asked = self.decide(&mut entry)?;
        self.begin_change()?;
        if entry.verdict != Verdict::Refuse {
            secrets.iter().try_for_each(|(key, hash)| self.store.set_secret(&table, key, hash))?;
        }
        self.conclude(entry, asked, Some(Sender { answer, quiet: false }))
    }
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

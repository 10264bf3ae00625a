//! What a step expects.

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value, json};

use super::keys::Keys;
use super::pattern::{self, ANY};
use crate::store::Store;

const VERDICTS: [&str; 6] = ["next", "answer", "refuse", "defer", "park", "forward"];

pub(super) struct Expect {
    /// Patterns for the parts of what the step showed.
    parts: Map<String, Value>,
    /// By table and key.
    rows: Vec<(String, String, Value)>,
}

impl Expect {
    pub(super) fn read(table: Map<String, Value>) -> Result<Self> {
        ensure!(!table.is_empty(), "expect checks nothing; fill it in or remove it");
        for (key, value) in &table {
            let is_blank = |text: &str| text.replace(ANY, "").trim().is_empty();
            let is_void = match value {
                Value::Object(fields) => fields.is_empty(),
                // An empty reply is one that can be told from others.
                Value::String(text) => is_blank(text) && (key != "reply" || text.contains(ANY)),
                _ => false,
            };
            ensure!(!is_void, "expect.{key} checks nothing; fill it in or remove it");
        }
        Self::parts(Keys::new(table)).context("expect")
    }

    fn parts(mut keys: Keys) -> Result<Self> {
        let mut parts = Map::new();
        if let Some(verdict) = keys.take::<String>("verdict")? {
            let known = VERDICTS.join(", ");
            ensure!(
                VERDICTS.contains(&&*verdict),
                "there is no verdict {verdict:?}; use one of {known}"
            );
            parts.insert("verdict".into(), verdict.into());
        }
        for key in ["reason", "fault"] {
            let within = |text: String| (key.into(), json!(format!("{ANY}{text}{ANY}")));
            parts.extend(keys.take(key)?.map(within));
        }
        for key in ["reply", "fields"] {
            parts.extend(keys.take(key)?.map(|pattern| (key.into(), pattern)));
        }
        for key in ["effects", "alarms", "settled"] {
            let list: Option<Vec<Map<String, Value>>> = keys.take(key)?;
            parts.extend(list.map(|list| (key.into(), json!(list))));
        }
        let mut rows = Vec::new();
        for (table, named) in keys.take::<Map<String, Value>>("rows")?.unwrap_or_default() {
            let named = named.as_object().filter(|named| !named.is_empty());
            let named = named
                .with_context(|| format!("rows.{table} checks nothing; name a row by its key"))?;
            rows.extend(named.iter().map(|(key, row)| (table.clone(), key.clone(), row.clone())));
        }
        keys.finish()?;
        Ok(Self { parts, rows })
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = &String> {
        self.rows.iter().map(|(table, ..)| table)
    }

    pub(super) fn allows_fault(&self) -> bool {
        self.parts.contains_key("fault")
    }

    pub(super) fn differences(&self, seen: &Value, store: &Store) -> Result<Vec<String>> {
        let mut out = Vec::new();
        for (name, pattern) in &self.parts {
            pattern::compare(name, pattern, seen.get(name), &mut out);
        }
        for (table, key, pattern) in &self.rows {
            let row = store.get(table, key)?.map(|row| serde_json::from_str(&row)).transpose()?;
            pattern::compare(&format!("rows.{table}.{key}"), pattern, row.as_ref(), &mut out);
        }
        if let (false, Some(reason)) = (
            out.is_empty() || self.parts.contains_key("reason"),
            seen.get("reason").filter(|it| it.is_string()),
        ) {
            out.push(format!("the reason was {reason}"));
        }
        Ok(out)
    }
}

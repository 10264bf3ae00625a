//! Tables from and to CSV.
//!
//! Reading goes `split` (text to cells), `shape` (which separator, which line is the header),
//! `heading` (what each column is), `cell` and `number` (cells to values), and `import` (rows).
//! `export` writes a value plainly only where those read it back the same.

pub(super) mod cell;
mod export;
pub(super) mod heading;
mod import;
pub(super) mod number;
pub(super) mod shape;
pub(super) mod split;
#[cfg(test)]
mod tests;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use serde_json::{Map, Value};

pub(crate) use super::time::DateOrder;
use crate::wit::rule::Column;
pub(crate) use export::Layout;
pub(crate) use import::read;

/// The column that no message quotes and no export holds.
const PASSWORD: &str = "Password";

/// How to read a file.
pub(crate) struct Options<'a> {
    /// What the rules declared, the key's column first. A file may have further columns.
    pub columns: &'a [Column],
    pub zone: &'a TimeZone,
    pub encoding: Option<&'static Encoding>,
    pub dates: Option<DateOrder>,
}

/// One line of a file: a change to the document under `key`.
#[derive(Default, PartialEq)]
#[cfg_attr(test, derive(Debug))]
pub(crate) struct Row {
    pub key: String,
    /// Null stands for an empty cell, which removes the field. A password is always under
    /// `Password`, however the file spells that, and is a string or null.
    pub fields: Map<String, Value>,
    /// The fields whose cell spells out JSON's `null`: these are stored, not removed.
    nulls: Vec<String>,
    /// The cell of a `:document` column, which replaces the stored document.
    document: Option<Value>,
}

impl Row {
    /// The document to store in place of `old`. Fields that the file has no column for stay.
    pub(crate) fn apply(self, old: Option<Value>) -> Value {
        if let Some(document) = self.document {
            return document;
        }
        let mut merged = match old {
            Some(Value::Object(fields)) => fields,
            _ => Map::new(),
        };
        for (name, value) in self.fields {
            if value.is_null() && !self.nulls.contains(&name) {
                merged.shift_remove(&name);
            } else {
                merged.insert(name, value);
            }
        }
        Value::Object(merged)
    }
}

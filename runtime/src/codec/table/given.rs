//! Which of a row's values people gave. Any other was written by a rule.
//!
//! This is noted when a person changes the row, so it costs a machine's event nothing, and it
//! outlasts the journal's retention.

use serde_json::Value;

use super::cell;
use super::column::Column;

const PRINT: usize = 8;

/// A fingerprint of each field as a person gave it, in `PRINT` hexadecimal digits apiece.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Given(pub String);

impl Given {
    /// The key of the area's mark that holds this for a row.
    pub(crate) fn mark(table: &str, key: &str) -> String {
        format!("given:{table}:{key}")
    }

    pub(super) fn has(&self, columns: &[Column], name: &str, value: &Value) -> bool {
        let wanted = fingerprint(columns, name, value);
        self.0.as_bytes().chunks(PRINT).any(|print| print == wanted.as_bytes())
    }

    pub(super) fn add(&mut self, columns: &[Column], name: &str, value: &Value) {
        self.0.push_str(&fingerprint(columns, name, value));
    }
}

/// FNV-1a, which must never change. A rule that saves a row may respell the values that it leaves
/// alone, so the spelling does not count.
fn fingerprint(columns: &[Column], name: &str, value: &Value) -> String {
    let text = match columns.iter().find(|column| column.name == name) {
        Some(column) => cell::plain(&column.tidy(value)),
        None => cell::plain(value),
    };
    let bytes = name.bytes().chain([0xff]).chain(text.bytes());
    let hash = bytes
        .fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    format!("{hash:0PRINT$x}")
}

//! Error codes: X XX XX XX XXX for machine, station, module type, module id and error.

use std::ops::Range;

use linegate_sdk::alarms::Severity;
use linegate_sdk::alc::Message;
use linegate_sdk::{Column, Result, Table, log};
use serde::Deserialize;

use crate::cell;

// The server counts as machine 9, and its links have the codes up to 5.
pub const NO_ROUTE: i64 = 9_000_000_006;
pub const NO_TARGET: i64 = 9_000_000_007;
pub const NO_ANSWER: i64 = 9_000_000_008;
pub const UNFIT: i64 = 9_000_000_009;

/// By a code with `x` for the digits that do not matter, as `x01xxxxxxx` for station 1.
pub const NAMES: Table<Name> = Table::new("error-names", "Code")
    .declare(&[Column::text("Code").aliases(&["错误代码"]), Column::text("Name").required()]);

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Name {
    name: String,
}

const PARTS: [(&str, Range<usize>); 5] = [
    ("machine", 0..1),
    ("station", 1..3),
    ("module type", 3..5),
    ("module", 5..7),
    ("error", 7..10),
];

/// Puts the error of a module's message, if it has one, in the journal and in an alarm.
pub fn note(peer: &str, name: &str, message: &Message) -> Result<()> {
    if message.error == 0 {
        return Ok(());
    }
    let line = format!("{peer}, {name}: {}", explain(message));
    log::warn(&line);
    cell::raise(&format!("error:{peer}"), Severity::Warning, &line)
}

pub fn explain(Message { error, text, .. }: &Message) -> String {
    let text = String::from_iter(text.chars().take(200));
    format!("{error} ({}){}{text}", decode(*error), if text.is_empty() { "" } else { ": " })
}

fn decode(code: i64) -> String {
    if !(0..10_000_000_000).contains(&code) {
        return "not a code of ten digits".into();
    }
    let digits = format!("{code:010}");
    let parts = PARTS.into_iter().filter_map(|(part, place)| {
        // A part that does not apply is filled with zeros.
        let number =
            Some(digits[place.clone()].trim_start_matches('0')).filter(|it| !it.is_empty())?;
        Some(match name(&digits, place) {
            Some(name) if part == "error" => format!("error {number}: {name}"),
            Some(name) => name,
            None => format!("{part} {number}"),
        })
    });
    Vec::from_iter(parts).join(", ")
}

/// The name of a part, from the row that also gives the most of the parts before it. One that
/// cannot be read is passed over, as the error must still be reported.
fn name(digits: &str, place: Range<usize>) -> Option<String> {
    let starts =
        PARTS.into_iter().map(|(_, part)| part.start).filter(|start| *start <= place.start);
    let keys = starts.map(|start| {
        format!("{}{}{}", "x".repeat(start), &digits[start..place.end], "x".repeat(10 - place.end))
    });
    let mut keys = keys.flat_map(|key| [key.to_uppercase(), key]);
    keys.find_map(|key| NAMES.get(&key).ok()?).map(|row| row.into_inner().name)
}

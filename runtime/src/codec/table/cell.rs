//! One cell to a value, and back.

use serde_json::Value;

use super::number::{self, Decimal};
use crate::codec::time::{DateOrder, Fault, Written};
use crate::wit::rule::ColumnKind;

/// What makes a spreadsheet take a cell for a formula.
const FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// What a spreadsheet saves for a formula that has failed, in English and in German.
const FORMULA_ERRORS: [&str; 12] = [
    "#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#NV",
    "#BEZUG!", "#WERT!", "#ZAHL!",
];

pub(super) const FORMULA_ERROR: &str = "is a spreadsheet's error; mend the cell's formula";

/// What a column's other cells, the file and the user say about spellings with two readings.
#[derive(Clone, Copy)]
pub(super) struct Habits {
    pub dates: Option<DateOrder>,
    pub decimal: Decimal,
}

/// Without the padding, seen or unseen, that typing and pasting leave.
pub(crate) fn trim(cell: &str) -> &str {
    cell.trim_matches(|sign: char| sign.is_whitespace() || matches!(sign, '\u{200b}' | '\u{feff}'))
}

/// Whether a key is what spreadsheets and people call the line of sums under a table.
pub(super) fn is_total(key: &str) -> bool {
    const WORDS: [&str; 8] =
        ["total", "totals", "grand total", "sum", "summe", "gesamt", "合计", "总计"];
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(key.trim_end_matches([':', '：'])))
}

/// Puts an apostrophe before a formula, and one more before text that looks guarded already.
pub(super) fn guard(text: String) -> String {
    if text.trim_start_matches('\'').starts_with(FORMULA) { format!("'{text}") } else { text }
}

/// Undoes `guard`, and the `="007"` with which programs keep a spreadsheet from eating zeros.
pub(crate) fn unguard(cell: &str) -> &str {
    let guarded =
        cell.strip_prefix('\'').filter(|rest| rest.trim_start_matches('\'').starts_with(FORMULA));
    let wrapped =
        || cell.strip_prefix("=\"")?.strip_suffix('"').filter(|inside| !inside.contains('"'));
    guarded.or_else(wrapped).unwrap_or(cell)
}

/// The value of a trimmed cell that is not empty. An error reads on from the cell's text.
pub(super) fn read(text: &str, kind: Option<ColumnKind>, habits: Habits) -> Result<Value, String> {
    match kind {
        Some(ColumnKind::Text | ColumnKind::Integer) if is_shortened(text) => Err(SHORTENED.into()),
        Some(_) if FORMULA_ERRORS.contains(&text) => Err(FORMULA_ERROR.into()),
        None | Some(ColumnKind::Text) => Ok(text.into()),
        Some(ColumnKind::Integer) => number::integer(text, habits.decimal),
        Some(ColumnKind::Number) => number::number(text, habits.decimal),
        Some(ColumnKind::Flag) => match text.to_lowercase().as_str() {
            "true" | "t" | "yes" | "y" | "1" | "on" | "x" | "wahr" | "ja" | "是" => {
                Ok(true.into())
            }
            "false" | "f" | "no" | "n" | "0" | "off" | "falsch" | "nein" | "否" => {
                Ok(false.into())
            }
            _ => Err("is neither true nor false; write one of those".into()),
        },
        Some(ColumnKind::Time) => match Written::read(text, habits.dates) {
            Ok(time) => Ok(time.to_string().into()),
            Err(fault @ Fault::Ambiguous) => {
                Err(format!("{fault}, or give --dates dmy or --dates mdy"))
            }
            Err(fault) => Err(fault.to_string()),
        },
    }
}

/// Spreadsheets shorten numbers from twelve digits on.
pub(crate) fn is_shortened(text: &str) -> bool {
    exponent(text) > Some(10)
}

pub(crate) const SHORTENED: &str = "is a long number that a spreadsheet has cut short; format the column as text, enter its values again and save";

/// The exponent of a number in a spreadsheet's own notation, such as 1.23E+17.
pub(super) fn exponent(text: &str) -> Option<u32> {
    let (digits, exponent) = text.split_once("E+")?;
    let mantissa = match digits.as_bytes() {
        [b'1'..=b'9'] => true,
        [b'1'..=b'9', b'.' | b',', places @ ..] => places.iter().all(u8::is_ascii_digit),
        _ => false,
    };
    exponent.parse().ok().filter(|_| mantissa)
}

/// The value as people would write it, before `guard`.
pub(super) fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Whether `plain` is read back as this very value in a column of this kind.
pub(super) fn survives(value: &Value, kind: Option<ColumnKind>) -> bool {
    let text = plain(value);
    let habits = Habits { dates: None, decimal: Decimal::Likely('.') };
    // Where lists are split at semicolons, a spreadsheet begins a new cell inside ours.
    let hides_formula = text
        .split([';', '\n'])
        .skip(1)
        .any(|part| part.trim_start_matches([' ', '"']).starts_with(FORMULA));
    !text.is_empty()
        && trim(&text) == text
        && !hides_formula
        && !text.contains(|sign: char| sign.is_control() && sign != '\n')
        && read(&text, kind, habits).is_ok_and(|read| read == *value)
}

/// The value as JSON, in which nothing is taken for another file's separator.
pub(super) fn json(value: &Value) -> String {
    value.to_string().replace(';', "\\u003b").replace('|', "\\u007c")
}

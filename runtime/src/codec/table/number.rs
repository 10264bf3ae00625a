//! Numbers with either decimal sign, and with or without marks between the thousands.

use serde_json::{Number, Value};

/// What is known of a column's decimal sign, which decides what 1.234 and 1,234 are.
#[derive(Clone, Copy)]
pub(crate) enum Decimal {
    /// Other cells of the column show it.
    Shown(char),
    /// It usually goes with the file's separator.
    Likely(char),
    Unknown,
}

const SIGNS: [char; 2] = ['.', ','];
const NO_NUMBER: &str =
    "is not a number; write digits without a unit, as in 1234.5, or leave the cell empty";

/// The decimal sign that this spelling alone proves.
pub(super) fn shown(text: &str) -> Option<char> {
    let with = |sign| digits(text, sign).is_some();
    match SIGNS.map(with) {
        [true, false] => Some('.'),
        [false, true] => Some(','),
        _ => None,
    }
}

pub(crate) fn number(text: &str, decimal: Decimal) -> Result<Value, String> {
    let digits = settle(text, decimal)?;
    let whole = digits
        .parse::<i64>()
        .map(Number::from)
        .or_else(|_| digits.parse::<u64>().map(Number::from));
    let number = whole.ok().or_else(|| Number::from_f64(digits.parse().ok()?));
    number.map(Value::Number).ok_or_else(|| "is too large for a number; check the cell".into())
}

pub(crate) fn integer(text: &str, decimal: Decimal) -> Result<Value, String> {
    // Where fractions have no place, 1.000 is as likely a thousand as one, whatever the separator.
    let decimal = if let Decimal::Likely(_) = decimal { Decimal::Unknown } else { decimal };
    let mut digits = settle(text, decimal)?;
    // Beyond this a float no longer holds every whole number.
    let exact = |value: &f64| value.is_normal() && value.abs() < 1e15;
    if let Some(value) = digits.parse().ok().filter(|value| digits.contains('e') && exact(value)) {
        digits = value.to_string();
    }
    let (whole, places) = digits.split_once('.').unwrap_or((&digits, ""));
    if digits.contains('e') || places.contains(|digit| digit != '0') {
        return Err("is not a whole number; write one, as in 24".into());
    }
    let value =
        whole.parse::<i64>().map(Value::from).or_else(|_| whole.parse::<u64>().map(Value::from));
    value.map_err(|_| "is too large for a whole number; check the cell".into())
}

/// The one reading of `text`, in the spelling that Rust parses.
fn settle(text: &str, decimal: Decimal) -> Result<String, String> {
    match (SIGNS.map(|sign| digits(text, sign)), decimal) {
        ([None, None], _) => Err(NO_NUMBER.into()),
        ([Some(only), None] | [None, Some(only)], _) => Ok(only),
        ([Some(point), Some(comma)], _) if point == comma => Ok(point),
        ([Some(point), Some(comma)], Decimal::Shown(sign)) => {
            Ok(if sign == '.' { point } else { comma })
        }
        ([Some(point), Some(comma)], decimal) => {
            let (fraction, thousands) =
                if text.contains('.') { (point, comma) } else { (comma, point) };
            match decimal {
                Decimal::Likely(sign) if text.contains(sign) => Ok(fraction),
                _ => Err(format!(
                    "could be a fraction or thousands; write {fraction}0 or {thousands}"
                )),
            }
        }
    }
}

/// The number without its thousands marks, if it is one with this decimal sign.
fn digits(text: &str, decimal: char) -> Option<String> {
    let all_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let (minus, text) = match text.strip_prefix(['-', '−']) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (text, exponent) = match text.split_once(['e', 'E']) {
        Some((text, exponent)) => (text, format!("e{}", exponent.parse::<i32>().ok()?)),
        None => (text, String::new()),
    };
    let (whole, places) = text.split_once(decimal).unwrap_or((text, ""));
    let groups: Vec<_> = whole.split(['.', ',', ' ', '\'', '’', '\u{a0}', '\u{202f}']).collect();
    let (first, thousands) = groups.split_first()?;
    let leads = (1..=3).contains(&first.len()) && !first.starts_with('0') && exponent.is_empty();
    let grouped = thousands.is_empty() || (leads && thousands.iter().all(|group| group.len() == 3));
    let whole = groups.concat();
    if !grouped || !all_digits(&whole) || !all_digits(places) || whole.len() + places.len() == 0 {
        return None;
    }
    let (zero, point) =
        (if whole.is_empty() { "0" } else { "" }, if places.is_empty() { "" } else { "." });
    Some(format!("{minus}{zero}{whole}{point}{places}{exponent}"))
}

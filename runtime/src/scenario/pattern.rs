//! Holding a value against a pattern that names only what matters.

use serde_json::Value;

use crate::codec::secs::sml;

/// Stands for a row or a field that is not there.
pub(super) const ABSENT: &str = "(absent)";

/// Stands for any text.
pub(super) const ANY: &str = "...";

pub(super) fn fits(pattern: &Value, found: &Value) -> bool {
    let mut differences = Vec::new();
    compare("", pattern, Some(found), &mut differences);
    differences.is_empty()
}

/// Adds a few lines for each place at which `found` departs from the pattern.
pub(super) fn compare(path: &str, pattern: &Value, found: Option<&Value>, out: &mut Vec<String>) {
    use Value::{Array, Null, Number, Object, String as Text};
    // Bytes are shown as an array of numbers, and must not pass for the text of one.
    let is_nested = |it: &Value| match it {
        Array(items) => items.is_empty() || !items.iter().all(Value::is_u64),
        _ => it.is_object(),
    };
    let parsed = |text: &str| serde_json::from_str::<Value>(text).ok().filter(is_nested);
    let same = match (pattern, found) {
        (Text(text), None | Some(Null)) => text == ABSENT,
        (Object(fields), Some(Object(found))) => {
            for (name, field) in fields {
                let path = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
                compare(&path, field, found.get(name), out);
            }
            return;
        }
        (Array(items), Some(Array(found))) if items.len() == found.len() => {
            for (index, (item, found)) in items.iter().zip(found).enumerate() {
                compare(&format!("{path}[{}]", index + 1), item, Some(found), out);
            }
            return;
        }
        // Either side may be JSON in a string, as bodies are.
        (Object(_) | Array(_), Some(Text(text))) if let Some(found) = parsed(text) => {
            return compare(path, pattern, Some(&found), out);
        }
        (Text(text), Some(Object(_) | Array(_))) if let Some(pattern) = parsed(text) => {
            return compare(path, &pattern, found, out);
        }
        (Text(text), Some(Text(found))) => fits_text(text, found) || is_same_sml(text, found),
        (Number(a), Some(Number(b))) if a.is_f64() || b.is_f64() => a.as_f64() == b.as_f64(),
        _ => found == Some(pattern),
    };
    if !same {
        let found = found.map_or_else(|| ABSENT.into(), Value::to_string);
        out.push(format!("{path}\n  expected {pattern}\n  found    {found}"));
    }
}

fn fits_text(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once(ANY) else { return pattern == text };
    let (middle, last) = rest.rsplit_once(ANY).unwrap_or(("", rest));
    let inner = text.strip_prefix(first).and_then(|text| text.strip_suffix(last));
    let found =
        |text| middle.split(ANY).try_fold(text, |text: &str, part| Some(text.split_once(part)?.1));
    inner.and_then(found).is_some()
}

/// SML can be laid out in many ways.
fn is_same_sml(pattern: &str, text: &str) -> bool {
    match text.chars().next() {
        Some('<') => {
            sml::parse_item(pattern).is_ok_and(|item| sml::item_line(&item).trim() == text)
        }
        Some('S') => matches!(sml::parse(pattern).as_deref(), Ok([it]) if sml::line(it) == text),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_pattern_fits_what_it_names_and_nothing_else() {
        for (pattern, fitting, other) in [
            (json!("ab...b...ba"), json!("ab b ba"), json!("abba")),
            (json!([2, 65, 3]), json!([2, 65, 3]), json!("[2,65,3]")),
            (json!("[2,65,3]"), json!("[2,65,3]"), json!([2, 65, 3])),
            (json!("ACK"), json!("ACK"), json!("NACK")),
            (json!({ "A": 1 }), json!({ "A": 1.0, "B": 2 }), json!({ "A": "1" })),
            (json!({ "A": ABSENT }), json!({ "B": 2 }), json!({ "A": 0 })),
            (json!([{}]), json!([{ "A": 1 }]), json!([{}, {}])),
            (json!({ "A": 1 }), json!(r#"{"A": 1}"#), json!(r#"{"A": 2}"#)),
        ] {
            assert!(fits(&pattern, &fitting), "{pattern} {fitting}");
            assert!(!fits(&pattern, &other), "{pattern} {other}");
        }
    }
}

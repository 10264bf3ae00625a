//! Keeps passwords out of all text that leaves the codec.

use std::ops::Range;

use serde_json::Value;

/// The JSON that stands where a password stood.
pub(super) const MASK: &str = "\"***\"";

const WORD: &[u8] = b"password";

/// `Password` in any case, and its kin such as `NewPassword` and `Password2`.
pub(super) fn is_password_key(key: &str) -> bool {
    key.as_bytes().windows(WORD.len()).any(|part| part.eq_ignore_ascii_case(WORD))
}

/// Masks the passwords in any JSON, as those in a request are masked.
pub(crate) fn mask_passwords(json: String) -> String {
    fn mask(value: &mut Value) {
        match value {
            Value::String(text) if embeds_password(text) => *value = "***".into(),
            Value::Array(items) => items.iter_mut().for_each(mask),
            Value::Object(fields) => {
                fields.iter_mut().for_each(|(key, value)| match is_password_key(key) {
                    true => *value = "***".into(),
                    false => mask(value),
                })
            }
            _ => {}
        }
    }
    let parsed = word_ends(&json).next().and_then(|_| serde_json::from_str(&json).ok());
    parsed.map_or(json, |mut value| {
        mask(&mut value);
        value.to_string()
    })
}

/// Whether a string holds JSON of its own with a password key, as some clients nest it, or
/// a form's `password=`.
pub(super) fn embeds_password(text: &str) -> bool {
    word_ends(text).any(|end| {
        let rest = text[end..].trim_start().trim_start_matches('\\');
        rest.starts_with('=')
            || rest.strip_prefix('"').is_some_and(|rest| rest.trim_start().starts_with(':'))
    })
}

/// Masks the values that the parser marked.
pub(super) fn spans(text: &str, secrets: &[Range<usize>]) -> String {
    let mut out = String::with_capacity(text.len());
    let mut from = 0;
    for secret in secrets {
        out.extend([&text[from..secret.start], MASK]);
        from = secret.end;
    }
    out + &text[from..]
}

/// What may be kept of a body that does not parse.
///
/// Nothing tells where a password ends in broken text, so all that follows the word is dropped.
pub(super) fn broken(text: &str) -> String {
    // Zeros are what is left of UTF-16 or UTF-32 that could not be decoded.
    let mut text = text.replace('\0', "");
    if text.contains(|it: char| it.is_ascii_control() && !it.is_ascii_whitespace()) {
        return "[withheld: not text]".to_owned();
    }
    let first = word_ends(&text).next();
    if let Some(end) = first {
        text.replace_range(end.., " [the rest is withheld]");
    }
    text
}

/// The start of a key or a value, short enough for a message.
pub(super) fn brief(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// The end of each `password`, in any case, its letters plain or escaped for JSON or a form.
fn word_ends(text: &str) -> impl Iterator<Item = usize> {
    let bytes = text.as_bytes();
    (0..bytes.len()).filter_map(move |start| {
        WORD.iter().try_fold(start, |at, wanted| {
            let (letter, length) = letter(&bytes[at..])?;
            letter.eq_ignore_ascii_case(wanted).then_some(at + length)
        })
    })
}

fn letter(bytes: &[u8]) -> Option<(u8, usize)> {
    let hex = |digits: [u8; 2]| u8::from_str_radix(str::from_utf8(&digits).ok()?, 16).ok();
    match *bytes {
        [b'\\', b'\\', b'u', b'0', b'0', a, b, ..] => Some((hex([a, b])?, 7)),
        [b'\\', b'u', b'0', b'0', a, b, ..] => Some((hex([a, b])?, 6)),
        [b'%', a, b, ..] => Some((hex([a, b])?, 3)),
        [plain, ..] => Some((plain, 1)),
        [] => None,
    }
}

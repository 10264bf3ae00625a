//! Parsed JSON that borrows from its text.

use std::borrow::Cow;

use super::redact::MASK;

pub(super) enum Node<'a> {
    Null,
    Bool(bool),
    /// As it was spelled, so that a barcode sent as a number keeps every digit.
    Number(&'a str),
    /// A number that no `f64` holds, such as `1.0e999` or `NaN`. Standard JSON takes it as text.
    NotFinite(&'a str),
    Text(Cow<'a, str>),
    List(Vec<Node<'a>>),
    Object(Vec<Member<'a>>),
    /// The value of a password key. Only a password field looks inside.
    Secret(Box<Node<'a>>),
}

pub(super) struct Member<'a> {
    /// Without its padding.
    pub key: Cow<'a, str>,
    pub padded: bool,
    /// Another member of the object has the same key and speaks for this one.
    pub repeat: bool,
    pub value: Node<'a>,
}

impl Member<'_> {
    pub(super) fn is(&self, name: &str) -> bool {
        self.key.eq_ignore_ascii_case(name)
    }
}

impl Node<'_> {
    /// A string, number or boolean as text.
    pub(super) fn scalar(&self) -> Option<&str> {
        match self {
            Self::Bool(value) => Some(if *value { "true" } else { "false" }),
            Self::Number(text) | Self::NotFinite(text) => Some(text),
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// A plain yes or no, in any type.
    pub(super) fn flag(&self) -> Option<bool> {
        let text = unpadded(self.scalar()?);
        let is = |words: [&str; 2]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
        match text.parse::<f64>() {
            Ok(1.0) => Some(true),
            Ok(0.0) => Some(false),
            _ if is(["true", "ok"]) => Some(true),
            _ => is(["false", "ng"]).then_some(false),
        }
    }

    /// Null, or a string with nothing in it.
    pub(super) fn is_blank(&self) -> bool {
        match self {
            Self::Null => true,
            Self::Text(text) => unpadded(text).is_empty(),
            Self::Secret(inner) => inner.scalar() == Some(""),
            _ => false,
        }
    }

    /// Whether the two say the same, in whichever type.
    pub(super) fn agrees(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Null, Self::Null) => true,
            (Self::Secret(a), Self::Secret(b)) => a.agrees(b),
            (Self::List(a), Self::List(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.agrees(b))
            }
            (Self::Object(a), Self::Object(b)) => {
                a.len() == b.len()
                    && a.iter().zip(b).all(|(a, b)| a.is(&b.key) && a.value.agrees(&b.value))
            }
            _ => self.scalar().is_some() && self.scalar() == other.scalar(),
        }
    }

    /// The type as JSON Schema names it.
    pub(super) fn wire_type(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "boolean",
            Self::Number(text) if text.contains(['.', 'e', 'E']) => "number",
            Self::Number(_) => "integer",
            Self::NotFinite(_) => "number",
            Self::Text(_) => "string",
            Self::List(_) => "array",
            Self::Object(_) => "object",
            Self::Secret(inner) => inner.wire_type(),
        }
    }

    /// Writes standard JSON, with passwords masked.
    pub(super) fn write(&self, out: &mut String) {
        match self {
            Self::Null => out.push_str("null"),
            Self::Bool(_) | Self::Number(_) => out.push_str(self.scalar().unwrap_or_default()),
            Self::NotFinite(text) => write_string(out, text),
            Self::Text(text) => write_string(out, text),
            Self::Secret(_) => out.push_str(MASK),
            Self::List(items) => {
                out.push('[');
                for item in items {
                    separate(out);
                    item.write(out);
                }
                out.push(']');
            }
            Self::Object(members) => {
                out.push('{');
                for member in members.iter().filter(|member| !member.repeat) {
                    write_key(out, &member.key);
                    member.value.write(out);
                }
                out.push('}');
            }
        }
    }
}

/// Writes the comma that all but the first entry of a list or an object need.
pub(super) fn separate(out: &mut String) {
    if !out.is_empty() && !out.ends_with(['[', '{']) {
        out.push(',');
    }
}

pub(super) fn write_key(out: &mut String, key: &str) {
    separate(out);
    write_string(out, key);
    out.push(':');
}

pub(super) fn write_string(out: &mut String, text: &str) {
    if text.bytes().any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
        out.push_str(&serde_json::Value::from(text).to_string());
    } else {
        out.extend(["\"", text, "\""]);
    }
}

/// Without the spaces or zero bytes that fill a PLC's fixed-width string.
pub(super) fn unpadded(text: &str) -> &str {
    text.trim_matches(|sign: char| sign.is_whitespace() || sign == '\0')
}

//! JSON that is passed along as text.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

/// Leaves room under serde_json's limit of 128 for the journal entry around a document.
const MAX_DEPTH: usize = 64;

/// The text of one JSON value, which every later reader is sure to parse.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Json(Box<RawValue>);

impl Json {
    /// Checks text from outside.
    pub(crate) fn parse(text: String) -> serde_json::Result<Self> {
        Self::check(&text)?;
        Self::stored(text)
    }

    /// A raw value alone would let through deep nesting, lone surrogates and numbers out of range.
    pub(crate) fn check(text: &str) -> serde_json::Result<()> {
        let mut parser = serde_json::Deserializer::from_str(text);
        Nested(MAX_DEPTH).deserialize(&mut parser)?;
        parser.end()
    }

    /// Takes text that was checked before it was stored.
    pub(crate) fn stored(text: String) -> serde_json::Result<Self> {
        RawValue::from_string(text).map(Self)
    }

    /// The first whole number in valid JSON that 64 bits cannot hold, which a parser would round.
    pub(crate) fn overlong_number(text: &str) -> Option<&str> {
        let (mut quoted, mut escaped) = (false, false);
        let mut words = text.split(|letter: char| {
            quoted ^= letter == '"' && !escaped;
            escaped = letter == '\\' && !escaped;
            quoted || !(letter.is_ascii_alphanumeric() || "+-.".contains(letter))
        });
        words.find(|word| {
            let digits = word.trim_start_matches('-');
            let is_whole = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
            is_whole && word.parse::<i64>().is_err() && word.parse::<u64>().is_err()
        })
    }

    pub(crate) fn text(&self) -> &str {
        self.0.get()
    }
}

/// Reads a field that is there. A document may itself be `null`, which serde would take for none.
pub(crate) fn present<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Json>, D::Error> {
    Json::deserialize(deserializer).map(Some)
}

impl PartialEq for Json {
    fn eq(&self, other: &Self) -> bool {
        self.text() == other.text()
    }
}

/// Visits a value that may hold this many further levels, and keeps nothing.
#[derive(Clone, Copy)]
struct Nested(usize);

impl Nested {
    fn inner<E: Error>(self) -> Result<Self, E> {
        let too_deep = || E::custom(format_args!("nested deeper than {MAX_DEPTH} levels"));
        self.0.checked_sub(1).map(Self).ok_or_else(too_deep)
    }
}

impl<'de> DeserializeSeed<'de> for Nested {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! accept {
    ($($method:ident($type:ty)),*) => {
        $(fn $method<E>(self, _: $type) -> Result<(), E> { Ok(()) })*
    };
}

impl<'de> Visitor<'de> for Nested {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    accept!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let inner = self.inner()?;
        while items.next_element_seed(inner)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        let inner = self.inner()?;
        while fields.next_entry_seed(inner, inner)?.is_some() {}
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nesting_is_limited() {
        let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
        assert!(Json::parse(nested(64)).is_ok());
        assert!(Json::parse(nested(65)).unwrap_err().to_string().contains("deeper than 64"));
    }

    #[test]
    fn only_a_bare_whole_number_beyond_64_bits_is_overlong() {
        let held = r#"[18446744073709551615, -9223372036854775808, 0.18446744073709551616, 1e30,
            "18446744073709551616", "\" 18446744073709551616", true]"#;
        assert_eq!(Json::overlong_number(held), None);
        for number in ["18446744073709551616", "-9223372036854775809"] {
            assert_eq!(Json::overlong_number(&format!(r#"{{"\\":{number}}}"#)), Some(number));
        }
    }

    #[test]
    fn what_a_later_reader_would_choke_on_is_refused() {
        for text in [r#""\ud800""#, "1e999", "{} x", ""] {
            assert!(Json::parse(text.into()).is_err(), "{text}");
        }
    }
}

//! A length of time in the site file.

use std::time::Duration;

use schemars::JsonSchema;
use serde::de::{Deserialize, Deserializer, Error};
use serde::{Serialize, Serializer};

/// Written as `"500ms"` or `"2h 30m"`. It is never zero, and short enough to add to any clock.
#[derive(Clone, Copy, Debug, PartialEq, JsonSchema)]
#[schemars(with = "String")]
pub(crate) struct Span(pub Duration);

const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

impl Span {
    pub(crate) const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl std::str::FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match humantime::parse_duration(text.trim()) {
            Ok(span) if !span.is_zero() && span <= LONGEST => Ok(Self(span)),
            Ok(_) => Err(format!("{text:?} must be more than nothing, and at most 100 years")),
            Err(_) => Err(format!(
                "{text:?} is no length of time; write one such as \"500ms\", \"10s\" or \"24h\""
            )),
        }
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text.parse(),
            other => Err(format!("{other} has no unit; write it as text, such as \"10s\"")),
        }
        .map_err(D::Error::custom)
    }
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl std::fmt::Display for Span {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        humantime::format_duration(self.0).fmt(formatter)
    }
}

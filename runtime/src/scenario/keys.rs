//! A table of a scenario file, from which keys are taken until none may be left.

use anyhow::{Context, Result, anyhow, bail};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

pub(super) struct Keys {
    left: Map<String, Value>,
    asked: Vec<&'static str>,
}

impl Keys {
    pub(super) fn new(left: Map<String, Value>) -> Self {
        Self { left, asked: Vec::new() }
    }

    pub(super) fn take<T: DeserializeOwned>(&mut self, key: &'static str) -> Result<Option<T>> {
        self.asked.push(key);
        self.left.shift_remove(key).map(|value| read(value).context(key)).transpose()
    }

    /// A message's body: text as it stands, and anything else as JSON.
    pub(super) fn body(&mut self) -> Result<Option<String>> {
        Ok(self.take("body")?.map(text))
    }

    pub(super) fn finish(self) -> Result<()> {
        let Some(key) = self.left.keys().next() else { return Ok(()) };
        bail!("the key {key} has no meaning here; there are {}", self.asked.join(", "))
    }
}

pub(super) fn read<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_path_to_error::deserialize(value).map_err(|error| anyhow!("{error}"))
}

pub(super) fn text(value: Value) -> String {
    match value {
        Value::String(text) => text,
        other => other.to_string(),
    }
}

/// A key as TOML spells it.
pub(crate) fn toml_key(key: &str) -> String {
    match !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c)) {
        true => key.to_owned(),
        // The one character that TOML must escape and JSON does not.
        false => Value::from(key).to_string().replace('\x7f', "\\u007f"),
    }
}

/// JSON has no dates, so those become text.
pub(super) fn object(table: toml::Table) -> Map<String, Value> {
    fn json(value: toml::Value) -> Value {
        match value {
            toml::Value::String(text) => text.into(),
            toml::Value::Integer(number) => number.into(),
            toml::Value::Float(number) => number.into(),
            toml::Value::Boolean(flag) => flag.into(),
            toml::Value::Datetime(time) => time.to_string().into(),
            toml::Value::Array(items) => items.into_iter().map(json).collect(),
            toml::Value::Table(table) => object(table).into(),
        }
    }
    table.into_iter().map(|(key, value)| (key, json(value))).collect()
}

//! What the rules declare of a column, and what that makes of one value.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Number, Value};

use super::cell::{self, Habits};
use super::heading::alike;
use super::number::Decimal;
use crate::codec::time::Written;
use crate::wit::rule::ColumnKind;

/// The columns of some tables, each table's key first.
pub(crate) type Declared = BTreeMap<String, Vec<Column>>;

/// The fields are those of `wit/columns.wit`. An area keeps this as JSON, and the API hands it out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Column {
    pub name: String,
    /// `Text`, `Integer`, `Number`, `Flag` or `Time`.
    #[schemars(with = "String")]
    pub kind: ColumnKind,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub aliases: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub required: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<Choice>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refers_to: Option<Reference>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub goes_with: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Choice {
    pub value: Value,
    pub label: String,
    pub kept: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Reference {
    Row(String),
    Parent(String),
    Children(String),
    Link(Vec<String>),
}

impl Reference {
    pub(crate) fn table(&self) -> Option<&str> {
        match self {
            Self::Row(table) | Self::Parent(table) | Self::Children(table) => Some(table),
            Self::Link(_) => None,
        }
    }
}

/// How a value reads that stands alone, with no file around it to show its habits.
const ALONE: Habits = Habits { dates: None, decimal: Decimal::Likely('.') };

/// The column that a header or a field's name means. A column's own name outranks another's alias.
pub(crate) fn find<'a>(columns: &'a [Column], name: &str) -> Option<&'a Column> {
    let by = |is_named: &dyn Fn(&Column) -> bool| columns.iter().find(|column| is_named(column));
    by(&|column| column.name == name)
        .or_else(|| by(&|column| alike(&column.name, name)))
        .or_else(|| by(&|column| column.aliases.iter().any(|alias| alike(alias, name))))
}

/// Adds a later rule's columns. Where both say something of one column, the earlier counts.
pub(crate) fn combine(all: &mut Declared, later: &Declared) {
    for (table, further) in later {
        let columns = all.entry(table.clone()).or_default();
        for column in further {
            match columns.iter_mut().find(|known| known.name.eq_ignore_ascii_case(&column.name)) {
                Some(known) if known.kind == column.kind => known.complete(column),
                Some(_) => {}
                None => columns.push(column.clone()),
            }
        }
    }
}

impl Column {
    pub(crate) fn new(name: &str, kind: ColumnKind) -> Self {
        Self {
            name: name.into(),
            kind,
            aliases: Vec::new(),
            required: false,
            choices: Vec::new(),
            min: None,
            max: None,
            refers_to: None,
            goes_with: None,
        }
    }

    fn complete(&mut self, later: &Self) {
        for alias in &later.aliases {
            if !self.aliases.contains(alias) {
                self.aliases.push(alias.clone());
            }
        }
        if self.choices.is_empty() {
            self.choices.clone_from(&later.choices);
        }
        self.required |= later.required;
        self.min = self.min.or(later.min);
        self.max = self.max.or(later.max);
        self.refers_to = self.refers_to.take().or_else(|| later.refers_to.clone());
        self.goes_with = self.goes_with.take().or_else(|| later.goes_with.clone());
    }

    /// The value that a rule means by this text in a list of choices.
    pub(crate) fn choice_value(&self, text: &str) -> Result<Value, String> {
        cell::read(text, Some(self.kind), ALONE).map(without_idle_fraction)
    }

    pub(crate) fn choice(&self, value: &Value) -> Option<&Choice> {
        let value = self.tidy(value);
        self.choices.iter().find(|choice| choice.value == value)
    }

    /// The value of a trimmed cell, which may be a choice's label.
    pub(super) fn read(&self, text: &str, habits: Habits) -> Result<Value, String> {
        let read = cell::read(text, Some(self.kind), habits);
        if self.choices.is_empty() || read.as_ref().is_ok_and(|it| self.choice(it).is_some()) {
            return read;
        }
        // Names are alike without their dashes, but -1 is not 1.
        let is_word = text.contains(char::is_alphabetic);
        let means = |word: &str| word == text || (is_word && alike(word, text));
        let mut choices = self.choices.iter();
        match choices.find(|choice| means(&choice.label) || means(&cell::plain(&choice.value))) {
            Some(choice) => Ok(choice.value.clone()),
            None => read.map_err(|_| self.not_a_choice()),
        }
    }

    /// What is stored for a value that a person gives, or none if it is empty. With `verbatim`,
    /// text in a text column is not trimmed. An error reads on from the value.
    pub(super) fn accept(&self, value: &Value, verbatim: bool) -> Result<Option<Value>, String> {
        let is_free_text = self.kind == ColumnKind::Text && self.choices.is_empty();
        let read = match value {
            Value::Null => return Ok(None),
            Value::String(_) if verbatim && is_free_text => value.clone(),
            Value::String(text) if cell::trim(text).is_empty() => return Ok(None),
            Value::String(text) => self.read(cell::trim(text), ALONE)?,
            Value::Number(_) | Value::Bool(_) => {
                self.read(&value.to_string(), Habits { decimal: Decimal::Shown('.'), ..ALONE })?
            }
            Value::Array(_) | Value::Object(_) => {
                return Err("is not a single value; write one".into());
            }
        };
        let read = without_idle_fraction(read);
        if !self.choices.is_empty() && self.choice(&read).is_none() {
            return Err(self.not_a_choice());
        }
        match (read.as_f64(), self.min, self.max) {
            (Some(number), Some(min), Some(max)) if number < min || number > max => {
                Err(format!("is out of range; write {min} to {max}"))
            }
            (Some(number), Some(min), _) if number < min => {
                Err(format!("is too small; write {min} or more"))
            }
            (Some(number), _, Some(max)) if number > max => {
                Err(format!("is too large; write {max} or less"))
            }
            _ => Ok(Some(read)),
        }
    }

    /// A stored value in the spelling that `accept` gives, where that is plainly the same value:
    /// `"45"` and `45.0` are 45, and a time may have a `T`. Anything else stays as it is.
    pub(super) fn tidy(&self, value: &Value) -> Value {
        let tidied = match (self.kind, value) {
            (ColumnKind::Text, Value::Number(number)) => Some(number.to_string().into()),
            (ColumnKind::Integer | ColumnKind::Number, Value::String(text)) => {
                // Longer ones may be more than a float holds.
                let number = text.parse::<Number>().ok().filter(|_| text.len() <= 15);
                number.map(Value::Number)
            }
            (ColumnKind::Flag, Value::String(text)) => text.parse().ok().map(Value::Bool),
            (ColumnKind::Time, Value::String(text)) => {
                Written::read(text, None).ok().map(|time| time.to_string().into())
            }
            _ => None,
        };
        without_idle_fraction(tidied.unwrap_or_else(|| value.clone()))
    }

    fn not_a_choice(&self) -> String {
        let choices = Vec::from_iter(self.choices.iter().map(Choice::to_string));
        match choices.as_slice() {
            [others @ .., last] if !others.is_empty() => {
                format!("is not allowed; write {} or {last}", others.join(", "))
            }
            _ => format!("is not allowed; write {}", choices.concat()),
        }
    }
}

impl std::fmt::Display for Choice {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match cell::plain(&self.value) {
            value if value == self.label => out.write_str(&value),
            value => write!(out, "{value} ({})", self.label),
        }
    }
}

/// Makes 45.0 into 45, since a workbook and JavaScript cannot tell them apart.
fn without_idle_fraction(value: Value) -> Value {
    match value.as_f64() {
        Some(number) if value.is_f64() && number.fract() == 0.0 && number.abs() < 1e15 => {
            (number as i64).into()
        }
        _ => value,
    }
}

/// A document with each declared field [tidied](Column::tidy), as an export shows it.
pub(crate) fn tidy(columns: &[Column], mut document: Value) -> Value {
    for column in columns {
        if let Some(value) = document.get_mut(&column.name) {
            *value = column.tidy(value);
        }
    }
    document
}

/// Whether a document's field holds `wanted`, in any letter case. A choice must be named whole, by
/// its value or its label. No text finds the documents that lack the field.
pub(crate) fn field_matches(
    columns: &[Column],
    document: &Value,
    field: &str,
    wanted: &str,
) -> bool {
    let column = find(columns, field);
    let value = document.get(column.map_or(field, |column| &column.name));
    let Some(value) = value.filter(|value| !value.is_null()) else { return wanted.is_empty() };
    match column.and_then(|column| Some((column, column.choice(value)?))) {
        Some((column, choice)) => column.read(wanted, ALONE).is_ok_and(|it| it == choice.value),
        None => {
            let text = cell::plain(&column.map_or_else(|| value.clone(), |it| it.tidy(value)));
            !wanted.is_empty() && text.to_lowercase().contains(&wanted.to_lowercase())
        }
    }
}

//! What a header cell says of its column, and how an export spells that.

use serde_json::Value;

use super::column::{self, Column};
use super::shape::SEPARATORS;
use super::{PASSWORD, cell};
use crate::wit::rule::ColumnKind;

const JSON: &str = ":json";
const KEY: &str = ":key";
pub(super) const DOCUMENT: &str = ":document";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Field,
    /// `Name:key`: the row's key, which is no field of its document.
    Key,
    /// `:document`: a whole document, as JSON.
    Document,
}

pub(super) struct Heading {
    pub name: String,
    pub role: Role,
    /// `Name:json`: the cells are JSON, whatever kind is declared.
    pub json: bool,
    /// `"Name":json`: the name is a JSON string, to be taken letter for letter.
    pub exact: bool,
    pub kind: Option<ColumnKind>,
}

impl Heading {
    pub fn read(written: &str, columns: &[Column]) -> Self {
        let text = cell::unguard(cell::trim(written));
        let (text, json) = suffix(text, JSON);
        let (text, key) = suffix(text, KEY);
        let role = match key {
            true => Role::Key,
            false if text.eq_ignore_ascii_case(DOCUMENT) => Role::Document,
            false => Role::Field,
        };
        let exact = serde_json::from_str::<String>(text).ok().filter(|_| json);
        let mut heading = Self {
            exact: exact.is_some(),
            name: exact.unwrap_or_else(|| text.into()),
            role,
            json: json || role == Role::Document,
            kind: None,
        };
        if role == Role::Field && !heading.exact {
            if let Some(column) = column::find(columns, text) {
                heading.name.clone_from(&column.name);
                heading.kind = Some(column.kind);
            }
            if is_password(columns, text) {
                heading.name = PASSWORD.into();
            }
        }
        heading
    }

    pub fn is_password(&self) -> bool {
        self.role == Role::Field && self.name == PASSWORD
    }

    /// Whether the two would fill the same thing.
    pub fn repeats(&self, other: &Self) -> bool {
        let loosely = !self.exact && !other.exact && alike(&self.name, &other.name);
        self.role == other.role && (self.role != Role::Field || self.name == other.name || loosely)
    }

    /// What all headings that repeat this one have in common.
    pub fn family(&self) -> String {
        if self.role == Role::Field { letters(&self.name).collect() } else { String::new() }
    }

    pub fn spell(&self) -> String {
        let name = if self.exact {
            cell::json(&Value::from(self.name.as_str()))
        } else {
            self.name.clone()
        };
        let key = if self.role == Role::Key { KEY } else { "" };
        cell::guard(format!("{name}{key}{}", if self.json { JSON } else { "" }))
    }
}

/// Whether a header cell with just this name in it is read as that name.
pub(super) fn is_plain(name: &str) -> bool {
    let read = Heading::read(&cell::guard(name.into()), &[]);
    let disturbs = name
        .contains(|sign: char| sign.is_control() || sign == '"' || SEPARATORS.contains(&sign))
        || name.starts_with("# ")
        || name.to_ascii_lowercase().starts_with("sep=");
    !name.is_empty() && !disturbs && read.name == name && read.role == Role::Field
}

/// Whether a header or a field holds the password, by its own name or by a declared alias.
pub(crate) fn is_password(columns: &[Column], name: &str) -> bool {
    alike(column::find(columns, name).map_or(name, |column| &column.name), PASSWORD)
}

/// Names are the same whatever their letter case and the way their words are joined.
pub(crate) fn alike(one: &str, other: &str) -> bool {
    letters(one).eq(letters(other))
}

fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars()
        .filter(|sign| !sign.is_whitespace() && !"_-".contains(*sign))
        .flat_map(char::to_lowercase)
}

fn suffix<'a>(text: &'a str, suffix: &str) -> (&'a str, bool) {
    match text.split_at_checked(text.len().saturating_sub(suffix.len())) {
        Some((name, end)) if end.eq_ignore_ascii_case(suffix) => (cell::trim(name), true),
        _ => (text, false),
    }
}

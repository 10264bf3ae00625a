//! Documents to records that `import` reads back unchanged.

use std::collections::HashMap;
use std::sync::OnceLock;

use serde_json::Value;

use super::heading::{self, Heading, Role};
use super::shape::SEPARATORS;
use super::{Column, PASSWORD, cell};
use crate::wit::rule::ColumnKind;

/// The columns of an export. Every document goes through `note`, and then through `record`.
pub(crate) struct Layout {
    /// The declared fields, then the others as they were met.
    fields: Vec<Field>,
    index: HashMap<String, usize>,
    declared: usize,
    /// A field that no rule declares may still have one of these names.
    aliases: Vec<String>,
    documents: usize,
    /// Some key would not be read back as written.
    odd_keys: bool,
    /// Some key would be split if it stood alone on its line.
    separators_in_keys: bool,
    /// Some document is not an object.
    bare: bool,
    /// The columns, worked out once after the first pass. The first is the key's.
    headings: OnceLock<Vec<Heading>>,
}

struct Field {
    name: String,
    kind: Option<ColumnKind>,
    /// Some document has it.
    held: bool,
    /// Some value would not be read back as written.
    json: bool,
    /// The number of documents whose key this field repeats.
    keys: usize,
}

impl Layout {
    pub(crate) fn new(columns: &[Column]) -> Self {
        let mut layout = Self {
            fields: Vec::new(),
            index: HashMap::new(),
            declared: 0,
            aliases: columns.iter().flat_map(|column| column.aliases.clone()).collect(),
            documents: 0,
            odd_keys: false,
            separators_in_keys: false,
            bare: false,
            headings: OnceLock::new(),
        };
        for column in columns.iter().filter(|column| !heading::is_password(&[], &column.name)) {
            layout.field(&column.name, Some(column.kind));
        }
        layout.declared = layout.fields.len();
        layout
    }

    pub(crate) fn note(&mut self, key: &str, document: &Value) {
        self.headings.take();
        self.documents += 1;
        self.separators_in_keys |= key.contains(SEPARATORS) || key.contains('\n');
        self.odd_keys |= !cell::survives(&key.into(), None)
            || cell::exponent(key).is_some()
            || cell::is_total(key)
            || Heading::read(key, &[]).role == Role::Key;
        let Some(fields) = document.as_object() else {
            self.bare = true;
            return;
        };
        for (name, value) in fields.iter().filter(|(name, _)| *name != PASSWORD) {
            let field = self.field(name, None);
            let plain = cell::survives(value, field.kind);
            field.held = true;
            field.json |= !plain;
            // A row that spells its own header would be skipped.
            field.keys += usize::from(plain && cell::plain(value) == key && key != name);
        }
    }

    pub(crate) fn header(&self) -> Vec<String> {
        self.headings().iter().map(Heading::spell).collect()
    }

    /// Whether each column's cells are numbers. A key is text whatever it looks like.
    pub(super) fn numeric(&self) -> Vec<bool> {
        let is_numeric = |(at, heading): (usize, &Heading)| {
            let kind = heading.kind.filter(|_| at > 0 && !heading.json);
            matches!(kind, Some(ColumnKind::Integer | ColumnKind::Number))
        };
        self.headings().iter().enumerate().map(is_numeric).collect()
    }

    pub(crate) fn record(&self, key: &str, document: &Value) -> Vec<String> {
        let key = Value::from(key);
        let spell = |heading: &Heading| {
            let value = match heading.role {
                Role::Key => &key,
                Role::Field => document.get(&heading.name)?,
                Role::Document => Some(document).filter(|document| !document.is_object())?,
            };
            let text = if heading.json || heading.role == Role::Document {
                cell::json(value)
            } else {
                cell::plain(value)
            };
            Some(if value.is_number() { text } else { cell::guard(text) })
        };
        self.headings().iter().map(|heading| spell(heading).unwrap_or_default()).collect()
    }

    fn field(&mut self, name: &str, kind: Option<ColumnKind>) -> &mut Field {
        let at = self.index.get(name).copied().unwrap_or_else(|| {
            self.index.insert(name.into(), self.fields.len());
            self.fields.push(Field { name: name.into(), kind, held: false, json: false, keys: 0 });
            self.fields.len() - 1
        });
        &mut self.fields[at]
    }

    fn headings(&self) -> &[Heading] {
        self.headings.get_or_init(|| {
            let mut headings: Vec<_> = (0..self.fields.len()).map(|at| self.heading(at)).collect();
            if let Some(at) = self.key_field(&headings) {
                headings[..=at].rotate_right(1);
                return headings;
            }
            let declared =
                self.fields[..self.declared].first().filter(|field| heading::is_plain(&field.name));
            let name = declared.map_or("Key", |field| &field.name);
            if declared.is_some() && !self.fields[0].held {
                headings.remove(0);
            }
            let json = self.odd_keys || self.separators_in_keys;
            headings.insert(
                0,
                Heading { name: name.into(), role: Role::Key, json, exact: false, kind: None },
            );
            if self.bare {
                headings.push(Heading {
                    name: heading::DOCUMENT.into(),
                    role: Role::Document,
                    json: false,
                    exact: false,
                    kind: None,
                });
            }
            headings
        })
    }

    fn heading(&self, at: usize) -> Heading {
        let field = &self.fields[at];
        let taken = self.fields[..at].iter().any(|other| heading::alike(&other.name, &field.name));
        let is_alias =
            field.kind.is_none() && self.aliases.iter().any(|it| heading::alike(it, &field.name));
        let exact = taken || is_alias || !heading::is_plain(&field.name);
        Heading {
            name: field.name.clone(),
            role: Role::Field,
            json: field.json || exact,
            exact,
            kind: field.kind,
        }
    }

    /// The field that can stand for the key, as it does in ordinary master data.
    fn key_field(&self, headings: &[Heading]) -> Option<usize> {
        if self.odd_keys || (self.separators_in_keys && headings.len() == 1) {
            return None;
        }
        let candidates = if self.declared > 0 { 1 } else { headings.len() };
        (0..candidates).find(|&at| self.fields[at].keys == self.documents && !headings[at].json)
    }
}

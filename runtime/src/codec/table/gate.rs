//! The one check of a row that a person gives, by whichever way it comes, and the document that is
//! made of it.
//!
//! A value that breaks its column's terms is refused, unless the row holds it already: then it
//! stays, and is pointed out. So an old mistake never keeps a person from mending another.

use std::collections::BTreeMap;

use anyhow::Result;
use serde_json::{Map, Value};

use super::column::{self, Column, Reference};
use super::given::Given;
use super::report::{Clash, Report, shown};
use super::{PASSWORD, Row, cell};

type Fields = Map<String, Value>;

/// The terms of one table.
#[derive(Clone, Debug, Default)]
pub(crate) struct Gate {
    /// The key's column first.
    pub columns: Vec<Column>,
    /// The kinds of the area's links, by name.
    pub links: BTreeMap<String, String>,
    /// Whether some rule may write the table. Otherwise all that it holds is from people.
    pub rules_write: bool,
}

pub(crate) enum Change {
    /// A line of a file. It replaces the fields that it has, and keeps the others.
    Merge(Row),
    /// A whole document.
    Put(Value),
}

/// A row's document, and which of its values people gave.
pub(crate) struct Stored {
    pub document: Value,
    pub given: Given,
}

/// Gives the first key of a table that is not before this text.
pub(crate) type FirstKey<'a> = &'a dyn Fn(&str, &str) -> Result<Option<String>>;

/// One row on its way through the gate.
struct Passage<'a> {
    gate: &'a Gate,
    key: &'a str,
    /// None for a whole document.
    row: Option<&'a Row>,
    old: Option<&'a Stored>,
    report: &'a mut Report,
}

impl Gate {
    /// What to store in place of `old`, or why the change is refused.
    pub(crate) fn pass(
        &self,
        key: &str,
        change: Change,
        old: Option<&Stored>,
        report: &mut Report,
    ) -> Result<Stored, String> {
        let (row, draft) = match change {
            Change::Merge(row) => {
                let draft = row.apply(old.map(|old| old.document.clone()));
                (Some(row), draft)
            }
            Change::Put(document) => (None, document),
        };
        let mut passage = Passage { gate: self, key, row: row.as_ref(), old, report };
        let document = passage.document(draft)?;
        let given = passage.given(&document);
        if let (None, Some(fields)) = (&row, document.as_object()) {
            let is_new = |name: &String| old.is_none_or(|old| old.document.get(name).is_none());
            let names = Vec::from_iter(fields.keys().map(String::as_str));
            (report.unknown, report.missing) = self.compare_names(&names);
            report.unknown.retain(is_new);
        }
        Ok(Stored { document, given })
    }

    /// Points out what is wrong with a document that is stored.
    pub(crate) fn audit(&self, key: &str, document: &Value, report: &mut Report) {
        let Some(fields) = document.as_object() else { return };
        for (at, column) in self.columns.iter().enumerate() {
            let is_meant = |name: &str| column::find(&self.columns, name) == Some(column);
            let cause = match fields.get(&column.name) {
                Some(value) => match column.accept(value, true) {
                    Ok(Some(right)) if right != column.tidy(value) => {
                        format!("{} should be written {}", shown(value), shown(&right))
                    }
                    Ok(None) if column.required => EMPTY.into(),
                    Ok(_) => continue,
                    Err(cause) => format!("{} {cause}", shown(value)),
                },
                None if at == 0 => continue,
                None => match fields.keys().find(|name| is_meant(name)) {
                    Some(name) => format!("the row spells it {name}; save the row again"),
                    None if column.required => EMPTY.into(),
                    None => continue,
                },
            };
            report.doubt(key, format!("column {}: {cause}", column.name));
        }
    }

    /// Points out the values that name a row or a link that is not there.
    pub(crate) fn follow_references(
        &self,
        key: &str,
        document: &Value,
        first_key: FirstKey,
        report: &mut Report,
    ) -> Result<()> {
        for (at, column) in self.columns.iter().enumerate() {
            let Some(reference) = &column.refers_to else { continue };
            let value = match document.get(&column.name) {
                _ if at == 0 => key.to_owned(),
                None | Some(Value::Null) => continue,
                Some(value) => cell::plain(value),
            };
            let is_needed = at == 0 || column.required;
            if let Some(cause) = self.dangling(reference, &value, is_needed, first_key)? {
                report.doubt(key, format!("column {}: {cause}", column.name));
            }
        }
        Ok(())
    }

    fn dangling(
        &self,
        reference: &Reference,
        value: &str,
        is_needed: bool,
        first_key: FirstKey,
    ) -> Result<Option<String>> {
        let has = |table, key: &str| anyhow::Ok(first_key(table, key)?.as_deref() == Some(key));
        let no_row = |key: &str| format!("no row {}", shown(&key.into()));
        let (table, lack) = match reference {
            Reference::Link(kinds) => return Ok(self.wrong_link(value, kinds)),
            Reference::Row(table) if has(table, value)? => return Ok(None),
            Reference::Row(table) => (table, no_row(value)),
            Reference::Parent(table) => {
                // The parent's own key may hold a slash.
                for (end, _) in value.match_indices('/') {
                    if has(table, &value[..end])? {
                        return Ok(None);
                    }
                }
                match value.rsplit_once('/') {
                    Some((parent, _)) => (table, no_row(parent)),
                    None => return Ok(Some(format!("begin it with a key of table {table} and /"))),
                }
            }
            Reference::Children(table) => {
                let start = format!("{value}/");
                if first_key(table, &start)?.is_some_and(|key| key.starts_with(&start)) {
                    return Ok(None);
                }
                (table, format!("no key that begins with {}", shown(&start.into())))
            }
        };
        // A site that leaves a table empty does without it.
        let is_in_use = is_needed || first_key(table, "")?.is_some();
        Ok(is_in_use.then(|| format!("table {table} has {lack}; add it, or correct the value")))
    }

    fn wrong_link(&self, name: &str, kinds: &[String]) -> Option<String> {
        let fits = |kind: &String| kinds.is_empty() || kinds.contains(kind);
        let cause = match self.links.get(name) {
            Some(kind) if fits(kind) => return None,
            Some(kind) => format!("link {name} is of the kind {kind}, not {}", kinds.join(" or ")),
            None => format!("the area has no link {}", shown(&name.into())),
        };
        let fitting = self.links.iter().filter(|(_, kind)| fits(kind));
        Some(match Vec::from_iter(fitting.map(|(name, _)| name.as_str())).join(" or ") {
            names if names.is_empty() => format!("{cause}; add one to the site file"),
            names => format!("{cause}; write {names}, or add one to the site file"),
        })
    }

    /// Those of `names` that no rule declares, and the declared columns that none of them means.
    pub(crate) fn compare_names(&self, names: &[&str]) -> (Vec<String>, Vec<String>) {
        let meant = |name: &str| column::find(&self.columns, name).map(|column| &column.name);
        let is_unknown = |name: &str| !self.columns.is_empty() && meant(name).is_none();
        let unknown = names.iter().filter(|name| **name != PASSWORD && is_unknown(name));
        let declared = self.columns.iter().map(|column| &column.name);
        let missing = declared.filter(|it| !names.iter().any(|name| meant(name) == Some(it)));
        (unknown.map(|&name| name.into()).collect(), missing.cloned().collect())
    }
}

const EMPTY: &str = "it is empty, and every row needs it; fill it in";

impl<'a> Passage<'a> {
    fn document(&mut self, draft: Value) -> Result<Value, String> {
        let old = self.old.map(|old| &old.document);
        let draft = match draft {
            Value::Object(draft) => draft,
            other if self.gate.columns.len() < 2 || old == Some(&other) => return Ok(other),
            _ => {
                let example = format!("{{\"{}\": ...}}", self.gate.columns[1].name);
                return Err(format!("{}: give the row's fields, as in {example}", self.place()));
            }
        };
        let mut fields = Fields::new();
        let key_column = self.add_key(&mut fields)?;
        for (name, value) in draft {
            match column::find(&self.gate.columns, &name) {
                None => drop(fields.insert(name, value)),
                Some(column) if key_column == Some(&column.name) => {
                    self.check_key(column, &name, &value)?;
                }
                Some(column) => self.add_field(&mut fields, column, name, value)?,
            }
        }
        if self.row.is_some() && self.gate.rules_write {
            self.mind_the_rules(&mut fields);
        }
        self.check_required(&fields)?;
        let document = Value::Object(fields);
        // An equal document may have its fields in another order.
        Ok(old.filter(|old| **old == document).cloned().unwrap_or(document))
    }

    /// Puts the key first, as the SDK does. Gives its column's name, if the document is to hold it.
    fn add_key(&mut self, fields: &mut Fields) -> Result<Option<&'a String>, String> {
        let is_a_field = self.row.is_none_or(|row| !row.key_apart);
        let Some(column) = self.gate.columns.first().filter(|_| is_a_field) else {
            return Ok(None);
        };
        let key = Value::from(self.key);
        let cause = match column.accept(&key, true) {
            Ok(Some(value)) if cell::plain(&value) == self.key => {
                let stored = self.stored(&column.name).filter(|it| column.tidy(it) == value);
                fields.insert(column.name.clone(), stored.cloned().unwrap_or(value));
                return Ok(Some(&column.name));
            }
            _ if self.old.is_some() => return Ok(None),
            Ok(right) => format!("should be written {}", shown(&right.unwrap_or_default())),
            Err(cause) => cause,
        };
        Err(self.refusal(column, &key, &cause))
    }

    fn check_key(&self, column: &Column, name: &str, value: &Value) -> Result<(), String> {
        let text = cell::plain(value);
        let is_harmless = value.is_null() || text.is_empty() || self.stored(name) == Some(value);
        if is_harmless || cell::trim(&text) == cell::trim(self.key) {
            return Ok(());
        }
        Err(self.refusal(column, value, "is not the row's key; make them alike, or leave it out"))
    }

    fn add_field(
        &mut self,
        fields: &mut Fields,
        column: &Column,
        name: String,
        value: Value,
    ) -> Result<(), String> {
        let is_stored = self.stored(&name) == Some(&value);
        if let Some(row) = self.row.filter(|_| is_stored) {
            let is_misspelt = name != column.name;
            if is_misspelt && !row.sets(&name) && row.sets(&column.name) {
                return Ok(());
            }
            if is_misspelt || !row.sets(&name) {
                fields.insert(name, value);
                return Ok(());
            }
        }
        let value = match column.accept(&value, is_stored || self.row.is_some()) {
            Ok(None) => return Ok(()),
            Ok(Some(value)) => {
                // An import that says the same in other words changes nothing.
                let stored = self.stored(&column.name).filter(|_| self.row.is_some());
                stored.filter(|it| column.tidy(it) == value).cloned().unwrap_or(value)
            }
            Err(cause) if is_stored => {
                let doubt = format!("column {}: {} {cause}", column.name, shown(&value));
                self.report.doubt(self.key, doubt);
                value
            }
            Err(cause) => return Err(self.refusal(column, &value, &cause)),
        };
        match fields.insert(column.name.clone(), value) {
            None => Ok(()),
            Some(_) => Err(format!("{} gives {} twice; keep one", self.place(), column.name)),
        }
    }

    /// Puts back the values that an import must leave, and lists those of rules that it replaces.
    fn mind_the_rules(&mut self, fields: &mut Fields) {
        let Some(Stored { document: Value::Object(old), given }) = self.old else { return };
        let columns = &self.gate.columns;
        let column = |name: &str| columns.iter().find(|column| column.name == name);
        let clashing = old.iter().filter(|(name, value)| {
            !value.is_null() && fields.get(*name) != Some(value) && !given.has(columns, name, value)
        });
        let (kept, others): (Vec<_>, Vec<_>) = clashing.partition(|(name, value)| {
            column(name).and_then(|column| column.choice(value)).is_some_and(|choice| choice.kept)
        });
        let clash = |name: &String, stored: &Value, file: Option<&Value>| {
            let read = |value: &Value| match column(name).and_then(|it| it.choice(value)) {
                Some(choice) => choice.to_string(),
                None => shown(value),
            };
            let (stored, file) = (read(stored), file.map(read).unwrap_or_default());
            Clash { key: self.key.into(), column: name.clone(), stored, file }
        };
        for (name, value) in others {
            let leader = column(name).and_then(|column| column.goes_with.as_ref());
            if kept.iter().any(|(kept, _)| leader == Some(*kept)) {
                fields.insert(name.clone(), value.clone());
            } else {
                self.report.replaced.push(clash(name, value, fields.get(name)));
            }
        }
        for (name, value) in kept {
            self.report.kept.push(clash(name, value, fields.get(name)));
            fields.insert(name.clone(), value.clone());
        }
    }

    fn check_required(&mut self, fields: &Fields) -> Result<(), String> {
        let columns = &self.gate.columns;
        let needed = columns.iter().skip(1).filter(|it| it.required && it.name != PASSWORD);
        for column in needed {
            let has = |fields: &Fields| {
                let mut filled = fields.iter().filter(|(_, value)| !value.is_null());
                filled.any(|(name, _)| column::find(columns, name) == Some(column))
            };
            if has(fields) {
                continue;
            }
            let why = format!("column {}: {EMPTY}", column.name);
            match self.old.and_then(|old| old.document.as_object()) {
                Some(old) if !has(old) => self.report.doubt(self.key, why),
                _ => return Err(format!("{}, {why}", self.place())),
            }
        }
        Ok(())
    }

    /// A value is the person's if they have changed it. Repeating a rule's leaves it the rule's.
    fn given(&self, document: &Value) -> Given {
        let (columns, mut given) = (&self.gate.columns, Given::default());
        let fields = document.as_object().filter(|_| self.gate.rules_write);
        for (name, value) in fields.into_iter().flatten() {
            let tidy = |value| match columns.iter().find(|column| column.name == *name) {
                Some(column) => column.tidy(value),
                None => value.clone(),
            };
            let is_repeated = self.stored(name).is_some_and(|stored| tidy(stored) == tidy(value));
            if !is_repeated || self.old.is_some_and(|old| old.given.has(columns, name, value)) {
                given.add(columns, name, value);
            }
        }
        given
    }

    fn stored(&self, name: &str) -> Option<&'a Value> {
        self.old?.document.get(name)
    }

    fn place(&self) -> String {
        match self.row {
            Some(row) => format!("line {}", row.line),
            None => format!("row {}", self.key),
        }
    }

    fn refusal(&self, column: &Column, value: &Value, cause: &str) -> String {
        let value = match self.row {
            Some(row) if row.may_be_shifted => "the value, which may be a password,".into(),
            _ => shown(value),
        };
        format!("{}, column {}: {value} {cause}", self.place(), column.name)
    }
}

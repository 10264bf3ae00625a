//! Typed tables over [`state`](crate::state).

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::lenient::{self, Object, same_name};
use crate::{Column, ColumnKind, Json, Result, fault, refuse, state};

// Beyond these the host faults the rule. Keys come from outside, so a long one refuses instead.
const MAX_KEY: usize = 512;
const MAX_DOCUMENT: usize = 1 << 20;
const PAGE: u32 = 100;

/// A table that a rule declares in [`Rule::tables`](crate::Rule::tables).
#[derive(Clone, Copy, Debug)]
pub struct TableUse {
    pub(crate) name: &'static str,
    pub(crate) key: &'static str,
    pub(crate) columns: &'static [(&'static str, ColumnKind)],
    pub(crate) declared: &'static [Column],
    pub(crate) writes: bool,
    pub(crate) optional: bool,
}

impl TableUse {
    /// The rule asks [`Table::is_granted`] first, and works without the table.
    pub const fn optional(self) -> Self {
        Self { optional: true, ..self }
    }
}

/// A table whose documents are JSON objects, read as `T`.
///
/// Reading forgives what people write: names in any letter case, numbers and flags as strings and
/// the reverse, `null` for absent, and no key field.
#[derive(Debug)]
pub struct Table<T> {
    shape: TableUse,
    document: PhantomData<fn() -> T>,
}

impl<T> Table<T> {
    /// A table, and the name of its key's column. `T` need not have a field for the key.
    pub const fn new(name: &'static str, key: &'static str) -> Self {
        let shape =
            TableUse { name, key, columns: &[], declared: &[], writes: false, optional: false };
        Self { shape, document: PhantomData }
    }

    /// The further columns that people fill in. `import` checks them and fixes their spelling.
    pub const fn columns(mut self, columns: &'static [(&'static str, ColumnKind)]) -> Self {
        self.shape.columns = columns;
        self
    }

    /// As [`columns`](Self::columns), with more said of each. The key's column may be among them.
    pub const fn declare(mut self, columns: &'static [Column]) -> Self {
        self.shape.declared = columns;
        self
    }

    /// Declares that the rule reads the table.
    pub const fn read(&self) -> TableUse {
        self.shape
    }

    /// Declares that the rule reads and writes the table.
    pub const fn write(&self) -> TableUse {
        TableUse { writes: true, ..self.shape }
    }

    /// Whether the site file lets the rule read the table.
    pub fn is_granted(&self) -> bool {
        state::granted(self.shape.name) != state::Access::None
    }

    /// Removes a document, if there is one.
    pub fn delete(&self, key: &str) -> Result<()> {
        self.shape.check(key)?;
        state::delete(self.shape.name, key);
        Ok(())
    }
}

impl<T: Serialize> Table<T> {
    /// Writes a whole document, in place of any other. To change one, use [`Row::save`].
    pub fn put(&self, key: &str, document: &T) -> Result<()> {
        self.shape.store(key, Json::from(document).as_str(), "")
    }
}

impl<T: DeserializeOwned> Table<T> {
    /// The row under a key. One that cannot be read is a fault that names table, key and field.
    pub fn get(&self, key: &str) -> Result<Option<Row<T>>> {
        self.shape.check(key)?;
        state::get(self.shape.name, key).map(|json| self.row(key.into(), &json)).transpose()
    }

    /// The row under a key, or a new one that is not saved yet.
    pub fn get_or_default(&self, key: &str) -> Result<Row<T>>
    where
        T: Default,
    {
        Ok(self.get(key)?.unwrap_or_else(|| Row {
            table: self.shape,
            key: key.into(),
            document: T::default(),
            unknown: String::new(),
        }))
    }

    /// The rows whose keys begin with `prefix`, in the order of the keys' bytes.
    pub fn scan(&self, prefix: &str) -> impl Iterator<Item = Result<Row<T>>> {
        self.scan_after(prefix, None)
    }

    /// As [`scan`](Self::scan), carrying on after a key.
    pub fn scan_after(
        &self,
        prefix: &str,
        after: Option<&str>,
    ) -> impl Iterator<Item = Result<Row<T>>> {
        let mut after = after.map(String::from);
        let mut more = prefix.len() <= MAX_KEY;
        let pages = std::iter::from_fn(move || {
            let page =
                more.then(|| state::scan(self.shape.name, prefix, after.as_deref(), PAGE))?;
            more = page.len() == PAGE as usize;
            after = page.last().map(|entry| entry.key.clone());
            Some(page)
        });
        pages.flatten().map(|entry| self.row(entry.key, &entry.value))
    }

    fn row(&self, key: String, json: &str) -> Result<Row<T>> {
        let (mut unknown, mut quoted_key) = (String::new(), None);
        let fields = lenient::field_names::<T>();
        let object = self.shape.split(json, &key, fields, &mut unknown, &mut quoted_key);
        match object.and_then(T::deserialize) {
            Ok(document) => Ok(Row { table: self.shape, key, document, unknown }),
            Err(error) => fault!("table {}, key {key}: {error}", self.shape.name),
        }
    }
}

/// A document that was read from a table. It dereferences to `T`.
#[derive(Clone, Debug)]
pub struct Row<T> {
    table: TableUse,
    key: String,
    document: T,
    /// The fields that `T` lacks, each as `,"name":value`.
    unknown: String,
}

impl<T> Row<T> {
    /// The row's key.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// The document alone.
    pub fn into_inner(self) -> T {
        self.document
    }

    /// Writes the document back, with the fields that `T` does not know as they were.
    pub fn save(&self) -> Result<()>
    where
        T: Serialize,
    {
        self.table.store(&self.key, Json::from(&self.document).as_str(), &self.unknown)
    }
}

impl<T> Deref for Row<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.document
    }
}

impl<T> DerefMut for Row<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.document
    }
}

impl TableUse {
    fn check(&self, key: &str) -> Result<()> {
        if key.len() > MAX_KEY {
            let (Self { name, key: column, .. }, length) = (self, key.len());
            refuse!("table {name}: the {column} has {length} bytes, and may have {MAX_KEY}");
        }
        Ok(())
    }

    /// Sorts a document's fields into those that the reader wants, and the `unknown` others.
    /// The key field is taken from the key, whatever the document says.
    fn split<'a>(
        &self,
        json: &'a str,
        key: &str,
        wanted: Option<&[&str]>,
        unknown: &mut String,
        quoted_key: &'a mut Option<Json>,
    ) -> Result<Object<'a>, lenient::Error> {
        let mut object = Object::parse(json)?;
        let Some(wanted) = wanted else { return Ok(object) };
        object.0.retain(|(name, value)| {
            if same_name(self.key, name) {
                return false;
            }
            let known = wanted.iter().any(|field| same_name(field, name));
            if !known {
                push_field(unknown, name, value);
            }
            known
        });
        if wanted.iter().any(|field| same_name(field, self.key)) {
            object.0.push((self.key.into(), quoted_key.insert(key.into()).as_str()));
        }
        Ok(object)
    }

    /// Writes the key field first, and leaves out fields that are null.
    fn store(&self, key: &str, document: &str, unknown: &str) -> Result<()> {
        self.check(key)?;
        let Some(fields) = document.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'))
        else {
            fault!("table {}, key {key}: a document must be a struct or a map", self.name);
        };
        let mut json = String::with_capacity(document.len() + unknown.len() + key.len() + 32);
        json.push('{');
        push_quoted(&mut json, self.key);
        json.push(':');
        push_quoted(&mut json, key);
        if fields.contains(":null") || fields.contains(self.key) {
            for (name, value) in Object::parse(document)?.0 {
                if value != "null" && name != self.key {
                    push_field(&mut json, &name, value);
                }
            }
        } else if !fields.is_empty() {
            json.extend([",", fields]);
        }
        json.extend([unknown, "}"]);
        if json.len() > MAX_DOCUMENT {
            let (name, length) = (self.name, json.len());
            fault!("table {name}, key {key}: {length} bytes are more than a document's 1 MiB");
        }
        state::put(self.name, key, &json);
        Ok(())
    }
}

fn push_field(json: &mut String, name: &str, value: &str) {
    json.push(',');
    push_quoted(json, name);
    json.extend([":", value]);
}

fn push_quoted(json: &mut String, text: &str) {
    if text.bytes().any(|byte| matches!(byte, ..b' ' | b'"' | b'\\')) {
        json.push_str(Json::from(text).as_str());
    } else {
        json.extend(["\"", text, "\""]);
    }
}

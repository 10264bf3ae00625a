//! What a rule says of a table's columns. The host holds people's changes to it.

/// How `import` reads a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnKind {
    /// A string, as written.
    Text,
    /// A whole number.
    Integer,
    /// Any number.
    Number,
    /// True or false.
    Flag,
    /// A string that [`Time::parse`](crate::Time::parse) reads.
    Time,
}

/// A column, for [`Table::declare`](crate::Table::declare).
///
/// ```
/// use linegate_sdk::{Choice, Column, Table};
///
/// const TOOLS: Table<()> = Table::new("tools", "ToolNo").declare(&[
///     Column::integer("Uses").min(0.0).aliases(&["Einsätze"]),
///     Column::integer("State").choices(&[Choice::new("1", "Good"), Choice::new("2", "Worn").kept()]),
///     Column::text("Station").required().row_of("stations"),
/// ]);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub(crate) name: &'static str,
    pub(crate) kind: ColumnKind,
    pub(crate) aliases: &'static [&'static str],
    pub(crate) required: bool,
    pub(crate) choices: &'static [Choice],
    pub(crate) min: Option<f64>,
    pub(crate) max: Option<f64>,
    pub(crate) refers_to: Option<Reference>,
    pub(crate) goes_with: Option<&'static str>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Reference {
    Row(&'static str),
    Parent(&'static str),
    Children(&'static str),
    Link(&'static [&'static str]),
}

impl Column {
    const fn new(name: &'static str, kind: ColumnKind) -> Self {
        Self {
            name,
            kind,
            aliases: &[],
            required: false,
            choices: &[],
            min: None,
            max: None,
            refers_to: None,
            goes_with: None,
        }
    }

    /// A column of the kind [`ColumnKind::Text`].
    pub const fn text(name: &'static str) -> Self {
        Self::new(name, ColumnKind::Text)
    }

    /// A column of the kind [`ColumnKind::Integer`].
    pub const fn integer(name: &'static str) -> Self {
        Self::new(name, ColumnKind::Integer)
    }

    /// A column of the kind [`ColumnKind::Number`].
    pub const fn number(name: &'static str) -> Self {
        Self::new(name, ColumnKind::Number)
    }

    /// A column of the kind [`ColumnKind::Flag`].
    pub const fn flag(name: &'static str) -> Self {
        Self::new(name, ColumnKind::Flag)
    }

    /// A column of the kind [`ColumnKind::Time`].
    pub const fn time(name: &'static str) -> Self {
        Self::new(name, ColumnKind::Time)
    }

    /// Other names that its header may have.
    pub const fn aliases(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    /// No row may be without it.
    pub const fn required(self) -> Self {
        Self { required: true, ..self }
    }

    /// The only values allowed.
    pub const fn choices(self, choices: &'static [Choice]) -> Self {
        Self { choices, ..self }
    }

    /// The least number allowed.
    pub const fn min(self, min: f64) -> Self {
        Self { min: Some(min), ..self }
    }

    /// The greatest number allowed.
    pub const fn max(self, max: f64) -> Self {
        Self { max: Some(max), ..self }
    }

    /// The value is the key of a row of this table.
    pub const fn row_of(self, table: &'static str) -> Self {
        Self { refers_to: Some(Reference::Row(table)), ..self }
    }

    /// The value is a key of this table, then a `/` and more: `OVEN1/TEMP` names `OVEN1`.
    pub const fn parent_in(self, table: &'static str) -> Self {
        Self { refers_to: Some(Reference::Parent(table)), ..self }
    }

    /// The value is what keys of this table have before a `/`: `POUCH` names `POUCH/1`.
    pub const fn children_in(self, table: &'static str) -> Self {
        Self { refers_to: Some(Reference::Children(table)), ..self }
    }

    /// The value names a link of the area, of one of these kinds. No kinds means any.
    pub const fn link(self, kinds: &'static [&'static str]) -> Self {
        Self { refers_to: Some(Reference::Link(kinds)), ..self }
    }

    /// Where an import leaves a [kept](Choice::kept) value in that column, it leaves this one too.
    pub const fn goes_with(self, column: &'static str) -> Self {
        Self { goes_with: Some(column), ..self }
    }
}

/// One of the values that a [`Column`] allows.
#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub(crate) value: &'static str,
    pub(crate) label: &'static str,
    pub(crate) kept: bool,
}

impl Choice {
    /// A value as it stands in a file, and what people call it. They may write either.
    pub const fn new(value: &'static str, label: &'static str) -> Self {
        Self { value, label, kept: false }
    }

    /// A value that needs no other name.
    pub const fn word(value: &'static str) -> Self {
        Self::new(value, value)
    }

    /// Once a rule has written this value, an import leaves it. A person can still change the
    /// single row.
    pub const fn kept(self) -> Self {
        Self { kept: true, ..self }
    }
}

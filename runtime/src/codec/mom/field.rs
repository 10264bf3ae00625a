//! One line of a table in the specification.

/// How the specification writes a time.
pub(super) const TIME: &str = "%Y-%m-%d %H:%M:%S";

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub name: &'static str,
    pub kind: Kind,
    pub presence: Presence,
    pub alias: Option<Alias>,
    /// The only values that the specification allows, if it lists them.
    pub choices: &'static [&'static str],
    pub meaning: &'static str,
    pub example: &'static str,
}

/// A field's type on the wire, and what is read from it.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// A string that names something. Padding is dropped; spaces inside stay.
    Code,
    /// A string that is kept as sent.
    Text,
    /// As `Text`, for which the table prescribes `yyyy-MM-dd HH:mm:ss`.
    Time,
    Password,
    /// A whole number in a string.
    Digits,
    /// Any number in a string.
    Decimal,
    Int,
    Bool,
    /// A test's result. Its flag cannot say "not known", so unless it is a plain yes or no, rules
    /// also get it as it was sent.
    Outcome,
    List(&'static [Field]),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Presence {
    /// The call cannot do without it.
    Needed,
    /// The table demands it, and so does strict mode alone.
    Listed,
    /// The table lets it be empty.
    Nullable,
    /// As `Nullable`, but a list's item without it stands for an empty place and is left out.
    Occupant,
    /// The table lacks it, but clients send it or samples show it.
    Unlisted,
}

#[derive(Clone, Copy)]
pub(super) enum Alias {
    /// The same field, so the two must agree.
    Spelling(&'static str),
    /// Another field, read only when this one is missing.
    StandIn(&'static str),
}

impl Field {
    pub(super) const fn new(
        name: &'static str,
        kind: Kind,
        presence: Presence,
        meaning: &'static str,
    ) -> Self {
        Self { name, kind, presence, alias: None, choices: &[], meaning, example: "" }
    }

    pub(super) const fn like(self, example: &'static str) -> Self {
        Self { example, ..self }
    }

    /// The first choice is the example.
    pub(super) const fn among(self, choices: &'static [&'static str]) -> Self {
        Self { choices, example: choices[0], ..self }
    }

    pub(super) const fn or(self, alias: Alias) -> Self {
        Self { alias: Some(alias), ..self }
    }

    pub(super) const fn but(self, presence: Presence) -> Self {
        Self { presence, ..self }
    }

    pub(super) fn is_demanded(&self) -> bool {
        matches!(self.presence, Presence::Needed | Presence::Listed)
    }
}

impl Kind {
    /// The type as JSON Schema names it.
    pub(super) fn wire_type(self) -> &'static str {
        match self {
            Self::Int => "integer",
            Self::Bool | Self::Outcome => "boolean",
            Self::List(_) => "array",
            _ => "string",
        }
    }
}

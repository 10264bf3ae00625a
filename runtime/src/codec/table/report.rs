//! What a change to a table did, or would do.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

/// The most values that one list names. The others are counted.
const MAX_LISTED: usize = 10_000;
/// The most doubts that are told apart.
const MAX_DOUBTS: usize = 100;

#[derive(Debug, Default)]
pub(crate) struct Report {
    pub added: usize,
    pub changed: usize,
    pub unchanged: usize,
    /// Values that a rule wrote, and that the import replaces.
    pub replaced: Clashes,
    /// Values that a rule wrote, and that stay in spite of the import.
    pub kept: Clashes,
    /// The headers or fields that no rule declares, and the declared ones that were not given.
    pub unknown: Vec<String>,
    pub missing: Vec<String>,
    doubts: Vec<Doubt>,
    /// How often there was a doubt that `doubts` had no room for.
    further_doubts: usize,
}

#[derive(Debug, Default, Serialize, JsonSchema)]
pub(crate) struct Clashes {
    pub count: usize,
    pub values: Vec<Clash>,
}

/// A field in which a file differs from what a rule wrote.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Clash {
    pub key: String,
    pub column: String,
    /// Both as people read them, with their labels. The file's is empty if its cell is.
    pub stored: String,
    pub file: String,
}

/// Something that is wrong with some rows, and does not keep them out.
#[derive(Debug)]
struct Doubt {
    text: String,
    first_key: String,
    rows: usize,
}

impl Clashes {
    pub(super) fn push(&mut self, clash: Clash) {
        self.absorb(Self { count: 1, values: vec![clash] });
    }

    fn absorb(&mut self, later: Self) {
        let room = MAX_LISTED - self.values.len();
        self.count += later.count;
        self.values.extend(later.values.into_iter().take(room));
    }
}

impl Report {
    pub(crate) fn rows(&self) -> usize {
        self.added + self.changed + self.unchanged
    }

    pub(super) fn doubt(&mut self, key: &str, text: String) {
        self.add_doubt(Doubt {
            text,
            first_key: key.replace(char::is_control, "\u{fffd}"),
            rows: 1,
        });
    }

    fn add_doubt(&mut self, doubt: Doubt) {
        if let Some(known) = self.doubts.iter_mut().find(|known| known.text == doubt.text) {
            known.rows += doubt.rows;
        } else if self.doubts.len() < MAX_DOUBTS {
            self.doubts.push(doubt);
        } else {
            self.further_doubts += doubt.rows;
        }
    }

    /// Adds the report of an import's next part.
    pub(crate) fn absorb(&mut self, later: Self) {
        self.added += later.added;
        self.changed += later.changed;
        self.unchanged += later.unchanged;
        self.replaced.absorb(later.replaced);
        self.kept.absorb(later.kept);
        self.further_doubts += later.further_doubts;
        later.doubts.into_iter().for_each(|doubt| self.add_doubt(doubt));
    }

    /// Further columns are common. They are suspect where one that the rules read is absent.
    pub(crate) fn header_warning(&self) -> Option<String> {
        let unknown = Vec::from_iter(self.unknown.iter().map(|name| shown(&name.as_str().into())));
        (!unknown.is_empty() && !self.missing.is_empty()).then(|| {
            format!(
                "no rule declares {}, and these declared columns are not given: {}; if one of them is meant, use its name",
                unknown.join(", "),
                self.missing.join(", ")
            )
        })
    }

    /// All that a person should look at, apart from what rules wrote.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.header_warning());
        warnings.extend(self.doubts.iter().map(|Doubt { text, first_key, rows }| match rows {
            1 => format!("row {first_key}, {text}"),
            _ => format!("row {first_key} and {} more, {text}", rows - 1),
        }));
        if self.further_doubts > 0 {
            warnings.push(format!("{} further values are in doubt", self.further_doubts));
        }
        warnings
    }
}

/// A value for a message: as JSON, and cut short if it is long.
pub(super) fn shown(value: &Value) -> String {
    let text = value.to_string();
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

//! What can only be known of a file's rows once all of them have been seen.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use super::cell::{self, Habits};
use super::heading::Heading;
use super::number::{self, Decimal};
use super::split::Record;
use crate::codec::time::{DateOrder, Written};
use crate::wit::rule::ColumnKind;

/// What a column's cells show, as long as they agree.
#[derive(Clone, Copy, Default)]
enum Shown<T> {
    #[default]
    Nothing,
    Always(T),
    Both,
}

impl<T: Copy + PartialEq> Shown<T> {
    fn note(&mut self, shown: Option<T>) {
        *self = match (*self, shown) {
            (known, None) => known,
            (Self::Nothing, Some(shown)) => Self::Always(shown),
            (Self::Always(known), Some(shown)) if known == shown => Self::Always(known),
            _ => Self::Both,
        };
    }

    fn agreed(self) -> Option<T> {
        if let Self::Always(shown) = self { Some(shown) } else { None }
    }
}

/// One 25/12/2024 or 0,5 settles the doubtful cells of its column, unless another contradicts it.
#[derive(Default)]
pub(super) struct Spellings {
    decimal: Shown<char>,
    dates: Shown<DateOrder>,
}

impl Spellings {
    pub fn note(&mut self, record: &Record, at: usize, kind: ColumnKind) {
        let Some(text) = record.cells.get(at).filter(|_| record.typed(at).is_none()) else {
            return;
        };
        let text = cell::unguard(cell::trim(text));
        match kind {
            ColumnKind::Integer | ColumnKind::Number if text.contains(['.', ',']) => {
                self.decimal.note(number::shown(text));
            }
            ColumnKind::Time => self.dates.note(only_order(text)),
            _ => {}
        }
    }

    /// `usual` is what the file and the user say.
    pub fn habits(&self, usual: Habits) -> Habits {
        Habits {
            dates: usual.dates.or(self.dates.agreed()),
            decimal: self.decimal.agreed().map_or(usual.decimal, Decimal::Shown),
        }
    }
}

fn only_order(text: &str) -> Option<DateOrder> {
    if text.contains('.') && !text.contains('/') {
        return None;
    }
    let reads = |order| Written::read(text, order).is_ok();
    match (reads(Some(DateOrder::Dmy)), reads(Some(DateOrder::Mdy))) {
        (true, false) if reads(None) => Some(DateOrder::Dmy),
        (false, true) if reads(None) => Some(DateOrder::Mdy),
        _ => None,
    }
}

/// Finds the keys that may stand in a file twice, with eight bytes for each row. Only those then
/// have to be remembered in full.
#[derive(Default)]
pub(super) struct Keys {
    hasher: RandomState,
    hashes: Vec<u64>,
    repeated: HashSet<u64>,
    /// Some key reads only by its column's habits, so any might repeat it.
    is_unsure: bool,
}

impl Keys {
    pub fn note(&mut self, key: Option<&str>) {
        match key {
            Some(key) => self.hashes.push(self.hasher.hash_one(key)),
            None => self.is_unsure = true,
        }
    }

    pub fn close(&mut self) {
        let mut hashes = std::mem::take(&mut self.hashes);
        hashes.sort_unstable();
        let twins = hashes.windows(2).filter(|pair| pair[0] == pair[1]);
        self.repeated = twins.map(|pair| pair[0]).collect();
    }

    pub fn may_repeat(&self, key: &str) -> bool {
        self.is_unsure || self.repeated.contains(&self.hasher.hash_one(key))
    }

    /// Stands for a cell of a row that may be repeated.
    pub fn digest(&self, heading: &Heading, value: Option<&serde_json::Value>) -> u64 {
        self.hasher.hash_one((&heading.name, value.map(serde_json::Value::to_string)))
    }
}

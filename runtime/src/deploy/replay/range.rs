//! A stretch of a journal that can be played again and again, each time on the tables as they were.

use std::sync::Arc;

use anyhow::Result;

use super::{Rewind, is_input};
use crate::model::Entry;
use crate::sandbox::View;
use crate::store::{Filter, Store};

pub(crate) struct JournalRange {
    /// The tables before the first entry.
    start: Rewind,
    entries: Vec<Entry>,
}

impl JournalRange {
    /// The entries after `seq`. The store must not change while the range is in use.
    pub(crate) fn read(store: Arc<Store>, seq: u64) -> Result<Self> {
        let entries = store.entries_after(seq, &Filter::default(), u32::MAX)?;
        let start = Rewind::new(store);
        start.wind_back(seq)?;
        Ok(Self { start, entries })
    }

    /// Visits each entry that rules decided, with the tables that they met. Only the recorded
    /// writes count, so every playing shows the same.
    pub(crate) fn play(
        &self,
        mut visit: impl FnMut(&Entry, Arc<dyn View>) -> Result<()>,
    ) -> Result<()> {
        let rewind = Arc::new(self.start.fork());
        for live in &self.entries {
            rewind.begin(live);
            if is_input(live) {
                visit(live, rewind.clone())?;
            }
            rewind.end(live, &live.writes);
        }
        Ok(())
    }
}

//! Every chain that has served, kept apart from the journal so that it outlasts its entries.

use anyhow::Result;

use super::{Store, signed, text};
use crate::model::{Entry, Millis, Serving, Swap};

impl Store {
    /// Oldest first, each with its time.
    pub(crate) fn swaps(&self) -> Result<Vec<(Millis, Swap)>> {
        self.collect("SELECT time, swap FROM swaps ORDER BY seq", [], |row| {
            Ok((row.get(0)?, serde_json::from_str(text(row, 1)?)?))
        })
    }

    /// Goes back through the chains from the entry `seq`, until one gives something.
    fn find_chain<T>(
        &self,
        seq: u64,
        find: impl Fn(Vec<Serving>) -> Option<T>,
    ) -> Result<Option<T>> {
        let mut found = None;
        self.visit(
            "SELECT swap FROM swaps WHERE seq <= ? ORDER BY seq DESC",
            [signed(seq)],
            |row| {
                found = find(serde_json::from_str::<Swap>(text(row, 0)?)?.chain);
                Ok(found.is_none())
            },
        )?;
        Ok(found)
    }

    /// The chain that served after this entry.
    pub(crate) fn serving_at(&self, seq: u64) -> Result<Vec<Serving>> {
        Ok(self.find_chain(seq, Some)?.unwrap_or_default())
    }

    /// The chain that last served.
    pub(crate) fn serving(&self) -> Result<Vec<Serving>> {
        self.serving_at(u64::MAX)
    }

    /// The last version that served under a name, even if it has since left the chain.
    pub(crate) fn last_loaded(&self, rule: &str) -> Result<Option<Serving>> {
        self.find_chain(u64::MAX, |chain| {
            chain.into_iter().find(|it| it.rule == rule && it.hash.is_some())
        })
    }

    pub(super) fn note_swap(&self, entry: &Entry) -> Result<()> {
        if let Some(swap) = &entry.swap {
            let row = (signed(entry.seq), entry.time, serde_json::to_string(swap)?);
            self.execute("INSERT INTO swaps VALUES (?, ?, ?)", row)?;
        }
        Ok(())
    }
}

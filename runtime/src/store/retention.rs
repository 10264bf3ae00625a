//! Forgetting the oldest journal entries.

use anyhow::Result;

use super::journal::{ids, read_entry};
use super::{Store, signed, unsigned};
use crate::model::{Entry, Millis};

/// Begins the key of a mark with the last entry that some reader has passed on.
pub(crate) const TAIL: &str = "tail:";

impl Store {
    /// The bytes in use. Pages that have been freed are used again, so the file stops growing.
    pub(crate) fn size(&self) -> Result<u64> {
        let sql = "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size";
        Ok(self.value::<i64>(sql, [])?.unwrap_or(0).try_into()?)
    }

    /// Each reader that follows the journal, with the last entry that it has passed on.
    pub(crate) fn tails(&self) -> Result<Vec<(String, u64)>> {
        let sql = "SELECT substr(key, length(?1) + 1), cast(value AS INTEGER) FROM marks WHERE key GLOB ?1 || '*'";
        self.collect(sql, [TAIL], |row| Ok((row.get(0)?, unsigned(row, 1)?)))
    }

    pub(crate) fn slowest_tail(&self) -> Result<Option<(String, u64)>> {
        Ok(self.tails()?.into_iter().min_by_key(|(_, seq)| *seq))
    }

    /// The journal's first entries, as long as they are no later than `seq` and before `time`.
    /// What remains has no gap, so it can always be replayed.
    pub(crate) fn oldest(&self, seq: u64, time: Millis, limit: u32) -> Result<Vec<Entry>> {
        let needed = self.first_buffered()?;
        let (seq, mut oldest) = (needed.map_or(seq, |first| seq.min(first - 1)), Vec::new());
        self.visit(
            "SELECT seq, entry, time FROM journal WHERE seq <= ? ORDER BY seq LIMIT ?",
            (signed(seq), limit),
            |row| {
                let is_old = row.get::<_, Millis>(2)? < time;
                oldest.extend(is_old.then(|| read_entry(row)).transpose()?);
                Ok(is_old)
            },
        )?;
        Ok(oldest)
    }

    /// Deletes what [`Store::oldest`] gave.
    pub(crate) fn forget(&self, oldest: &[Entry]) -> Result<()> {
        for entry in oldest {
            for id in ids(entry) {
                self.execute(
                    "DELETE FROM about WHERE id = ? AND seq = ?",
                    (id, signed(entry.seq)),
                )?;
            }
        }
        self.execute(
            "DELETE FROM journal WHERE seq <= ?",
            [oldest.last().map(|last| signed(last.seq))],
        )
        .map(drop)
    }
}

//! Forgetting the oldest journal entries, a whole block at a time.

use anyhow::Result;

use super::sealed::{Block, Shelf};
use super::search::AHEAD;
use super::{Store, signed, unsigned};
use crate::model::Millis;

/// Begins the key of a mark with the last entry that some reader has passed on.
pub(crate) const TAIL: &str = "tail:";

/// What retention asks for.
pub(crate) struct Expiry {
    /// No entry after this one may go.
    pub last: u64,
    /// So many bytes are to go, whatever their age.
    pub excess: u64,
    /// Entries from before this time are to go.
    pub cutoff: Millis,
    /// The present, by which a stamp from a wrong clock is known.
    pub now: Millis,
}

impl Store {
    /// Each reader that follows the journal, with the last entry that it has passed on.
    pub(crate) fn tails(&self) -> Result<Vec<(String, u64)>> {
        // A range, unlike a pattern, is found without reading the mark of every imported row.
        let sql = "SELECT substr(key, length(?1) + 1), cast(value AS INTEGER) FROM marks WHERE key >= ?1 AND key < ?1 || char(0x10ffff)";
        self.collect(sql, [TAIL], |row| Ok((row.get(0)?, unsigned(row, 1)?)))
    }

    pub(crate) fn slowest_tail(&self) -> Result<Option<(String, u64)>> {
        Ok(self.tails()?.into_iter().min_by_key(|(_, seq)| *seq))
    }

    /// Up to `limit` of the first blocks, as far as they are to go. What remains has no gap, so it
    /// can always be replayed.
    pub(crate) fn expired(&self, expiry: &Expiry, limit: u32) -> Result<Vec<Block>> {
        let sql = "SELECT first, last, bytes FROM blocks ORDER BY first LIMIT ?";
        let oldest = self.collect(sql, [limit], |row| {
            Ok((unsigned(row, 0)?, unsigned(row, 1)?, unsigned(row, 2)?))
        })?;
        let (mut blocks, mut freed) = (Vec::new(), 0);
        for (first, last, bytes) in oldest {
            if last > expiry.last || (freed >= expiry.excess && !self.is_old(first, expiry)?) {
                break;
            }
            blocks.push(Shelf(&self.connection()).get(first)?);
            freed += bytes;
        }
        Ok(blocks)
    }

    /// A block with a stamp in the future is old once something after it is. Otherwise three
    /// seconds of a wrong clock would stop retention for years.
    fn is_old(&self, first: u64, expiry: &Expiry) -> Result<bool> {
        let sql = "SELECT iif(latest <= ?2, latest < ?3,
            EXISTS (SELECT 1 FROM block_index WHERE kind = 'hour' AND name < ?3 / 3600000 AND block > ?1)
            OR (SELECT min(latest) FROM (SELECT latest FROM blocks WHERE first > ?1 ORDER BY first LIMIT 16)) < ?3
            OR (SELECT min(time) FROM (SELECT time FROM journal ORDER BY seq LIMIT 256)) < ?3)
            FROM blocks WHERE first = ?1";
        let times = (signed(first), expiry.now + AHEAD, expiry.cutoff);
        Ok(self.value(sql, times)?.unwrap_or(false))
    }

    /// The last of the first `limit` unsealed entries that are all too old. They must be sealed
    /// before they can go.
    pub(crate) fn last_old_unsealed(&self, expiry: &Expiry, limit: u64) -> Result<Option<u64>> {
        let mut last = None;
        let sql = "SELECT seq, time FROM journal WHERE seq <= ? ORDER BY seq LIMIT ?";
        self.visit(sql, (signed(expiry.last), signed(limit)), |row| {
            let time = row.get_ref(1)?.as_i64().unwrap_or(Millis::MAX);
            if time < expiry.cutoff {
                last = Some(unsigned(row, 0)?);
            }
            Ok(time < expiry.cutoff || time > expiry.now + AHEAD)
        })?;
        Ok(last)
    }

    /// Deletes what [`Store::expired`] gave.
    pub(crate) fn forget(&self, blocks: &[Block]) -> Result<()> {
        blocks.iter().try_for_each(|block| Shelf(&self.connection()).remove(block))
    }
}

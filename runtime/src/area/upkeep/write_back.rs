//! When the rows in the store's write buffer go to their places.

use std::time::Duration;

use anyhow::Result;

use crate::store::Store;

/// Rows are gathered for this long. From then on each commit takes some of them along.
const GATHERING: Duration = Duration::from_secs(1);

/// Rows that are still there after this long wait for commits that do not come, as after a burst.
const OVERDUE: Duration = Duration::from_secs(3);

const LOOK_EVERY: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(in crate::area) struct WriteBack {
    /// The first entry that has rows in the buffer, and since when it has been the first.
    oldest: Option<(u64, Duration)>,
    next_look: Duration,
}

impl WriteBack {
    /// Whether rows must be moved with no event's commit to take them along.
    pub(in crate::area) fn is_overdue(&mut self, store: &Store, now: Duration) -> Result<bool> {
        if now < self.next_look {
            return Ok(false);
        }
        let first = store.first_buffered()?;
        if first != self.oldest.map(|(seq, _)| seq) {
            self.oldest = first.map(|seq| (seq, now));
        }
        let age = self.oldest.map_or(Duration::ZERO, |(_, since)| now - since);
        if age >= GATHERING {
            store.end_gathering()?;
        }
        if age < OVERDUE {
            self.next_look = now + LOOK_EVERY;
        }
        Ok(age >= OVERDUE)
    }
}

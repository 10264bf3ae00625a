//! Which of the journal's oldest entries go next.

use std::time::Duration;

use anyhow::Result;

use crate::area::clock::Moment;
use crate::model::{Entry, Millis};
use crate::site::RetentionSettings;
use crate::store::Store;

const TRIM_EVERY: Duration = Duration::from_secs(2);

/// How many entries go in one slice.
const SLICE: u32 = 200;

pub(in crate::area) struct Retention {
    kept_entries: u64,
    next_trim: Duration,
}

pub(in crate::area) enum Trim {
    Forget(Vec<Entry>),
    /// No more can go for now. If the database is too large all the same, this says why.
    Rest {
        stuck: Option<String>,
    },
}

impl Retention {
    pub(super) fn new(now: Moment, kept_entries: u64) -> Self {
        // Those that follow the journal get time to set their marks.
        Self { kept_entries, next_trim: now.steady + 2 * TRIM_EVERY }
    }

    /// `seq` is the journal's last entry.
    pub(in crate::area) fn next(
        &mut self,
        store: &Store,
        seq: u64,
        limits: RetentionSettings,
        now: Moment,
    ) -> Result<Option<Trim>> {
        if now.steady < self.next_trim {
            return Ok(None);
        }
        let is_too_large = store.size()? > limits.size.as_u64();
        let cutoff = match limits.age {
            _ if is_too_large => Millis::MAX,
            Some(age) => now.wall - age.0.as_millis() as Millis,
            None => Millis::MIN,
        };
        let newest = seq.saturating_sub(self.kept_entries);
        let tail = store.slowest_tail()?.filter(|(_, seq)| *seq < newest);
        let oldest = store.oldest(tail.as_ref().map_or(newest, |(_, seq)| *seq), cutoff, SLICE)?;
        if !oldest.is_empty() {
            return Ok(Some(Trim::Forget(oldest)));
        }
        self.next_trim = now.steady + TRIM_EVERY;
        // Entries whose rows are still in the write buffer can go in a moment.
        if is_too_large && store.first_buffered()?.is_some_and(|first| first <= newest) {
            return Ok(None);
        }
        let stuck = is_too_large.then(|| match tail {
            Some((reader, _)) => format!(
                "the database is over retention.size, and keeps the entries that {reader} has \
                 not sent yet"
            ),
            None => {
                "the database is over retention.size even without its older entries; raise that"
                    .into()
            }
        });
        Ok(Some(Trim::Rest { stuck }))
    }
}

//! Which of the journal's oldest blocks go next, and their way into the archive.

use std::time::Duration;

use anyhow::Result;

use super::surroundings::{Surroundings, Task};
use super::{Chore, Situation};
use crate::model::Millis;
use crate::store::{Archived, Expiry, Store, Usage};

/// Those that follow the journal get this long after a start to set their marks.
const GRACE: Duration = Duration::from_secs(4);

/// The pause before an archive that failed is tried again.
const RETRY: Duration = Duration::from_secs(5);

/// An archive that has not answered for this long counts as failed.
const PATIENCE: Duration = Duration::from_secs(60);

/// How many blocks are deleted in one slice, and how many share the syncs of the archive.
const FORGOTTEN: u32 = 2;
const SHIPPED: u32 = 8;

/// Unsealed bytes beyond these will soon shrink, so no history is deleted for them.
const NEVER_SEALED: u64 = 512 << 10;

pub(super) struct Retention {
    kept_entries: u64,
    resumes_at: Duration,
    shipping: Task<Result<Archived>>,
    shipped_at: Duration,
    pub archive_failure: Option<String>,
}

/// By how much the database is too large.
fn excess(usage: &Usage, size: u64) -> u64 {
    usage.used.saturating_sub(size + 2 * usage.unsealed.saturating_sub(NEVER_SEALED))
}

impl Retention {
    pub(super) fn new(now: Duration, kept_entries: u64) -> Self {
        Self {
            kept_entries,
            resumes_at: now + GRACE,
            shipping: Task::default(),
            shipped_at: now,
            archive_failure: None,
        }
    }

    pub(super) fn resume_now(&mut self) {
        self.resumes_at = Duration::ZERO;
    }

    /// Whether the archive is being written to, and may yet answer.
    pub(super) fn is_under_way(&self, now: Duration) -> bool {
        self.shipping.is_under_way() && now < self.shipped_at + PATIENCE
    }

    /// What the limits ask for, if anything may go now.
    pub(super) fn expiry(
        &self,
        store: &Store,
        usage: &Usage,
        at: &Situation,
    ) -> Result<Option<Expiry>> {
        let excess = excess(usage, at.limits.size.as_u64());
        let is_paused = at.now.steady < self.resumes_at || self.shipping.is_under_way();
        if is_paused || (excess == 0 && at.limits.age.is_none()) {
            return Ok(None);
        }
        let cutoff = match (at.limits.age, super::clock_watch::sure_time(store, at)?) {
            (Some(age), Some(now)) => now - age.0.as_millis() as Millis,
            _ => Millis::MIN,
        };
        let newest = at.committed.saturating_sub(self.kept_entries);
        let last = store.slowest_tail()?.map_or(newest, |(_, seq)| seq.min(newest));
        Ok(Some(Expiry { last, excess, cutoff, now: at.now.wall }))
    }

    /// Blocks that have reached the archive, unless a failure has undone them meanwhile.
    pub(super) fn finished(&mut self, store: &Store, now: Duration) -> Result<Option<Chore>> {
        match self.shipping.take() {
            Some(Ok(archived)) => {
                self.archive_failure = None;
                Ok(store.begins_with(&archived)?.then_some(Chore::NoteArchived(archived)))
            }
            Some(Err(error)) => {
                self.archive_failure = Some(format!("{error:#}"));
                self.resumes_at = now + RETRY;
                Ok(None)
            }
            None => Ok(None),
        }
    }

    pub(super) fn begin(
        &mut self,
        store: &Store,
        surroundings: &dyn Surroundings,
        expiry: &Expiry,
        at: &Situation,
    ) -> Result<Option<Chore>> {
        let archives = at.limits.archive.is_some();
        let blocks = store.expired(expiry, if archives { SHIPPED } else { FORGOTTEN })?;
        if blocks.is_empty() || !archives {
            self.archive_failure = None;
            return Ok((!blocks.is_empty()).then_some(Chore::Forget(blocks)));
        }
        let shipment = store.shipment(blocks)?;
        self.shipped_at = at.now.steady;
        self.shipping.start(surroundings, move || shipment.write());
        self.finished(store, at.now.steady)
    }

    /// The message of the alarm `archive`.
    pub(super) fn archive_alarm(&self, at: &Situation) -> Option<String> {
        at.limits.archive.as_ref()?;
        let hangs = self.shipping.is_under_way() && !self.is_under_way(at.now.steady);
        let why = if hangs { Some("it does not answer") } else { self.archive_failure.as_deref() };
        why.map(|why| {
            format!(
                "the archive takes no entries ({why}), so the database keeps them and grows; mend \
                 the folder, or retention.archive"
            )
        })
    }

    /// Why the database is too large, once no more can go. The outer none is no news.
    pub(super) fn size_alarm(
        &self,
        store: &Store,
        usage: &Usage,
        at: &Situation,
    ) -> Result<Option<Option<String>>> {
        let size = at.limits.size.as_u64();
        if usage.beside_journal() > size {
            let why = "the area's rows, timers and alarms alone are over retention.size, so \
                       events that add to them fail; delete some, or raise that";
            return Ok(Some(Some(why.into())));
        }
        if excess(usage, size) == 0 {
            return Ok(Some(None));
        }
        if at.now.steady < self.resumes_at || self.shipping.is_under_way() {
            return Ok(None);
        }
        let newest = at.committed.saturating_sub(self.kept_entries);
        Ok(Some(Some(match store.slowest_tail()?.filter(|(_, seq)| *seq < newest) {
            Some((reader, _)) => format!(
                "the database is over retention.size, and keeps the entries that {reader} has \
                 not sent yet"
            ),
            None => {
                "the database is over retention.size even without its older entries; raise that"
                    .into()
            }
        })))
    }
}

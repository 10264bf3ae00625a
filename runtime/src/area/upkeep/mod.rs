//! What an area does for itself in months of running. Each part says what is due, as data, and
//! the state machine carries that out.

mod clock_watch;
mod retention;
mod sealing;
mod space_watch;
mod surroundings;
mod write_back;

use std::time::Duration;

use anyhow::Result;

use super::clock::Moment;
use super::job::Ticket;
use crate::site::RetentionSettings;
use crate::store::{Archived, BLOCK_ENTRIES, Block, Sealed, Store};
use retention::Retention;
use sealing::{Reach, Sealing};

pub(super) use clock_watch::{CLOCK, ClockNews, ClockWatch};
pub(super) use space_watch::SpaceWatch;
pub(crate) use surroundings::Surroundings;
pub(super) use write_back::WriteBack;

/// How often an idle area asks whether work that is under way elsewhere has ended.
const POLL: Duration = Duration::from_millis(2);

const ALARMS_EVERY: Duration = Duration::from_secs(2);

/// Fewer free bytes than this stay in the file, since sealing frees and takes as many all day.
const WORTH_SHRINKING: u64 = 1 << 20;

pub(super) struct Upkeep {
    pub clock: ClockWatch,
    pub write_back: WriteBack,
    pub space: SpaceWatch,
    pub surroundings: Box<dyn Surroundings>,
    pub compaction: Option<Compaction>,
    /// Whether the last slice of work may have left more.
    pub is_behind: bool,
    sealing: Sealing,
    retention: Retention,
    /// Whether the sizes have been read, or the store has changed, since nothing was due.
    has_news: bool,
    next_alarms: Duration,
}

/// What the area knows when it asks for a chore.
pub(super) struct Situation<'a> {
    pub now: Moment,
    pub limits: &'a RetentionSettings,
    /// The last entry that is on disk.
    pub committed: u64,
    pub is_serving: bool,
}

/// One slice of work on the store. Each may be lost, and done again.
pub(super) enum Chore {
    /// Move rows from the write buffer to their places.
    WriteBack,
    Put(Sealed),
    Forget(Vec<Block>),
    SetArchive(String),
    NoteArchived(Archived),
    Shrink,
}

/// Sealing everything and giving back all free pages, for those who have asked.
#[derive(Default)]
pub(super) struct Compaction {
    pub askers: Vec<Ticket>,
    /// The last entry to seal.
    seq: Option<u64>,
    /// The size of the file before.
    pub before: Option<u64>,
    /// Whether only the commit is left, after which the log can be emptied.
    pub is_ending: bool,
}

impl Upkeep {
    /// The newest `kept_entries` of the journal stay whatever the limits say.
    pub(super) fn new(now: Moment, kept_entries: u64) -> Self {
        Self {
            clock: ClockWatch::new(now),
            write_back: WriteBack::default(),
            space: SpaceWatch::default(),
            surroundings: Box::new(surroundings::Nowhere),
            compaction: None,
            is_behind: false,
            sealing: Sealing::new(kept_entries),
            retention: Retention::new(now.steady, kept_entries),
            has_news: false,
            next_alarms: now.steady,
        }
    }

    /// How long it is until there may be a chore, leaving the regular looks aside.
    pub(super) fn due_in(&self, now: Duration) -> Option<Duration> {
        match self.is_behind {
            true => Some(Duration::ZERO),
            false => (self.is_under_way(now) || self.compaction.is_some()).then_some(POLL),
        }
    }

    /// Whether work is under way elsewhere.
    pub(super) fn is_under_way(&self, now: Duration) -> bool {
        self.sealing.is_under_way() || self.retention.is_under_way(now)
    }

    pub(super) fn look_at_space(&mut self, store: &Store, now: Duration) -> Result<()> {
        self.has_news |= self.space.look(store, &*self.surroundings, now)?;
        Ok(())
    }

    /// Lets the open transaction use the disk's margin and reserve, to make room.
    pub(super) fn lift_limits(&mut self, store: &Store) -> Result<()> {
        self.space.lift_limits(store, &*self.surroundings)
    }

    /// It needs no store, so that it can be asked of an area whose disk is full.
    pub(super) fn begin_compaction(&mut self, ticket: Ticket) {
        let compaction = self.compaction.get_or_insert_default();
        compaction.askers.push(ticket);
        compaction.seq = None;
        compaction.is_ending = false;
        self.retention.resume_now();
        self.space.forget();
    }

    /// Readies the next slice of a compaction, if there is one. `seq` is the journal's last entry.
    pub(super) fn go_on_compacting(&mut self, store: &Store, seq: u64) -> Result<bool> {
        let Some(compaction) = &mut self.compaction else { return Ok(false) };
        self.space.lift_limits(store, &*self.surroundings)?;
        compaction.seq.get_or_insert(seq);
        compaction.is_ending = false;
        if compaction.before.is_none() {
            compaction.before = Some(store.usage()?.file);
        }
        Ok(true)
    }

    /// Whether a compaction that has no chore waits for a commit, to go on or to end.
    pub(super) fn compaction_wants_commit(&mut self, at: &Situation) -> bool {
        let is_under_way = self.is_under_way(at.now.steady);
        let Some(compaction) = self.compaction.as_mut().filter(|_| !is_under_way) else {
            return false;
        };
        compaction.is_ending = compaction.seq <= Some(at.committed);
        true
    }

    /// Why the archive took no entries, the last time that it was tried.
    pub(super) fn archive_failure(&self) -> Option<String> {
        self.retention.archive_failure.clone()
    }

    pub(super) fn commit(&mut self) {
        self.clock.commit();
        self.space.end_transaction();
    }

    /// Gives those who wait for a compaction that has failed. An event that merely ran into the
    /// file's limit is no failure of it.
    pub(super) fn roll_back(&mut self) -> Vec<Ticket> {
        self.clock.roll_back();
        self.is_behind = false;
        let failed = self.compaction.take_if(|_| self.space.is_unlimited());
        self.compaction.iter_mut().for_each(|compaction| compaction.seq = None);
        self.space.end_transaction();
        failed.map_or(Vec::new(), |compaction| compaction.askers)
    }

    /// The next slice of work, if any can be done now. Making room by sealing loses nothing, so it
    /// comes before making room by deleting.
    pub(super) fn next_chore(&mut self, store: &Store, at: &Situation) -> Result<Option<Chore>> {
        let chore = self.find_chore(store, at)?;
        if chore.is_some() {
            self.space.forget();
        }
        Ok(chore)
    }

    fn find_chore(&mut self, store: &Store, at: &Situation) -> Result<Option<Chore>> {
        if self.write_back.is_overdue(store, at.now.steady)? {
            return Ok(Some(Chore::WriteBack));
        }
        if let Some(chore) = self.sealing.finished(store)? {
            return Ok(Some(chore));
        }
        if let Some(chore) = self.retention.finished(store, at.now.steady)? {
            return Ok(Some(chore));
        }
        self.look_at_space(store, at.now.steady)?;
        if !std::mem::take(&mut self.has_news) && self.compaction.is_none() {
            return Ok(None);
        }
        if at.limits.archive.is_some() && at.limits.archive != store.archive_setting()? {
            return Ok(at.limits.archive.clone().map(Chore::SetArchive));
        }
        let (usage, size) = (self.space.usage, at.limits.size.as_u64());
        let expiry = self.retention.expiry(store, &usage, at)?;
        if !self.sealing.is_under_way() {
            let old = match &expiry {
                Some(expiry) if usage.sealed == 0 => {
                    store.last_old_unsealed(expiry, BLOCK_ENTRIES)?
                }
                _ => None,
            };
            let reach = match self.compaction.as_ref().and_then(|it| it.seq).or(old) {
                Some(seq) => Reach::UpTo(seq),
                None if usage.used > size || self.space.is_disk_low() => Reach::ShortOfRoom,
                None => Reach::Usual,
            };
            let ends = (at.committed, usage.unsealed);
            if let Some(chore) = self.sealing.begin(store, &*self.surroundings, reach, ends)? {
                return Ok(Some(chore));
            }
        }
        if let Some(expiry) = expiry
            && let Some(chore) = self.retention.begin(store, &*self.surroundings, &expiry, at)?
        {
            return Ok(Some(chore));
        }
        let free = usage.file - usage.used;
        let is_wanted = match self.compaction {
            Some(_) => free > 0 && !self.is_under_way(at.now.steady),
            None => {
                free > WORTH_SHRINKING
                    && (usage.file > size + size / 16 || self.space.is_disk_low())
            }
        };
        Ok((is_wanted && store.can_shrink()?).then_some(Chore::Shrink))
    }

    /// The keys and messages of the alarms about room, when it is time to look at them.
    pub(super) fn alarms(
        &mut self,
        store: &Store,
        at: &Situation,
    ) -> Result<Vec<(&'static str, Option<String>)>> {
        if at.now.steady < self.next_alarms {
            return Ok(Vec::new());
        }
        self.next_alarms = at.now.steady + ALARMS_EVERY;
        let disk = self.space.disk_alarm(store, at.limits.size.as_u64(), at.now.wall)?;
        let mut alarms = vec![("disk", disk), ("archive", self.retention.archive_alarm(at))];
        if !self.sealing.is_under_way() {
            let size = self.retention.size_alarm(store, &self.space.usage, at)?;
            alarms.extend(size.map(|message| ("retention", message)));
        }
        Ok(alarms)
    }
}

//! Carrying out what upkeep asks for: watching the clock and the disk, sealing, and making room.

use anyhow::Result;

use super::{Phase, StateMachine};
use crate::area::job::{Answer, Compacted, Ticket};
use crate::area::upkeep::{CLOCK, Chore, ClockNews, Situation};
use crate::model::{Entry, Millis};

/// How many overdue rows leave the write buffer in one slice.
const WRITE_BACK_SLICE: usize = 200;

/// A serving area rewrites a file from format 1 only if it holds no more than this, which is a
/// moment's work.
const REWRITTEN_WHILE_SERVING: u64 = 16 << 20;

impl StateMachine {
    /// Runs before any event, so that the alarm commits no later than a verdict that the new time
    /// brings about.
    pub(super) fn watch_clock(&mut self) -> Result<()> {
        let seq = self.last_seq();
        let (Phase::Serving, Some(upkeep)) = (self.setup.phase, &mut self.upkeep) else {
            return Ok(());
        };
        let Some(news) = upkeep.clock.look(&self.store, seq, self.now)? else { return Ok(()) };
        let ClockNews { alarm, marks, timers } = news;
        self.begin_change()?;
        marks.iter().try_for_each(|(key, value)| self.store.set_mark(key, Some(value)))?;
        alarm.map_or(Ok(()), |alarm| self.raise_sticky_alarm(CLOCK, alarm))?;
        if !timers.is_empty() {
            self.record(&Entry { timers, ..self.notice("clock") })?;
        }
        Ok(())
    }

    /// The time by which timers fire and effects expire.
    pub(super) fn time_for_deadlines(&self) -> Millis {
        self.upkeep.as_ref().map_or(self.now.wall, |it| it.clock.time_for_deadlines(self.now))
    }

    pub(super) fn watch_space(&mut self) -> Result<()> {
        let size = self.setup.settings.retention.size.as_u64();
        // Until it serves an area has no limit, so that a gateway starts on a full disk.
        let (Phase::Serving, Some(upkeep)) = (self.setup.phase, &mut self.upkeep) else {
            return Ok(());
        };
        upkeep.look_at_space(&self.store, self.now.steady)?;
        let was_crowded = std::mem::replace(&mut self.is_crowded, upkeep.space.is_crowded(size));
        if was_crowded && !self.is_crowded {
            // Events that were parked for want of room get another run.
            self.parking.begin_pass();
        }
        Ok(())
    }

    pub(super) fn keeps_house(&self) -> bool {
        let is_compacting = self.upkeep.as_ref().is_some_and(|it| it.compaction.is_some());
        self.setup.phase == Phase::Serving || (self.setup.phase == Phase::Open && is_compacting)
    }

    /// Does one slice of upkeep, and returns whether another may follow. That is also done while the
    /// store fails, since on a full disk nothing else can mend it.
    pub(super) fn keep_house(&mut self) -> Result<bool> {
        let (seq, is_failing) = (self.last_seq(), self.transaction.is_failing());
        let Self { upkeep: Some(upkeep), store, transaction, now, setup, .. } = self else {
            return Ok(false);
        };
        let at = Situation {
            now: *now,
            limits: &setup.settings.retention,
            committed: self.committed_seq,
            is_serving: setup.phase == Phase::Serving,
        };
        let is_compacting = upkeep.go_on_compacting(store, seq)?;
        let chore = upkeep.next_chore(store, &at)?;
        upkeep.is_behind = chore.is_some();
        let wants_commit = chore.is_none() && upkeep.compaction_wants_commit(&at);
        if chore.is_none() && !wants_commit {
            if at.is_serving && !is_failing {
                for (key, message) in upkeep.alarms(store, &at)? {
                    self.set_alarm(key.into(), message)?;
                }
            }
            return Ok(false);
        }
        // On a full disk each slice is committed alone, since the log has room for no more.
        let is_cramped = upkeep.space.is_disk_full();
        if is_failing {
            upkeep.lift_limits(store)?;
            if !transaction.has_changes() {
                // A log that could not be folded in has no room for the chore either.
                let _ = store.empty_log();
            }
            self.record_failure()?;
        }
        match is_compacting || is_cramped {
            true => self.begin_change()?,
            false => self.transaction.begin_upkeep(&self.store, self.now.steady)?,
        }
        chore.map_or(Ok(false), |chore| self.do_chore(chore).map(|()| !is_cramped))
    }

    fn do_chore(&mut self, chore: Chore) -> Result<()> {
        match chore {
            Chore::WriteBack => self.store.drain_oldest(WRITE_BACK_SLICE),
            Chore::Put(sealed) => {
                self.store.put_sealed(&sealed)?;
                let Some(gap) = sealed.damage().next() else { return Ok(()) };
                let message = format!(
                    "{gap}, and the rest can be read; `linegate check` names all damage, and the \
                     disk may be failing"
                );
                self.raise_sticky_alarm("journal", message)
            }
            Chore::Forget(blocks) => self.store.forget(&blocks),
            Chore::SetArchive(folder) => self.store.set_archive_folder(&folder),
            Chore::NoteArchived(archived) => self.store.note_archived(&archived),
            Chore::Shrink => self.store.shrink(),
        }
    }

    pub(super) fn compact(&mut self, ticket: Ticket) {
        match &mut self.upkeep {
            Some(upkeep) => upkeep.begin_compaction(ticket),
            None => self.refuse_job(ticket, "this area has no upkeep".into()),
        }
    }

    /// Ends a compaction whose last commit has just been made. It needs no open transaction.
    pub(super) fn end_compaction(&mut self) {
        let ended = self.upkeep.as_mut().and_then(|it| it.compaction.take_if(|it| it.is_ending));
        let Some(compaction) = ended else { return };
        let left_undone = self.give_room_back().unwrap_or_else(|error| {
            Some(format!(
                "its free pages could not be given back, and will be used again: {error:#}"
            ))
        });
        let before = compaction.before.unwrap_or(0);
        let after = self.store.usage().map_or(before, |usage| usage.file);
        let compacted = Compacted { before, after, left_undone };
        for ticket in compaction.askers {
            self.answer(ticket, Answer::Compacted(compacted.clone()));
        }
    }

    /// Gives what a person must still do, if anything.
    fn give_room_back(&mut self) -> Result<Option<String>> {
        let Some(upkeep) = &mut self.upkeep else { return Ok(None) };
        upkeep.lift_limits(&self.store)?;
        upkeep.commit();
        self.store.empty_log()?;
        if !self.store.can_shrink()? {
            let is_large = self.store.usage()?.used > REWRITTEN_WHILE_SERVING;
            if is_large && self.setup.phase == Phase::Serving {
                let todo = "its free pages will be used again, but a file from release 0.1.0 \
                            shrinks only after one `linegate compact` with the gateway stopped";
                return Ok(Some(todo.into()));
            }
            let rewritten = self.store.rewrite();
            self.store.empty_log().and(rewritten)?;
        }
        Ok(upkeep.archive_failure())
    }
}

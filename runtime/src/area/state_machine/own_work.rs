//! What falls due with nobody asking: timers, messages, ended effects, deferred and parked events, upkeep.

use std::time::Duration;

use anyhow::Result;

use super::{Phase, StateMachine};
use crate::area::clock::{Clock, Moment};
use crate::area::deferrals::Timeout;
use crate::model::{AlarmChange, Entry, Payload, STORE_FAILURE, Settle, Settlement, Verdict};

/// The most rounds in one step, for a clock that stands still meanwhile.
const MAX_ROUNDS: usize = 256;

impl StateMachine {
    /// How long it is until there is some.
    pub(super) fn own_work_due(&self, now: Moment) -> Option<Duration> {
        if let Some(retry_at) = self.transaction.retry_at() {
            return self.keeps_house().then(|| now.until_steady(retry_at));
        }
        if self.unrecorded.is_waiting() || self.parking.has_askers() {
            return Some(Duration::ZERO);
        }
        let upkeep = self.upkeep.as_ref().filter(|_| self.keeps_house());
        let chore = upkeep.and_then(|upkeep| upkeep.due_in(now.steady));
        if self.setup.phase != Phase::Serving {
            return chore;
        }
        if self.parking.is_in_pass() || self.may_hand_message() {
            return Some(Duration::ZERO);
        }
        let by_wall = self.timers.due_from().into_iter().chain(self.outbox.ends_from());
        let settles = upkeep.and_then(|upkeep| upkeep.clock.settles_at(now));
        let by_steady = self.deferrals.due_at().into_iter().chain(settles);
        let wall = upkeep.map_or(now.wall, |upkeep| upkeep.clock.time_for_deadlines(now));
        let by_wall = by_wall.map(|at| Moment { wall, ..now }.until_wall(at));
        by_wall.chain(by_steady.map(|at| now.until_steady(at))).chain(chore).min()
    }

    /// Works for as long as a batch lasts, so that it neither starves the links nor is starved.
    pub(super) fn do_own_work(&mut self, clock: &dyn Clock) -> Result<()> {
        if self.transaction.is_failing() {
            if self.keeps_house() {
                self.catch_up_with_store()?;
                self.keep_house()?;
            }
            let is_due = self.own_work_due(self.now) == Some(Duration::ZERO);
            return if is_due { self.begin_turn() } else { Ok(()) };
        }
        let until = self.now.steady + self.pace.batch();
        for _ in 0..MAX_ROUNDS {
            self.begin_turn()?;
            if !self.do_one_of_each()? {
                break;
            }
            self.now = clock.now();
            if self.now.steady >= until {
                break;
            }
        }
        Ok(())
    }

    /// Begins every transaction while the store fails, so that no failure ends unseen. It is also
    /// the write that shows whether the store works again.
    pub(super) fn record_failure(&mut self) -> Result<()> {
        let Some(alarm) = self.transaction.take_alarm() else { return Ok(()) };
        let alarms = vec![AlarmChange::host("store".into(), Some(alarm))];
        self.record(&Entry { alarms, ..self.notice(STORE_FAILURE) })
    }

    /// Takes each kind of work in turn. Returns whether any was due.
    fn do_one_of_each(&mut self) -> Result<bool> {
        let mut did = self.handle_unrecorded()?;
        if self.setup.phase == Phase::Serving || self.parking.has_askers() {
            did |= self.retry_parked()?;
        }
        if self.setup.phase == Phase::Serving {
            did |= self.hand_message()?;
            did |= self.fire_timer()?;
            did |= self.end_effect()?;
            did |= self.advance_deferred()?;
        }
        if self.keeps_house() {
            did |= self.keep_house()?;
        }
        Ok(did)
    }

    /// Whether events that a failure undid must be handled again before any new job.
    pub(super) fn has_backlog(&self) -> bool {
        self.unrecorded.is_waiting() && !self.transaction.is_failing()
    }

    /// Handles the oldest event that nobody will bring again, unless the store fails.
    pub(super) fn handle_unrecorded(&mut self) -> Result<bool> {
        if !self.has_backlog() {
            return Ok(false);
        }
        self.begin_turn()?;
        let Some(event) = self.unrecorded.next() else { return Ok(false) };
        // A person has cancelled the effect while its link held it.
        if let Payload::Outcome { effect, .. } = event.payload
            && !self.store.has_effect(effect)?
        {
            return Ok(true);
        }
        let is_link = matches!(event.payload, Payload::Link(_));
        let decided = self.decide(self.entry(event))?;
        // A link that comes and goes must not fill the store. An outcome takes an effect's place.
        if !(is_link && decided.entry.verdict == Verdict::Park && self.parking.is_full()) {
            self.conclude(decided, None)?;
        }
        Ok(true)
    }

    /// While no more events can be parked, messages stay in the outbox, which pushes back.
    fn may_hand_message(&self) -> bool {
        self.outbox.has_messages() && !self.parking.is_full()
    }

    fn hand_message(&mut self) -> Result<bool> {
        if !self.may_hand_message() {
            return Ok(false);
        }
        let event = self.outbox.oldest_message(&self.store)?;
        self.handle(self.entry(event), None).map(|()| true)
    }

    fn fire_timer(&mut self) -> Result<bool> {
        let now = self.time_for_deadlines();
        let Some(event) = self.timers.next_due(&self.store, now)? else {
            return Ok(false);
        };
        self.handle(self.entry(event), None).map(|()| true)
    }

    fn end_effect(&mut self) -> Result<bool> {
        let now = self.time_for_deadlines();
        let Some(event) = self.outbox.next_ended(&self.store, now)? else {
            return Ok(false);
        };
        self.handle(self.entry(event), None).map(|()| true)
    }

    /// Resumes one request, or refuses one whose time is up.
    fn advance_deferred(&mut self) -> Result<bool> {
        if let Some(waiting) = self.deferrals.next_resumed() {
            let entry = Entry {
                resumes_after: Some(waiting.rule()),
                fields: waiting.entry.fields,
                ..self.entry(waiting.entry.event)
            };
            if let Err(error) = self.handle(entry, Some(waiting.sender)) {
                self.deferrals.strand(waiting.sender.ticket);
                return Err(error);
            }
            return Ok(true);
        }
        let Some(Timeout { notice, token, reason }) = self.deferrals.first_timeout(self.now.steady)
        else {
            return Ok(false);
        };
        let mut entry = self.entry(notice);
        entry.undo(Verdict::Refuse, Some(reason.clone()));
        entry.settles.push(Settlement { token, how: Settle::Refuse(reason) });
        self.conclude(entry.into(), None).map(|()| true)
    }
}

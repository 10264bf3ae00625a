//! What each job does.
//!
//! A job that returns an error has neither answered its ticket nor put it aside, so answering is
//! the last thing that it does.

use anyhow::Result;

use super::events::receipt;
use super::{Phase, StateMachine};
use crate::area::deferrals::Sender;
use crate::area::edit::{self, Draft, Edit, Prepared};
use crate::area::job::{Advance, Answer, Edited, Job, Receipt, Submission, Ticket};
use crate::area::outbox::outcome_event;
use crate::area::parking::MAX_PARKED;
use crate::model::{Entry, Event, Mode, Payload, Verdict};

impl StateMachine {
    pub(super) fn do_job(&mut self, ticket: Ticket, job: Job) -> Result<()> {
        let answer = match job {
            Job::Submit(submission) => return self.submit(ticket, *submission),
            Job::Edit(edit) => Answer::Edited(self.edit(edit)?),
            Job::Retry { seq } => return self.retry(ticket, seq),
            Job::Dismiss { seq, by } => return self.dismiss(ticket, seq, &by),
            Job::BeginEffect { id, once } => Answer::Whether(self.begin_effect(id, once)?),
            Job::Swap { chain, settings, cause } => {
                Answer::Swapped(self.swap(chain, settings, cause)?)
            }
            Job::TryMigration { chain, by } => Answer::Tried(self.try_migration(chain, &by)?),
            Job::Acknowledge { source, key, by, clears } => {
                Answer::Whether(self.acknowledge(source, key, by, clears)?)
            }
            Job::AcknowledgeAll { filter, by, clears } => {
                Answer::Count(self.acknowledge_all(&filter, &by, clears)?)
            }
            Job::CancelTimers { rule, key, by } => {
                Answer::Count(self.cancel_timers(rule, key, by)?)
            }
            Job::CancelEffects { link, ids, why } => {
                Answer::Count(self.cancel_effects(link.as_deref(), ids, &why)?)
            }
            Job::SetAlarm { key, message } => {
                self.set_alarm(key, message).map(|()| Answer::Done)?
            }
            Job::SetAlarms { prefix, wanted } => {
                self.set_alarms(&prefix, wanted).map(|()| Answer::Done)?
            }
            Job::SetMark { key, value } => {
                self.begin_change()?;
                self.store.set_mark(&key, value.as_deref())?;
                Answer::Done
            }
            Job::Sync => self.begin_change().map(|()| Answer::Done)?,
            Job::Stop => {
                self.begin_change()?;
                self.store.drain_all()?;
                Answer::Done
            }
            Job::SetSettings(_)
            | Job::TakeEffects { .. }
            | Job::Announce(_)
            | Job::Compact
            | Job::Withdraw(_)
            | Job::Reroute { .. }
            | Job::FinishEffect { .. }
            | Job::ReleaseEffect { .. } => unreachable!("it has been noted"),
        };
        self.answer(ticket, answer);
        Ok(())
    }

    /// Does the part of a job that needs no store, and so must not be lost when that fails. Gives
    /// what is left to do.
    pub(super) fn note_job(&mut self, ticket: Ticket, job: Job) -> Option<Job> {
        match job {
            Job::TakeEffects { link, peers, limit } => {
                self.outbox.add_taker(ticket, link, peers, limit);
                return None;
            }
            Job::Compact => {
                self.compact(ticket);
                return None;
            }
            Job::Withdraw(taker) => {
                if self.outbox.remove_taker(taker) {
                    self.answer(taker, Answer::Effects(Vec::new()));
                }
            }
            Job::Reroute { link } => self.outbox.reroute(&link),
            Job::ReleaseEffect { id, link, peer } => self.outbox.release(id, &link, &peer),
            Job::FinishEffect { id, rule, outcome } => {
                self.unrecorded.push(outcome_event(rule, id, outcome));
            }
            Job::Announce(event) => self.unrecorded.push(*event),
            Job::SetSettings(settings) => {
                self.replaced.iter_mut().for_each(|old| old.settings = settings.clone());
                self.setup.settings = settings;
            }
            Job::Stop => {
                self.setup.phase = Phase::Stopped;
                return Some(job);
            }
            job => return Some(job),
        }
        self.answer(ticket, Answer::Done);
        None
    }

    fn submit(&mut self, ticket: Ticket, submission: Submission) -> Result<()> {
        let Submission { event, journal, advance, resumes_after, is_heard } = submission;
        let mut entry = Entry { resumes_after, ..self.entry(event) };
        if let Some(Advance { key, from, to }) = advance {
            if self.store.mark(&key)? != from {
                self.refuse_job(ticket, "an earlier event was turned away".into());
                return Ok(());
            }
            entry.marks.push((key, to));
        }
        let mut decided = self.decide(entry)?;
        decided.is_heard = is_heard;
        if decided.entry.verdict == Verdict::Park && self.parking.is_full() {
            let why = format!("{MAX_PARKED} events are parked; see `linegate parked list`");
            self.refuse_job(ticket, why);
            return Ok(());
        }
        self.conclude(decided, Some(Sender { ticket, journal }))
    }

    fn edit(&mut self, Edit { table, gate, rows, by, dry_run }: Edit) -> Result<Edited> {
        let draft = match edit::prepare(&self.store, &table, &gate, rows)? {
            Prepared::Sound(draft) => draft,
            Prepared::Refused(why) => {
                return Ok(Edited { receipt: Receipt::Refused(why), report: Box::default() });
            }
        };
        let Draft { rows, secrets, marks, report } = draft;
        let about = rows.iter().map(|(key, _)| key.clone()).collect();
        let event = Event::new(Payload::Edit { table: table.clone(), rows }, Mode::Offer);
        let mut entry = self.entry(event.with_peer(by).with_about(about));
        if dry_run {
            let asked = self.setup.chain.decide(self.view.clone(), &mut entry)?;
            return Ok(Edited { receipt: receipt(entry, asked), report });
        }
        let mut decided = self.decide(entry)?;
        self.begin_change()?;
        if decided.entry.verdict != Verdict::Refuse {
            secrets.iter().try_for_each(|(key, hash)| self.store.set_secret(&table, key, hash))?;
            decided.entry.marks.extend(marks);
        }
        let receipt = receipt(decided.entry.clone(), decided.asked);
        self.conclude(decided, None)?;
        Ok(Edited { receipt, report })
    }

    fn begin_effect(&mut self, id: u64, once: bool) -> Result<bool> {
        let may = self.store.may_send(id, self.time_for_deadlines())?;
        if may && once {
            self.begin_change()?;
            self.store.mark_sending(id)?;
        }
        Ok(may)
    }
}

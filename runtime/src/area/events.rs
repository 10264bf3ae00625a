//! An event's way through the worker: decided, checked against the limits, stored and answered.

use anyhow::Result;
use tracing::{debug, error, info, warn};

use super::worker::Worker;
use super::{Advance, Answer, Receipt, Submission, Unavailable};
use crate::model::{AlarmChange, Entry, Event, LogLine, Mode, Payload, Verdict};
use crate::wit::alarms::Severity;
use crate::wit::log::Level;

/// With this many parked events, a link that brings one more to park is told to keep it.
const MAX_PARKED: u64 = 10_000;

/// Whoever waits for an event's outcome.
pub(super) struct Sender {
    pub answer: Answer<Receipt>,
    pub quiet: bool,
}

impl Worker {
    pub(super) fn entry(&self, event: Event) -> Entry {
        Entry::new(self.seq + 1, self.now(), event)
    }

    pub(super) fn submit(&mut self, submission: Submission, answer: Answer<Receipt>) -> Result<()> {
        let Submission { event, quiet, advance, resumes_after } = submission;
        let mut entry = Entry { resumes_after, ..self.entry(event) };
        if let Some(Advance { key, from, to }) = advance {
            if self.store.mark(&key)? != from {
                drop(answer.send(Err(Unavailable("an earlier event was turned away".into()))));
                return Ok(());
            }
            entry.marks.push((key, to));
        }
        let asked = self.decide(&mut entry)?;
        if entry.verdict == Verdict::Park && self.parked >= MAX_PARKED {
            let why = format!("{MAX_PARKED} events are parked; see `linegate parked list`");
            drop(answer.send(Err(Unavailable(why))));
            return Ok(());
        }
        self.conclude(entry, asked, Some(Sender { answer, quiet }))
    }

    /// Handles an event from start to end.
    pub(super) fn handle(&mut self, mut entry: Entry, sender: Option<Sender>) -> Result<()> {
        let asked = self.decide(&mut entry)?;
        self.conclude(entry, asked, sender)
    }

    /// Fills in the entry. Returns whether the rules asked for anything.
    pub(super) fn decide(&mut self, entry: &mut Entry) -> Result<bool> {
        if let Some(stream) = entry.event.mode.stream()
            && self.parked > 0
            && entry.retries.is_none()
            && let Some(first) = self.store.first_parked(stream)?
        {
            entry.overrule(format!("it waits behind the parked event {first}"));
            return Ok(false);
        }
        if self.stage.as_ref().is_some_and(|stage| stage.forgets) {
            self.chain.forget();
        }
        let asked = self.chain.decide(self.view.clone(), entry)?;
        if let Some(why) = self.deferred.objection(entry) {
            entry.overrule(why);
        }
        self.check_outbox(entry);
        self.drop_idle_changes(entry)?;
        Ok(asked)
    }

    /// Rules clear alarms and cancel timers without knowing whether they are set. Where they are
    /// not, the event still counts as one that changed nothing.
    fn drop_idle_changes(&self, entry: &mut Entry) -> Result<()> {
        for alarm in std::mem::take(&mut entry.alarms) {
            if alarm.raised.is_some()
                || entry.alarms.iter().any(|earlier| earlier.raised.is_some())
                || self.store.alarm(&alarm.source, &alarm.key)?.is_some()
            {
                entry.alarms.push(alarm);
            }
        }
        for timer in std::mem::take(&mut entry.timers) {
            if timer.set.is_some()
                || !entry.timers.is_empty()
                || self.store.timer_due(&timer.rule, &timer.key)?.is_some()
                || self.store.first_parked(&Mode::timer_stream(&timer.rule, &timer.key))?.is_some()
            {
                entry.timers.push(timer);
            }
        }
        Ok(())
    }

    /// Stores a decided entry, and tells its sender and those whose requests it settles.
    pub(super) fn conclude(
        &mut self,
        mut entry: Entry,
        asked: bool,
        sender: Option<Sender>,
    ) -> Result<()> {
        // A shadow learns of events from the journal.
        let quiet =
            sender.as_ref().is_some_and(|sender| sender.quiet) && !self.shared.is_shadowed();
        if !quiet
            || self.shared.failure().is_some()
            || entry.verdict == Verdict::Refuse
            || entry.changes_store()
        {
            self.record(&entry)?;
        }
        self.shared.meters.count(&entry);
        self.judge_trials(&entry)?;
        let settles = std::mem::take(&mut entry.settles);
        match (entry.verdict, sender) {
            (_, None) => {}
            (Verdict::Defer, Some(sender)) => self.deferred.insert(entry, sender, self.instant()),
            (verdict, Some(Sender { answer, .. })) => {
                let outcome = match verdict {
                    Verdict::Refuse => Receipt::Refused(entry.reason.unwrap_or_default()),
                    Verdict::Park => Receipt::Parked,
                    Verdict::Forward => Receipt::Unanswered {
                        changes: asked,
                        resumes_after: entry.resumes_after,
                        fields: entry.fields,
                    },
                    _ => Receipt::Accepted { reply: entry.reply, fields: entry.fields },
                };
                self.answer(answer, outcome);
            }
        }
        self.settle(settles);
        Ok(())
    }

    /// Applies the entry to the store, and to what is kept of the store in memory.
    pub(super) fn record(&mut self, entry: &Entry) -> Result<()> {
        if entry.changes_store() { self.begin_change() } else { self.begin() }?;
        match &mut self.stage {
            Some(stage) => stage.entries.push(entry.clone()),
            None => self.log(entry)?,
        }
        self.store.apply(entry)?;
        self.seq = entry.seq;
        match (entry.retries.is_some(), entry.verdict == Verdict::Park) {
            (false, true) => self.parked += 1,
            (true, false) => self.parked = self.parked.saturating_sub(1),
            _ => {}
        }
        if self.parked > 0 && !entry.timers.is_empty() {
            self.parked = self.store.parked_count()?;
        }
        let dues = entry.timers.iter().filter_map(|timer| Some(timer.set.as_ref()?.0));
        self.timers_from = dues.chain(self.timers_from).min();
        self.note_effects(entry);
        Ok(())
    }

    fn log(&self, entry: &Entry) -> Result<()> {
        let area = &self.shared.name;
        for LogLine { rule, level, message } in &entry.log {
            match level {
                Level::Debug => debug!("{area}: {rule}: {message}"),
                Level::Info => info!("{area}: {rule}: {message}"),
                Level::Warn => warn!("{area}: {rule}: {message}"),
                Level::Error => error!("{area}: {rule}: {message}"),
            }
        }
        for AlarmChange { source, key, raised } in &entry.alarms {
            // An alarm that is raised again and again is counted, and logged once.
            if self.store.alarm(source, key)? == *raised {
                continue;
            }
            match raised.as_ref().map(|raised| (raised.severity, &raised.message)) {
                Some((Severity::Critical, message)) => error!("{area}: alarm {key}: {message}"),
                Some((_, message)) => warn!("{area}: alarm {key}: {message}"),
                None => info!("{area}: alarm {key} is cleared"),
            }
        }
        Ok(())
    }

    /// Fires the first timer if it is due.
    pub(super) fn fire_timer(&mut self) -> Result<bool> {
        let now = self.now();
        if self.timers_from.is_none_or(|from| from > now) {
            return Ok(false);
        }
        let first = self.store.first_timer()?;
        self.timers_from = first.as_ref().map(|(_, timer)| timer.due);
        let Some((rule, timer)) = first.filter(|(_, timer)| timer.due <= now) else {
            return Ok(false);
        };
        let mode = Mode::Fact { stream: Mode::timer_stream(&rule, &timer.key) };
        self.handle(self.entry(Event::new(Payload::Timer { rule, timer }, mode)), None)?;
        Ok(true)
    }
}

//! Requests that wait for a later event to settle them.
//!
//! They are kept in memory only: their connections do not outlast the process, and none of them
//! has been acknowledged.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::Receipt;
use super::events::Sender;
use super::worker::Worker;
use crate::model::{Entry, Event, Mode, Payload, Settle, Settlement, Verdict};

/// The most requests that may wait in one area.
const MAX_WAITING: usize = 10_000;

/// The kind of each waiting request by its token, shared with the rules' view.
#[derive(Clone, Default)]
pub(super) struct Tokens(Arc<Mutex<HashMap<String, &'static str>>>);

impl Tokens {
    fn lock(&self) -> MutexGuard<'_, HashMap<String, &'static str>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn kind(&self, token: &str) -> Option<&'static str> {
        self.lock().get(token).copied()
    }
}

struct Waiting {
    entry: Entry,
    sender: Sender,
    deadline: Instant,
}

impl Waiting {
    /// The rule that deferred it.
    fn rule(&self) -> String {
        self.entry.rules.last().map(|step| step.rule.to_string()).unwrap_or_default()
    }
}

#[derive(Default)]
pub(super) struct Deferred {
    pub tokens: Tokens,
    waiting: HashMap<String, Waiting>,
    deadlines: BTreeSet<(Instant, String)>,
    /// Those whose chains go on next, in order.
    resumed: VecDeque<Waiting>,
}

impl Deferred {
    /// Why the entry's request cannot wait, if it wants to and cannot.
    pub(super) fn objection(&self, entry: &Entry) -> Option<String> {
        let token = &entry.deferral.as_ref()?.token;
        if self.waiting.contains_key(token) {
            return Some(format!("another request already waits under the token {token}"));
        }
        (self.waiting.len() >= MAX_WAITING)
            .then(|| format!("{MAX_WAITING} requests are deferred already; try again later"))
    }

    pub(super) fn insert(&mut self, entry: Entry, sender: Sender, now: Instant) {
        let Some(deferral) = entry.deferral.clone() else { return };
        let deadline = now + Duration::from_millis(deferral.within_ms.into());
        self.tokens.lock().insert(deferral.token.clone(), entry.event.payload.topic().0);
        self.deadlines.insert((deadline, deferral.token.clone()));
        self.waiting.insert(deferral.token, Waiting { entry, sender, deadline });
    }

    fn remove(&mut self, token: String) -> Option<Waiting> {
        let waiting = self.waiting.remove(&token)?;
        self.tokens.lock().remove(&token);
        self.deadlines.remove(&(waiting.deadline, token));
        Some(waiting)
    }

    pub(super) fn clear(&mut self) {
        self.tokens.lock().clear();
        *self = Self { tokens: self.tokens.clone(), ..Self::default() };
    }

    /// When there is next something to do.
    pub(super) fn first_deadline(&self) -> Option<Instant> {
        if self.resumed.is_empty() {
            self.deadlines.first().map(|(deadline, _)| *deadline)
        } else {
            Some(Instant::now())
        }
    }
}

impl Worker {
    pub(super) fn settle(&mut self, settlements: Vec<Settlement>) {
        for Settlement { token, how } in settlements {
            let Some(waiting) = self.deferred.remove(token) else { continue };
            let outcome = match how {
                Settle::Answer(reply) => {
                    Receipt::Accepted { reply: Some(reply), fields: waiting.entry.fields }
                }
                Settle::Refuse(reason) => Receipt::Refused(reason),
                Settle::Resume => {
                    self.deferred.resumed.push_back(waiting);
                    continue;
                }
            };
            self.answer(waiting.sender.answer, outcome);
        }
    }

    /// Resumes one request, or refuses one whose time is up.
    pub(super) fn advance_deferred(&mut self) -> Result<bool> {
        if let Some(waiting) = self.deferred.resumed.pop_front() {
            let rule = waiting.rule();
            let mut entry = self.entry(waiting.entry.event);
            entry.resumes_after = Some(rule);
            entry.fields = waiting.entry.fields;
            self.handle(entry, Some(waiting.sender))?;
            return Ok(true);
        }
        let late = self.deferred.deadlines.first().filter(|(at, _)| *at <= self.instant());
        let Some((token, waiting)) =
            late.and_then(|(_, token)| self.deferred.waiting.get_key_value(token))
        else {
            return Ok(false);
        };
        let within = waiting.entry.deferral.as_ref().map_or(0, |deferral| deferral.within_ms);
        let reason = format!("timed out: rule {} had no answer within {within} ms", waiting.rule());
        let Event { link, peer, about, .. } = waiting.entry.event.clone();
        let notice = Event::new(Payload::Notice { name: "timeout".into() }, Mode::Offer);
        let mut entry = self.entry(Event { link, peer, about, ..notice });
        entry.undo(Verdict::Refuse, Some(reason.clone()));
        entry.settles.push(Settlement { token: token.clone(), how: Settle::Refuse(reason) });
        self.conclude(entry, false, None)?;
        Ok(true)
    }
}

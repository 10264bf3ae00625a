//! An area driven by hand: no thread, no links, and a clock that moves when it is told.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use super::chain::Chain;
use super::clock::{Clock, FalseClock};
use super::driver::{Driver, advance};
use super::edit::{Edit, RowEdit};
use super::job::{
    Answer, Cause, Edited, Job, Receipt, Request, Submission, Swapped, Ticket, Unavailable,
};
use super::state_machine::{Options, Output, StateMachine, columns};
use crate::codec::table::Gate;
use crate::model::{Effect, Entry, How, Millis};
use crate::sandbox::Waiter;
use crate::site::AreaSettings;
use crate::store::{Filter, Store};
use crate::wit::effects::{Outcome, Status};
use crate::wit::site::Start;

/// The most events between two calls of [`Rehearsal::entries`]. A timer may set itself for ever.
const MAX_EVENTS: u64 = 100_000;

const BY: &str = "scenario";

/// Hands over one job at a time, and keeps the answers.
#[derive(Default)]
struct Desk {
    next: Option<Request>,
    last_ticket: u64,
    answers: BTreeMap<Ticket, Result<Answer, Unavailable>>,
}

impl Driver for Desk {
    fn next_job(&mut self) -> Option<Request> {
        self.next.take()
    }

    /// What the rules log is in the entries.
    fn emit(&mut self, output: Output) {
        if let Output::Answer(ticket, answer) = output {
            self.answers.insert(ticket, answer);
        }
    }
}

pub(crate) struct Rehearsal {
    area: StateMachine,
    options: Options,
    clock: FalseClock,
    desk: Desk,
    /// The chain, until it first serves.
    unstarted: Option<Chain>,
    /// The last entry that [`Rehearsal::entries`] has given.
    seen: u64,
}

impl Rehearsal {
    /// With `forgets`, no rule keeps its memory from one event to the next.
    pub(crate) fn new(chain: Chain, store: Store, time: Millis, forgets: bool) -> Result<Self> {
        let clock = FalseClock::new(time);
        let options = Options { kept_entries: None, forgets };
        let seen = store.last_seq()?;
        let area = StateMachine::new(BY, store.into(), clock.now(), options)?;
        Ok(Self { area, options, clock, desk: Desk::default(), unstarted: Some(chain), seen })
    }

    pub(crate) fn store(&self) -> &Arc<Store> {
        self.area.store()
    }

    pub(crate) fn now(&self) -> Millis {
        self.clock.now().wall
    }

    /// The journal's entries since the last call.
    pub(crate) fn entries(&mut self) -> Result<Vec<Entry>> {
        let entries = self.store().entries_after(self.seen, &Filter::default(), u32::MAX)?;
        self.seen = entries.last().map_or(self.seen, |last| last.seq);
        Ok(entries)
    }

    /// Starts as a gateway does, with nothing but what the store holds. A request that was
    /// deferred gets no receipt.
    pub(crate) fn boot(&mut self) -> Result<()> {
        self.run(Job::Sync)?;
        let mut chain = self.unstarted.take().unwrap_or_else(|| self.area.take_chain());
        chain.forget();
        self.area = StateMachine::new(BY, self.store().clone(), self.clock.now(), self.options)?;
        self.serve(chain, Start::Boot)
    }

    /// Puts this chain in the place of the one that serves, and tells its rules why.
    pub(crate) fn serve(&mut self, chain: Chain, start: Start) -> Result<()> {
        let cause = Cause { by: BY.into(), how: How::File, start: Some(start) };
        let ticket = self.run(Job::Swap { chain, settings: AreaSettings::default(), cause })?;
        match self.desk.answers.remove(&ticket).transpose()? {
            Some(Answer::Swapped(Swapped::Refused(why))) => bail!(why),
            _ => Ok(()),
        }
    }

    /// In place of [`Rehearsal::boot`]: goes on as if the rules had started long ago, and these
    /// requests waited.
    pub(crate) fn take_over(&mut self, waiting: Vec<(String, Waiter)>) {
        if let Some(chain) = self.unstarted.take() {
            self.area.take_over(chain, waiting);
        }
    }

    pub(crate) fn submit(&mut self, submission: impl Into<Submission>) -> Result<Ticket> {
        self.run(Job::Submit(Box::new(submission.into())))
    }

    pub(crate) fn edit(&mut self, table: &str, rows: Vec<RowEdit>) -> Result<Ticket> {
        let gate = Gate { columns: columns(self.store(), table)?, ..Gate::default() }.into();
        self.run(Job::Edit(Edit { table: table.into(), gate, rows, by: BY.into(), dry_run: false }))
    }

    /// Gives an event's receipt once, when it has one.
    pub(crate) fn receipt(&mut self, ticket: Ticket) -> Result<Option<Receipt>> {
        match self.desk.answers.remove(&ticket).transpose()? {
            Some(Answer::Receipt(receipt) | Answer::Edited(Edited { receipt, .. })) => {
                Ok(Some(receipt))
            }
            _ => Ok(None),
        }
    }

    /// Ends an effect as its link would.
    pub(crate) fn finish(&mut self, id: u64, effect: Effect, status: Status) -> Result<()> {
        let Effect { rule, link, peer, options, .. } = effect;
        let outcome = Outcome { link, peer, tag: options.tag, status };
        self.run(Job::FinishEffect { id, rule: rule.to_string(), outcome }).map(drop)
    }

    /// Lets time pass, stopping at each moment at which something falls due.
    pub(crate) fn wait(&mut self, span: Duration) -> Result<()> {
        let mut left = Duration::from_millis(span.as_millis().try_into()?);
        while !left.is_zero() {
            let next = self.area.next_due(self.clock.now()).map_or(left, |due| due.min(left));
            self.clock.pass(next);
            left -= next;
            self.catch_up()?;
        }
        Ok(())
    }

    fn run(&mut self, job: Job) -> Result<Ticket> {
        self.desk.last_ticket += 1;
        let ticket = Ticket(self.desk.last_ticket);
        self.desk.next = Some(Request { ticket, job });
        self.catch_up().map(|()| ticket)
    }

    /// Takes steps until nothing more is due at this moment.
    fn catch_up(&mut self) -> Result<()> {
        loop {
            advance(&mut self.area, &self.clock, &mut self.desk);
            if let Some(failure) = self.area.status().failure() {
                bail!(failure);
            }
            let events = self.store().last_seq()? - self.seen;
            ensure!(events <= MAX_EVENTS, "it led to over {MAX_EVENTS} events; wait less long");
            if self.area.next_due(self.clock.now()) != Some(Duration::ZERO) {
                return Ok(());
            }
        }
    }
}

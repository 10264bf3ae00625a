//! An area's worker driven by hand: no thread, no links, and a clock that moves when it is told.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use tokio::sync::oneshot;

use super::worker::Worker;
use super::{Cause, Chain, Receipt, RowEdit, Shared, Unavailable};
use crate::model::{Effect, Entry, Event, How, Millis};
use crate::store::Store;
use crate::wit::effects::{self, Status};
use crate::wit::site::Start;

/// The most events between two calls of [`Rehearsal::entries`]. A timer may set itself for ever.
const MAX_EVENTS: usize = 100_000;

const BY: &str = "scenario";

/// Gives an event's outcome once it has one.
pub(crate) type Pending = oneshot::Receiver<Result<Receipt, Unavailable>>;

/// What a worker has in place of the system's clocks and log.
pub(super) struct Stage {
    pub time: Millis,
    pub instant: Instant,
    /// Whether each event meets new instances.
    pub forgets: bool,
    pub entries: Vec<Entry>,
}

pub(crate) struct Rehearsal(Worker);

impl Rehearsal {
    /// With `forgets`, no rule keeps its memory from one event to the next.
    pub(crate) fn new(chain: Chain, store: Store, time: Millis, forgets: bool) -> Result<Self> {
        let mut worker = Worker::new(Shared::new(BY, &store)?, store)?;
        worker.chain = chain;
        worker.stage = Some(Stage { time, instant: Instant::now(), forgets, entries: Vec::new() });
        Ok(Self(worker))
    }

    pub(crate) fn store(&self) -> &Arc<Store> {
        &self.0.store
    }

    pub(crate) fn now(&self) -> Millis {
        self.0.now()
    }

    /// The journal's entries since the last call.
    pub(crate) fn entries(&mut self) -> Vec<Entry> {
        self.0.stage.as_mut().map(|stage| std::mem::take(&mut stage.entries)).unwrap_or_default()
    }

    /// Starts as a gateway does, with nothing but what the store holds.
    pub(crate) fn boot(&mut self) -> Result<()> {
        let mut chain = std::mem::take(&mut self.0.chain);
        chain.forget();
        self.0.deferred.clear();
        let cause = Cause { by: BY.into(), how: How::File, start: Some(Start::Boot) };
        self.0.swap(chain, cause)?.map_err(|why| anyhow!(why))?;
        self.catch_up()
    }

    pub(crate) fn submit(&mut self, event: Event) -> Result<Pending> {
        let (answer, pending) = oneshot::channel();
        self.0.submit(event.into(), answer)?;
        self.catch_up().map(|()| pending)
    }

    pub(crate) fn edit(&mut self, table: &str, rows: Vec<RowEdit>) -> Result<Pending> {
        let (answer, pending) = oneshot::channel();
        self.0.edit(table.to_owned(), rows, BY.into(), answer)?;
        self.catch_up().map(|()| pending)
    }

    /// Ends an effect as its link would.
    pub(crate) fn finish(&mut self, id: u64, effect: Effect, status: Status) -> Result<()> {
        let Effect { rule, link, peer, options, .. } = effect;
        let outcome = effects::Outcome { link, peer, tag: options.tag, status };
        self.0.report(rule.to_string(), id, outcome)?;
        self.catch_up()
    }

    /// Lets time pass, stopping at each moment at which something falls due.
    pub(crate) fn wait(&mut self, span: Duration) -> Result<()> {
        let end = self.now() + Millis::try_from(span.as_millis())?;
        while self.now() < end {
            let (now, worker) = (self.now(), &mut self.0);
            let left = |at: Instant| at.saturating_duration_since(worker.instant()).as_millis();
            let deadline = worker.deferred.first_deadline().map(|at| now + left(at) as Millis);
            let due = [worker.timers_from, worker.dispatch.ends_from, deadline];
            let next = due.into_iter().flatten().fold(end, Millis::min).max(now + 1);
            if let Some(stage) = &mut worker.stage {
                stage.time = next;
                stage.instant += Duration::from_millis(next.abs_diff(now));
            }
            self.catch_up()?;
        }
        Ok(())
    }

    fn catch_up(&mut self) -> Result<()> {
        while self.0.do_one_of_each()? {
            let events = self.0.stage.as_ref().map_or(0, |stage| stage.entries.len());
            ensure!(events <= MAX_EVENTS, "it led to over {MAX_EVENTS} events; wait less long");
        }
        self.0.commit()
    }
}

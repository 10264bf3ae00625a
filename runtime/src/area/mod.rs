//! An area: one queue, one chain of rules, one SQLite file and one thread.
//!
//! [`Area`] is the handle that links and the API hold. Each of its methods sends a job to the
//! `worker`, which runs events through the `chain` one at a time and commits those that were
//! waiting together. No answer leaves before what it depends on is on disk.

mod acknowledge;
mod chain;
mod deferred;
mod edit;
mod events;
mod outbox;
mod pace;
mod parked;
mod rehearsal;
mod stats;
mod swap;
mod trial;
mod upkeep;
mod worker;

use std::future::Future;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread::JoinHandle;
use std::time::Instant;

use anyhow::Result;
use futures_util::FutureExt;
use tokio::sync::{Semaphore, oneshot};

pub(crate) use chain::{Chain, Slot};
pub(crate) use edit::{RowChange, RowEdit};
pub(crate) use outbox::Delivery;
pub(crate) use rehearsal::{Pending, Rehearsal};
pub(crate) use stats::{LATENCY_BOUNDS, RuleStats, Stats};
pub(crate) use swap::{Cause, columns};
pub(crate) use trial::{BlockedVersion, bars};
use worker::Worker;

use crate::model::{Event, Mode, Payload, Reply};
use crate::store::Store;
use crate::wit::rule::Subscription;
use crate::wit::types::Field;

/// How many events may wait for an area. Further senders wait for room.
const QUEUE: usize = 1_024;

/// An event on its way into an area.
pub(crate) struct Submission {
    pub event: Event,
    /// Leave it out of the journal if it is accepted and changes nothing.
    pub quiet: bool,
    pub advance: Option<Advance>,
    /// Run only the rules after this one.
    pub resumes_after: Option<String>,
}

impl From<Event> for Submission {
    fn from(event: Event) -> Self {
        Self { event, quiet: false, advance: None, resumes_after: None }
    }
}

/// Moves a bookmark in the event's own commit, whatever its verdict. If the bookmark is not at
/// `from` the event is turned away, so none can overtake one that was turned away before it.
pub(crate) struct Advance {
    pub key: String,
    pub from: Option<String>,
    pub to: Option<String>,
}

/// What became of an event. Whatever it changed is on disk.
#[derive(Debug)]
pub(crate) enum Receipt {
    /// It committed, with the reply if a rule gave one, and the fields that rules added.
    Accepted {
        reply: Option<Reply>,
        fields: Vec<Field>,
    },
    Refused(String),
    Parked,
    /// No rule answered a forwarded request, and nothing was committed.
    Unanswered {
        /// Whether the rules had anything to commit.
        changes: bool,
        /// The rule that had deferred the request, whose part and those before it are committed.
        resumes_after: Option<String>,
        fields: Vec<Field>,
    },
}

/// The area could not take a job, and kept nothing of it. It may be tried again.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Unavailable(pub String);

type Job = Box<dyn FnOnce(&mut Worker) -> Result<()> + Send>;

/// Where a job's answer goes. Dropping it tells the asker that the area is unavailable.
type Answer<T> = oneshot::Sender<Result<T, Unavailable>>;

#[derive(Clone)]
pub(crate) struct Area {
    /// Bounded by `room` for events, and otherwise by the number of links and held effects.
    jobs: mpsc::Sender<Job>,
    shared: Arc<Shared>,
}

struct Shared {
    name: String,
    identity: String,
    room: Arc<Semaphore>,
    /// Why the store last failed, until a commit succeeds.
    failure: Mutex<Option<String>>,
    /// What the chain subscribes to, or none if a rule of it is not loaded.
    wanted: Mutex<Option<Vec<Subscription>>>,
    /// A version has failed its trial, and the chain is yet to be loaded without it.
    wants_reload: AtomicBool,
    shadows: AtomicUsize,
    meters: stats::Meters,
}

impl Shared {
    fn new(name: &str, store: &Store) -> Result<Arc<Self>> {
        let (room, identity) = (Arc::new(Semaphore::new(QUEUE)), store.identity()?);
        Ok(Arc::new(Self {
            name: name.to_owned(),
            identity,
            room,
            failure: Mutex::default(),
            wanted: Mutex::default(),
            wants_reload: false.into(),
            shadows: 0.into(),
            meters: stats::Meters::default(),
        }))
    }

    fn is_shadowed(&self) -> bool {
        self.shadows.load(Ordering::Relaxed) > 0
    }

    fn failure(&self) -> std::sync::MutexGuard<'_, Option<String>> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Area {
    /// Starts the area's thread, with no rules. Timers and parked events wait for [`Area::swap`].
    pub(crate) fn spawn(name: &str, store: Store) -> Result<(Self, JoinHandle<()>)> {
        let (jobs, inbox) = mpsc::channel();
        let shared = Shared::new(name, &store)?;
        let worker = Worker::new(shared.clone(), store)?;
        let thread = std::thread::Builder::new()
            .name(format!("area {name}"))
            .stack_size(8 << 20)
            .spawn(move || worker.run(&inbox))?;
        Ok((Self { jobs, shared }, thread))
    }

    pub(crate) fn name(&self) -> &str {
        &self.shared.name
    }

    /// See [`Store::identity`].
    pub(crate) fn identity(&self) -> &str {
        &self.shared.identity
    }

    /// Why the area refuses everything, if it does.
    pub(crate) fn failure(&self) -> Option<String> {
        self.shared.failure().clone()
    }

    /// Whether the chain must be loaded anew though no file has changed. True once.
    pub(crate) fn wants_reload(&self) -> bool {
        self.shared.wants_reload.swap(false, Ordering::Relaxed)
    }

    /// Notes that a shadow begins or ends. While there is one, every event is journalled.
    pub(crate) fn set_shadowed(&self, begins: bool) {
        let shadows = &self.shared.shadows;
        if begins {
            shadows.fetch_add(1, Ordering::Relaxed)
        } else {
            shadows.fetch_sub(1, Ordering::Relaxed)
        };
    }

    /// Whether any rule may want an event of this kind whose name passes the test.
    pub(crate) fn wants(&self, kind: &str, named: impl Fn(&str) -> bool) -> bool {
        let wanted = self.shared.wanted.lock().unwrap_or_else(PoisonError::into_inner);
        let fits = |wanted: &Subscription| {
            wanted.kind == kind && wanted.name.as_deref().is_none_or(&named)
        };
        wanted.as_ref().is_none_or(|wanted| wanted.iter().any(fits))
    }

    fn tell(&self, job: impl FnOnce(&mut Worker) -> Result<()> + Send + 'static) {
        // A stopped area drops the job, and with it any `Answer` inside.
        let _ = self.jobs.send(Box::new(job));
    }

    /// Sends the job at once. The future gives its answer.
    fn ask<T, F>(&self, job: F) -> impl Future<Output = Result<T, Unavailable>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce(&mut Worker, Answer<T>) -> Result<()> + Send + 'static,
    {
        let (answer, answered) = oneshot::channel();
        self.tell(move |worker| job(worker, answer));
        let shared = self.shared.clone();
        async move {
            answered.await.unwrap_or_else(|_| {
                let why = shared.failure().clone().unwrap_or_else(|| "it has stopped".into());
                Err(Unavailable(format!("area {} kept nothing of this: {why}", shared.name)))
            })
        }
    }

    /// Waits for room and queues the event; the inner future gives its outcome. A link that
    /// has several messages in flight keeps their order by awaiting the outer future in turn.
    pub(crate) async fn enqueue(
        &self,
        submission: Submission,
    ) -> impl Future<Output = Result<Receipt, Unavailable>> + Send + use<> {
        let (came, shared) = (Instant::now(), self.shared.clone());
        let place = self.shared.room.clone().acquire_owned().await;
        let outcome = self.ask(move |worker, answer| {
            drop(place);
            worker.submit(submission, answer)
        });
        outcome.inspect(move |_| shared.meters.time(came.elapsed()))
    }

    pub(crate) async fn submit(
        &self,
        event: impl Into<Submission>,
    ) -> Result<Receipt, Unavailable> {
        self.enqueue(event.into()).await.await
    }

    /// Journals what the person `by` did about something.
    pub(crate) async fn note(&self, name: &str, about: &str, by: &str) -> Result<(), Unavailable> {
        let event = Event::new(Payload::Notice { name: name.to_owned() }, Mode::Offer);
        self.submit(event.with_peer(by).with_about(vec![about.to_owned()])).await?;
        self.sync().await
    }

    /// Reads the store between two events. The answer comes once what it read is on disk.
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Store) -> Result<T> + Send + 'static,
    ) -> Result<T, Unavailable> {
        self.ask(|worker, answer| {
            let value = read(&worker.store)?;
            worker.answer(answer, value);
            Ok(())
        })
        .await
    }

    /// As [`Area::read`], but the journal entries that it saw are on disk too.
    pub(crate) async fn read_synced<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Store) -> Result<T> + Send + 'static,
    ) -> Result<T, Unavailable> {
        self.ask(|worker, answer| {
            worker.begin_change()?;
            let value = read(&worker.store)?;
            worker.answer(answer, value);
            Ok(())
        })
        .await
    }

    /// Moves a bookmark that belongs to no event, and returns when it is on disk.
    pub(crate) async fn set_mark(
        &self,
        key: &str,
        value: Option<String>,
    ) -> Result<(), Unavailable> {
        let key = key.to_owned();
        self.ask(move |worker, answer| {
            worker.begin_change()?;
            worker.store.set_mark(&key, value.as_deref())?;
            worker.answer(answer, ());
            Ok(())
        })
        .await
    }

    /// Returns once every journal entry so far is on disk, where other processes can read it.
    pub(crate) async fn sync(&self) -> Result<(), Unavailable> {
        self.ask(|worker, answer| {
            worker.begin_change()?;
            worker.answer(answer, ());
            Ok(())
        })
        .await
    }

    /// Ends the thread once it has handled and committed the jobs before this one.
    pub(crate) fn stop(&self) {
        self.tell(|worker| {
            worker.stopping = true;
            Ok(())
        });
    }
}

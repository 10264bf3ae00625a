//! An area as links, the API and the deployer hold it.

use std::collections::BTreeMap;
use std::future::Future;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch};

use super::budget::Budget;
use super::chain::Chain;
use super::edit::Edit;
use super::inbox::{Inbox, Letter, Reply};
use super::job::{
    Answer, Cause, Compacted, Edited, Job, Receipt, Submission, Swapped, Ticket, Unavailable,
};
use super::queue::Lane;
use super::readers::Readers;
use super::status::{Stats, Status};
use super::thread;
use crate::model::{Effect, Event, Mode, Payload};
use crate::site::{AreaSettings, Journalled};
use crate::store::{AlarmFilter, Store};

/// How many events from links may wait for an area. Further senders wait for room.
const QUEUE: usize = 1_024;

/// People have room of their own, so that they do not queue with the machines to get in.
const PEOPLES_QUEUE: usize = 64;

tokio::task_local! {
    /// Tells the peer that this task serves from the others of its link.
    static PEER: u64;
}

/// Gives a connection turns of its own. Whatever its task asks of an area keeps its order, and
/// does not wait behind all that the link's other connections have asked.
pub(crate) fn as_own_peer<F: Future>(connection: F) -> impl Future<Output = F::Output> {
    static LAST: AtomicU64 = AtomicU64::new(0);
    PEER.scope(LAST.fetch_add(1, Ordering::Relaxed) + 1, connection)
}

/// The lane of this task's jobs for a link, or the people's where there is no link.
pub(super) fn lane_of(link: Option<&str>) -> Lane {
    let Some(link) = link else { return Lane::People };
    let mut hasher = DefaultHasher::new();
    link.hash(&mut hasher);
    Lane::Peer { link: hasher.finish(), peer: PEER.try_with(|peer| *peer).unwrap_or(0) }
}

/// Takes what a job's own kind of answer holds.
macro_rules! contents {
    ($kind:ident) => {
        |answer| match answer {
            Answer::$kind(value) => value,
            other => unreachable!("a job got the answer {other:?}"),
        }
    };
}
pub(super) use contents;

#[derive(Clone)]
pub(crate) struct Area(Arc<Shared>);

/// Whether both are handles of the same opening of an area.
impl PartialEq for Area {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

struct Shared {
    inbox: Arc<Inbox>,
    status: Arc<Status>,
    readers: Arc<Readers>,
    room: Arc<Semaphore>,
    peoples_room: Arc<Semaphore>,
    budget: Budget,
    shadows: AtomicUsize,
}

impl Area {
    /// Starts the area's thread, with no rules. Timers and parked events wait for [`Area::swap`].
    pub(crate) fn spawn(name: &str, store: Store) -> Result<(Self, JoinHandle<()>)> {
        let inbox = Arc::new(Inbox::default());
        let readers = Arc::new(Readers::new(store.path().into()));
        let (status, thread) = thread::spawn(name, store, inbox.clone(), readers.clone())?;
        let shared = Shared {
            inbox,
            status,
            readers,
            room: Arc::new(Semaphore::new(QUEUE)),
            peoples_room: Arc::new(Semaphore::new(PEOPLES_QUEUE)),
            budget: Budget::default(),
            shadows: AtomicUsize::new(0),
        };
        Ok((Self(shared.into()), thread))
    }

    pub(crate) fn name(&self) -> &str {
        self.0.status.name()
    }

    /// See [`Store::identity`].
    pub(crate) fn identity(&self) -> &str {
        self.0.status.identity()
    }

    /// Why the area refuses everything, if it does.
    pub(crate) fn failure(&self) -> Option<String> {
        self.0.status.failure()
    }

    pub(crate) fn stats(&self) -> Stats {
        let free = self.0.room.available_permits() + self.0.peoples_room.available_permits();
        self.0.status.snapshot(QUEUE + PEOPLES_QUEUE - free)
    }

    /// For how long effects have waited for a link without any having its outcome.
    #[expect(clippy::disallowed_methods, reason = "it runs in the link")]
    pub(crate) fn effects_waiting_for(&self, link: &str) -> Option<Duration> {
        let stats = self.0.status.stats();
        stats.outbox.get(link).filter(|(depth, _)| *depth > 0).map(|(_, since)| since.elapsed())
    }

    /// Changes whenever effects are cancelled.
    pub(super) fn cancellings(&self) -> watch::Receiver<()> {
        self.0.status.cancellings()
    }

    /// Whether the chain must be loaded anew though no file has changed. True once.
    pub(crate) fn wants_reload(&self) -> bool {
        self.0.status.take_reload_request()
    }

    /// Whether any rule may want an event of this kind whose name passes the test.
    pub(crate) fn wants(&self, kind: &str, named: impl Fn(&str) -> bool) -> bool {
        self.0.status.wants(kind, named)
    }

    /// Notes that a shadow begins or ends. While there is one, every event is journalled.
    pub(crate) fn set_shadowed(&self, begins: bool) {
        match begins {
            true => self.0.shadows.fetch_add(1, Ordering::Relaxed),
            false => self.0.shadows.fetch_sub(1, Ordering::Relaxed),
        };
    }

    /// Queues a job whose answer nobody needs.
    pub(super) fn tell(&self, lane: Lane, job: Job) {
        self.0.inbox.post(lane, job.into());
    }

    /// Queues a job at once. The future gives its answer, as `read` makes it on the area's thread.
    pub(super) fn post<T: Send + 'static, F: FnOnce(Answer) -> T + Send + 'static>(
        &self,
        lane: Lane,
        letter: Letter,
        read: F,
    ) -> (Ticket, impl Future<Output = Result<T, Unavailable>> + Send + use<T, F>) {
        let (sender, receiver) = oneshot::channel();
        // An asker that has gone away has not been acknowledged, so nothing is owed to it.
        let reply: Reply = Box::new(move |answer| drop(sender.send(answer.map(read))));
        let ticket = self.0.inbox.post(lane, Letter { reply: Some(reply), ..letter });
        let status = self.0.status.clone();
        let stopped = move |_| Err(Unavailable(status.kept_nothing()));
        (ticket, async move { receiver.await.unwrap_or_else(stopped) })
    }

    /// Asks in the people's lane.
    async fn ask<T: Send + 'static>(
        &self,
        job: Job,
        read: fn(Answer) -> T,
    ) -> Result<T, Unavailable> {
        self.post(Lane::People, job.into(), read).1.await
    }

    async fn place_in(&self, lane: Lane) -> Option<OwnedSemaphorePermit> {
        let room = if lane == Lane::People { &self.0.peoples_room } else { &self.0.room };
        room.clone().acquire_owned().await.ok()
    }

    /// Waits for room and queues the event; the inner future gives its receipt. A link that
    /// has several messages in flight keeps their order by awaiting the outer future in turn.
    pub(crate) async fn enqueue(
        &self,
        mut submission: Submission,
    ) -> impl Future<Output = Result<Receipt, Unavailable>> + Send + use<> {
        #[expect(clippy::disallowed_methods, reason = "it times the wait, and decides nothing")]
        let came = Instant::now();
        // A shadow learns of events from the journal.
        if submission.journal == Journalled::Changes && self.0.shadows.load(Ordering::Relaxed) > 0 {
            submission.journal = Journalled::All;
        }
        let share = self.0.budget.take(submission.event.size()).await;
        let lane = lane_of(submission.event.link.as_deref());
        let place = self.place_in(lane).await;
        let letter = Letter { place, share: Some(share), ..Job::Submit(submission.into()).into() };
        let status = self.0.status.clone();
        let read = move |answer| {
            #[expect(clippy::disallowed_methods, reason = "as above")]
            status.time(came.elapsed());
            (contents!(Receipt))(answer)
        };
        self.post(lane, letter, read).1
    }

    pub(crate) async fn submit(
        &self,
        event: impl Into<Submission>,
    ) -> Result<Receipt, Unavailable> {
        self.enqueue(event.into()).await.await
    }

    /// Queues an event that nobody will bring again. If the store fails, the area keeps it until
    /// that works.
    pub(crate) async fn announce(&self, event: Event) {
        let lane = lane_of(event.link.as_deref());
        let place = self.place_in(lane).await;
        self.0.inbox.post(lane, Letter { place, ..Job::Announce(event.into()).into() });
    }

    /// Journals what the person `by` did about something.
    pub(crate) async fn note(&self, name: &str, about: &str, by: &str) -> Result<(), Unavailable> {
        let event = Event::new(Payload::Notice { name: name.to_owned() }, Mode::Offer);
        let event = event.with_peer(by).with_about(vec![about.to_owned()]);
        self.submit(Submission { journal: Journalled::Synced, ..event.into() }).await.map(drop)
    }

    /// Changes rows as one event, made by the person `by`.
    pub(crate) async fn edit(&self, edit: Edit) -> Result<Edited, Unavailable> {
        self.ask(Job::Edit(edit), contents!(Edited)).await
    }

    /// Reads what is on disk, which has every change that has been answered. It is no job, so
    /// the area and the reader never wait for each other.
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Store) -> Result<T> + Send + 'static,
    ) -> Result<T, Unavailable> {
        let readers = self.0.readers.clone();
        let found = tokio::task::spawn_blocking(move || readers.read(read)).await;
        let found = found.unwrap_or_else(|error| Err(error.into()));
        found
            .map_err(|error| Unavailable(format!("area {} cannot be read: {error:#}", self.name())))
    }

    /// Moves a bookmark that belongs to no event, and returns when it is on disk.
    pub(crate) async fn set_mark(
        &self,
        key: &str,
        value: Option<String>,
    ) -> Result<(), Unavailable> {
        self.ask(Job::SetMark { key: key.into(), value }, drop).await
    }

    /// Returns once every journal entry so far is on disk, where readers find it.
    pub(crate) async fn sync(&self) -> Result<(), Unavailable> {
        self.ask(Job::Sync, drop).await
    }

    /// See [`Job::Compact`]. The area goes on serving meanwhile.
    pub(crate) async fn compact(&self) -> Result<Compacted, Unavailable> {
        self.ask(Job::Compact, contents!(Compacted)).await
    }

    /// Puts a chain in place, and returns when that is on disk.
    pub(crate) async fn swap(
        &self,
        chain: Chain,
        settings: AreaSettings,
        cause: Cause,
    ) -> Result<Swapped, Unavailable> {
        self.ask(Job::Swap { chain, settings, cause }, contents!(Swapped)).await
    }

    /// See [`Job::TryMigration`].
    pub(crate) async fn try_migration(
        &self,
        chain: Chain,
        by: String,
    ) -> Result<Result<Chain, String>, Unavailable> {
        self.ask(Job::TryMigration { chain, by }, contents!(Tried)).await
    }

    pub(crate) fn set_settings(&self, settings: AreaSettings) {
        self.tell(Lane::People, Job::SetSettings(settings));
    }

    /// Runs one parked event again, or all. Gives how many are then left, or why it cannot run.
    pub(crate) async fn retry(&self, seq: Option<u64>) -> Result<Result<u64, String>, Unavailable> {
        self.ask(Job::Retry { seq }, contents!(Parked)).await
    }

    /// Gives up a parked event for the person `by`. The journal keeps it, as refused.
    pub(crate) async fn dismiss(
        &self,
        seq: u64,
        by: &str,
    ) -> Result<Result<u64, String>, Unavailable> {
        self.ask(Job::Dismiss { seq, by: by.into() }, contents!(Parked)).await
    }

    /// See [`Job::SetAlarm`].
    pub(crate) async fn set_alarm(
        &self,
        key: &str,
        message: Option<String>,
    ) -> Result<(), Unavailable> {
        self.ask(Job::SetAlarm { key: key.into(), message }, drop).await
    }

    /// See [`Job::SetAlarms`].
    pub(crate) async fn set_alarms(
        &self,
        prefix: &str,
        wanted: BTreeMap<String, String>,
    ) -> Result<(), Unavailable> {
        self.ask(Job::SetAlarms { prefix: prefix.into(), wanted }, drop).await
    }

    /// See [`Job::Acknowledge`].
    pub(crate) async fn acknowledge(
        &self,
        source: String,
        key: String,
        by: &str,
        clears: bool,
    ) -> Result<bool, Unavailable> {
        self.ask(Job::Acknowledge { source, key, by: by.into(), clears }, contents!(Whether)).await
    }

    /// See [`Job::AcknowledgeAll`].
    pub(crate) async fn acknowledge_all(
        &self,
        filter: AlarmFilter,
        by: &str,
        clears: bool,
    ) -> Result<usize, Unavailable> {
        self.ask(Job::AcknowledgeAll { filter, by: by.into(), clears }, contents!(Count)).await
    }

    /// Cancels one timer of a rule, or all. Gives how many there were.
    pub(crate) async fn cancel_timers(
        &self,
        rule: &str,
        key: Option<String>,
        by: &str,
    ) -> Result<usize, Unavailable> {
        // A rule may set new ones as fast as they go.
        let name = rule.to_owned();
        let most = match key {
            Some(_) => 1,
            None => self.read(move |store| store.timer_count(&name)).await?,
        };
        let batch = || Job::CancelTimers { rule: rule.into(), key: key.clone(), by: by.into() };
        self.in_batches(batch, most).await
    }

    /// Gives up the effect with this id, or all that wait for a link now. Gives how many.
    pub(crate) async fn cancel_effects(
        &self,
        id: Option<u64>,
        link: Option<String>,
        by: &str,
    ) -> Result<usize, Unavailable> {
        let about = link.clone().or(id.map(|id| id.to_string())).unwrap_or_default();
        self.note("cancel", &about, by).await?;
        self.end_effects(id, link, format!("cancelled by {by}")).await
    }

    /// Gives up all effects that wait for a link which is no more. Gives how many.
    pub(crate) async fn fail_effects_of_removed(&self, link: &str) -> Result<usize, Unavailable> {
        self.end_effects(None, Some(link.into()), format!("link {link} was removed")).await
    }

    async fn end_effects(
        &self,
        id: Option<u64>,
        link: Option<String>,
        why: String,
    ) -> Result<usize, Unavailable> {
        // A rule may answer each outcome with a new effect.
        let last = self.read(|store| store.last_seq()).await?;
        let ids = id.map_or(0..=Effect::id(last + 1, 0) - 1, |id| id..=id);
        let batch =
            || Job::CancelEffects { link: link.clone(), ids: ids.clone(), why: why.clone() };
        self.in_batches(batch, usize::MAX).await
    }

    /// Repeats a job until it finds nothing to do, or has counted `most`.
    async fn in_batches(&self, batch: impl Fn() -> Job, most: usize) -> Result<usize, Unavailable> {
        let mut total = 0;
        while total < most {
            match self.ask(batch(), contents!(Count)).await? {
                0 => break,
                count => total += count,
            }
        }
        Ok(total)
    }

    /// Ends the thread once it has handled and committed the jobs that wait.
    pub(crate) fn stop(&self) {
        self.0.inbox.close();
    }
}

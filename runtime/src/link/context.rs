//! What a running link is given: its area, its place in the gateway's life, and its settings.

use std::future::Future;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use futures_util::FutureExt;
use jiff::tz::TimeZone;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::{Instrument, Span, warn};

use super::health::Health;
use super::tags::Board;
use super::{Link, Socket, alarm};
use crate::area::{Area, Budget, Delivery, Receipt, Submission, Unavailable};
use crate::model::{Event, Mode, Payload, Raw};
use crate::site::{LinkSettings, Site};
use crate::{logging, vital};

/// How long a link waits before it asks an unavailable area again.
const RETRY: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub(crate) struct Context(Arc<Inner>);

pub(crate) struct Inner {
    pub name: String,
    pub area: Area,
    pub settings: LinkSettings,
    pub zone: TimeZone,
    /// Cancelled when the link is to stop, alone or with the gateway. It then takes nothing new
    /// and answers what it has.
    pub shutdown: CancellationToken,
    pub health: Health,
    pub tags: Board,
    /// Set by a link whose senders are all told of a refusal, or none, whatever the event's mode.
    pub(super) tells_refusals: OnceLock<bool>,
    /// For the bodies that it is reading and decoding, before the area counts them.
    pub(super) reading: Budget,
    /// What its tasks log in.
    pub span: Span,
    socket: Mutex<Option<Socket>>,
    tasks: TaskTracker,
    /// Drops the tasks that have not ended by themselves.
    abort: CancellationToken,
    predecessors: Vec<TaskTracker>,
}

/// What the gateway gives a link beside its settings.
pub(crate) struct Start {
    pub area: Area,
    /// Bound to its `listen`, if it has that.
    pub socket: Option<Socket>,
    pub shutdown: CancellationToken,
    /// Stopped links that may still be using what this one needs.
    pub predecessors: Vec<Context>,
}

impl std::ops::Deref for Context {
    type Target = Inner;

    fn deref(&self) -> &Inner {
        &self.0
    }
}

impl Context {
    pub(crate) fn new(site: &Site, name: &str, start: Start) -> Self {
        Self(Arc::new(Inner {
            name: name.to_owned(),
            span: logging::link_span(start.area.name(), name),
            reading: Budget::default(),
            area: start.area,
            settings: site.settings.links[name].clone(),
            zone: site.settings.site.zone.clone(),
            shutdown: start.shutdown,
            health: Health::default(),
            tags: Board::default(),
            tells_refusals: OnceLock::new(),
            socket: Mutex::new(start.socket),
            tasks: TaskTracker::new(),
            abort: CancellationToken::new(),
            predecessors: start.predecessors.iter().map(|link| link.tasks.clone()).collect(),
        }))
    }

    pub(crate) fn start(&self, link: Box<dyn Link>) {
        self.span.in_scope(|| {
            link.doubts(&self.name).iter().for_each(|doubt| warn!("{doubt}"));
            link.start(self.clone());
        });
        let watch = self.shutdown.clone().run_until_cancelled_owned(alarm::watch(self.clone()));
        self.spawn(watch.map(drop));
    }

    /// Tells the link to stop, and lets go of its port.
    pub(crate) fn stop(&self) {
        self.shutdown.cancel();
        self.tasks.close();
        self.held_socket().take();
    }

    /// Waits until a link that was told to stop has ended, or until the time is up.
    pub(crate) async fn wait(&self, within: Duration) {
        let _ = tokio::time::timeout(within, self.tasks.wait()).await;
    }

    /// Closes the connections that a stopped link still has. Their senders get no answer.
    pub(crate) fn abort(&self) {
        self.abort.cancel();
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.tasks.is_empty()
    }

    /// What it listens on, until it stops.
    pub(crate) fn socket(&self) -> Option<Socket> {
        self.held_socket().clone()
    }

    fn held_socket(&self) -> MutexGuard<'_, Option<Socket>> {
        self.socket.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs a task that is waited for, briefly, when the link stops. A panic in it stops the
    /// gateway.
    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        // With a token each, the tasks share no lock.
        let task = self.abort.child_token().run_until_cancelled_owned(Box::pin(task));
        let task = vital::task(format!("link {}", self.name), task);
        self.tasks.spawn(task.instrument(self.span.clone()));
    }

    /// As [`Context::spawn`], for work that blocks. That cannot be aborted, so it begins only when
    /// its predecessors' has ended. When the gateway stops it may end at any point, as in a crash.
    pub(super) fn spawn_thread(&self, run: impl FnOnce() + Send + 'static) {
        let link = self.clone();
        self.spawn(async move {
            for predecessor in &link.predecessors {
                if link.shutdown.run_until_cancelled(predecessor.wait()).await.is_none() {
                    return;
                }
            }
            let (span, tracked) = (link.span.clone(), link.tasks.token());
            let thread = vital::spawn_thread(format!("link {}", link.name), move || {
                span.in_scope(run);
                drop(tracked);
            });
            if let Err(error) = thread {
                link.set_up(false, &format!("cannot start its thread: {error}")).await;
            }
        });
    }

    /// Marks an event as a message that this link has just received.
    pub(super) fn submission(&self, event: Event) -> Submission {
        self.health.heard();
        let event = Event { link: Some(self.name.clone()), ..event };
        let mut submission = Submission { journal: self.settings.journal, ..event.into() };
        submission.is_heard = self.tells_refusals.get().copied().unwrap_or(submission.is_heard);
        submission
    }

    pub(super) async fn submit(&self, event: Event) -> Result<Receipt, Unavailable> {
        self.area.submit(self.submission(event)).await
    }

    /// Journals something that could not be read. Returns once that is queued.
    pub(super) async fn invalid(&self, name: &str, reason: &str, peer: &str, raw: Option<Raw>) {
        let payload = Payload::Invalid { name: name.to_owned(), reason: reason.to_owned() };
        let event = Event { raw, ..Event::new(payload, Mode::Offer).with_peer(peer) };
        drop(self.area.enqueue(self.submission(event)).await);
    }

    /// Submits an event that its sender will not repeat, again and again until the area takes it
    /// or the link stops.
    pub(super) async fn submit_with_retry(&self, event: Event) -> Result<Receipt, Unavailable> {
        let mut warned = false;
        loop {
            match self.submit(event.clone()).await {
                Err(why) if !self.shutdown.is_cancelled() => {
                    if !std::mem::replace(&mut warned, true) {
                        warn!("link {} holds a message back: {why}", self.name);
                    }
                    tokio::time::sleep(RETRY).await;
                }
                receipt => return receipt,
            }
        }
    }

    /// As [`Area::take_effects`], waiting out an area that is unavailable. Each call is a job for
    /// the area, so a `select!` in a loop should keep the future from round to round.
    pub(super) async fn effects(
        &self,
        wants: impl Fn(&str) -> bool + Clone + Send + Sync + 'static,
        limit: usize,
    ) -> Vec<Delivery> {
        loop {
            match self.area.take_effects(&self.name, wants.clone(), limit).await {
                Ok(effects) => return effects,
                Err(_) => tokio::time::sleep(RETRY).await,
            }
        }
    }
}

//! What a running link is given: its area, its place in the gateway's life, and its settings.

use std::future::Future;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use jiff::tz::TimeZone;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::{Instrument, Span, warn};

use super::health::Health;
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
    /// Cancelled when the gateway stops. A link then takes nothing new and answers what it has.
    pub shutdown: CancellationToken,
    /// The address that it listens on, once it does.
    pub bound: OnceLock<SocketAddr>,
    pub health: Health,
    /// Set by a link whose senders are all told of a refusal, or none, whatever the event's mode.
    pub(super) tells_refusals: OnceLock<bool>,
    /// For the bodies that it is reading and decoding, before the area counts them.
    pub(super) reading: Budget,
    /// What its tasks log in.
    pub span: Span,
    tasks: TaskTracker,
}

impl std::ops::Deref for Context {
    type Target = Inner;

    fn deref(&self) -> &Inner {
        &self.0
    }
}

impl Context {
    pub(crate) fn new(
        site: &Site,
        name: &str,
        area: Area,
        shutdown: CancellationToken,
        tasks: TaskTracker,
    ) -> Self {
        Self(Arc::new(Inner {
            name: name.to_owned(),
            span: logging::link_span(area.name(), name),
            reading: Budget::default(),
            area,
            settings: site.settings.links[name].clone(),
            zone: site.settings.site.zone.clone(),
            shutdown,
            bound: OnceLock::new(),
            health: Health::default(),
            tells_refusals: OnceLock::new(),
            tasks,
        }))
    }

    /// Runs a task that the gateway waits for, briefly, when it stops. A panic in it stops the
    /// gateway.
    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        let task = vital::task(format!("link {}", self.name), task);
        self.tasks.spawn(task.instrument(self.span.clone()));
    }

    /// As [`Context::spawn`], for work that blocks. A stopping gateway does not wait for it: it
    /// may end at any point, as in a crash.
    pub(super) fn spawn_thread(&self, run: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
        let span = self.span.clone();
        vital::spawn_thread(format!("link {}", self.name), move || span.in_scope(run)).map(drop)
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
    /// or the gateway stops.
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

//! What a running link is given: its area, its place in the gateway's life, and its settings.

use std::future::Future;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};

use jiff::tz::TimeZone;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::area::{Area, Outcome, Submission, Unavailable};
use crate::model::Event;
use crate::site::{LinkSettings, Site};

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
            area,
            settings: site.settings.links[name].clone(),
            zone: site.settings.site.zone.clone(),
            shutdown,
            bound: OnceLock::new(),
            tasks,
        }))
    }

    /// Runs a task that the gateway waits for, briefly, when it stops.
    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(task);
    }

    /// Marks an event as this link's.
    pub(super) fn submission(&self, event: Event) -> Submission {
        let event = Event { link: Some(self.name.clone()), ..event };
        Submission { event, quiet: self.settings.is_quiet(), advance: None }
    }

    pub(super) async fn submit(&self, event: Event) -> Result<Outcome, Unavailable> {
        self.area.submit(self.submission(event)).await
    }
}

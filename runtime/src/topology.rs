//! The site as it is served: its settings, its areas and its links.
//!
//! The gateway owns it, and replaces it whole with each change. Everything else has a [`View`],
//! looks when it needs to, and keeps no copy.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::{Context as _, Result};
use tokio::sync::{mpsc, oneshot, watch};

use crate::area::{Area, Unavailable};
use crate::link;
use crate::site::Site;

/// How long a change of a rule waits for a change of the site, which one slow area may hold up.
const PATIENCE: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub(crate) struct Topology {
    /// The settings in force. They have exactly these areas.
    pub site: Arc<Site>,
    pub areas: BTreeMap<String, Area>,
    /// Empty where a command has opened the site.
    pub links: BTreeMap<String, link::Context>,
    /// Why the site file is not in force as it stands, if it is not.
    pub problem: Option<String>,
}

impl Topology {
    /// The area that keeps the alarms which are about the whole site.
    pub(crate) fn first_area(&self) -> Option<&Area> {
        self.areas.values().next()
    }

    pub(crate) fn links_of<'a>(&'a self, area: &'a str) -> impl Iterator<Item = &'a link::Context> {
        self.links.values().filter(move |link| link.area.name() == area)
    }

    /// Keeps an alarm about the whole site in the first area, and out of every other.
    pub(crate) async fn set_site_alarm(
        &self,
        area: &Area,
        key: &str,
        message: Option<String>,
    ) -> Result<(), Unavailable> {
        let is_first = self.first_area().is_some_and(|first| first.name() == area.name());
        area.set_alarm(key, message.filter(|_| is_first)).await
    }
}

/// A new text for the site file.
pub(crate) struct SiteEdit {
    /// The text that it was made from, as [`Site::read_text`] gave it.
    pub from: String,
    pub text: String,
    /// Who the journal says made it.
    pub by: String,
}

/// The site file no longer has the text that an edit was made from.
#[derive(Debug, thiserror::Error)]
#[error(
    "someone else has changed the site since you opened it; load it again, and redo your change"
)]
pub(crate) struct EditedMeanwhile;

/// What the owner of the topology is asked for.
pub(crate) enum Request {
    FollowFile(oneshot::Sender<()>),
    Edit(SiteEdit, oneshot::Sender<Result<()>>),
}

#[derive(Clone)]
pub(crate) struct View {
    current: watch::Receiver<Arc<Topology>>,
    /// Set once a gateway serves.
    owner: Arc<OnceLock<mpsc::Sender<Request>>>,
}

impl View {
    pub(crate) fn new(current: watch::Receiver<Arc<Topology>>) -> Self {
        Self { current, owner: Arc::default() }
    }

    pub(crate) fn now(&self) -> Arc<Topology> {
        self.current.borrow().clone()
    }

    /// Waits for a topology that this view has not been given here before.
    pub(crate) async fn changed(&mut self) -> Arc<Topology> {
        if self.current.changed().await.is_err() {
            std::future::pending::<()>().await;
        }
        self.current.borrow_and_update().clone()
    }

    /// From now on the site is served, and what is asked of its owner comes out of this.
    pub(crate) fn take_requests(&self) -> mpsc::Receiver<Request> {
        let (sender, requests) = mpsc::channel(16);
        assert!(self.owner.set(sender).is_ok(), "a topology has one owner");
        requests
    }

    /// False where a command has opened the site for one change.
    pub(crate) fn is_served(&self) -> bool {
        self.owner.get().is_some()
    }

    /// As [`View::now`], once a site file that has just been saved has been dealt with.
    pub(crate) async fn refreshed(&self) -> Arc<Topology> {
        let _ = tokio::time::timeout(PATIENCE, self.ask(Request::FollowFile)).await;
        self.now()
    }

    /// Puts a new site file in force and on disk, and journals what differs. After an error
    /// nothing has changed. The change goes on to its end even if this is dropped.
    pub(crate) async fn change_site(&self, edit: SiteEdit) -> Result<()> {
        let asked = self.ask(|answer| Request::Edit(edit, answer)).await;
        asked.context("the gateway is not serving")?
    }

    async fn ask<T>(&self, request: impl FnOnce(oneshot::Sender<T>) -> Request) -> Option<T> {
        let (sender, answer) = oneshot::channel();
        self.owner.get()?.send(request(sender)).await.ok()?;
        answer.await.ok()
    }
}

//! The site file as it is in force: read again when it may have changed, and shown to commands.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use tokio::sync::watch;

use crate::site::{Running, SITE_FILE, Site};

pub(super) struct SiteFile {
    in_force: watch::Sender<Arc<Site>>,
    /// Held while the file is read, so that an older reading never replaces a newer one.
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// None where a command has opened the site for one change.
    running: Option<Running>,
    problem: Option<String>,
}

impl SiteFile {
    pub(super) fn new(site: Site) -> Self {
        Self { in_force: watch::Sender::new(site.into()), state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn site(&self) -> Arc<Site> {
        self.in_force.borrow().clone()
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<Arc<Site>> {
        self.in_force.subscribe()
    }

    pub(super) fn set_running(&self, running: Running) {
        self.state().running = Some(running);
    }

    pub(super) fn is_served(&self) -> bool {
        self.state().running.is_some()
    }

    /// Why the file is not in force as it stands, if it is not.
    pub(super) fn problem(&self) -> Option<String> {
        self.state().problem.clone()
    }

    pub(super) fn read_again(&self) {
        let mut state = self.state();
        state.problem = match self.site().reload() {
            Ok((site, waiting)) => {
                self.in_force.send_replace(site.into());
                let sections = waiting.join("] and [");
                (!waiting.is_empty())
                    .then(|| format!("{SITE_FILE}: the change under [{sections}] needs a restart"))
            }
            Err(error) => Some(format!("{error:#}; the earlier settings stay in force")),
        };
    }

    /// Tells the commands of the settings in force, if those have changed.
    pub(super) fn publish(&self) -> Result<()> {
        let mut state = self.state();
        let site = self.site();
        let stale = state.running.as_mut().filter(|running| !running.shows(&site));
        let Some(running) = stale else { return Ok(()) };
        let mut fresh = running.clone();
        fresh.publish(&site)?;
        *running = fresh;
        Ok(())
    }
}

//! Whether a link works: kept for people to see, and told to the rules.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tracing::{info, warn};

use super::Context;
use crate::model::{self, Event, Millis, Mode, Payload};
use crate::wit::site::LinkState;

#[derive(Default)]
pub(crate) struct Health {
    state: Mutex<State>,
    /// When the last message came, or 0.
    heard: AtomicI64,
}

#[derive(Default)]
struct State {
    /// None until the link first says.
    up: Option<bool>,
    reason: String,
    peers: BTreeSet<String>,
    /// A link that serves whoever comes is up without any peer.
    open_to_all: bool,
    /// The peers that the rules believe to be there. None is the link as a whole.
    told_up: BTreeSet<Option<String>>,
    /// What is wrong although it works, in words that follow its name.
    complaint: Option<String>,
}

/// A link's health at one moment.
pub(crate) struct Report {
    pub up: bool,
    pub reason: String,
    pub peers: Vec<String>,
    /// It serves whoever comes, and so is up without any peer.
    pub open_to_all: bool,
    /// When its last message came.
    pub heard: Option<Millis>,
}

impl Health {
    pub(crate) fn report(&self) -> Report {
        let (state, heard) = (self.state(), self.heard.load(Ordering::Relaxed));
        Report {
            up: state.up.unwrap_or(false),
            reason: if state.up.is_some() {
                state.reason.clone()
            } else {
                "it has not reached its peer yet".into()
            },
            peers: state.peers.iter().cloned().collect(),
            open_to_all: state.open_to_all,
            heard: (heard > 0).then_some(heard),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns whether `up` has changed, and whether the reason has.
    fn set(&self, up: bool, reason: &str) -> (bool, bool) {
        let mut state = self.state();
        let changes = (state.up.replace(up) != Some(up), state.reason != reason);
        reason.clone_into(&mut state.reason);
        changes
    }

    pub(super) fn heard(&self) {
        self.heard.store(model::now(), Ordering::Relaxed);
    }

    pub(super) fn complain(&self, complaint: Option<String>) {
        self.state().complaint = complaint;
    }

    pub(super) fn complaint(&self) -> Option<String> {
        self.state().complaint.clone()
    }

    pub(super) fn listening(&self, address: SocketAddr) {
        self.set(true, &format!("listening on {address}"));
        self.state().open_to_all = true;
    }

    /// For a link that connects only when it has something to send.
    pub(super) fn idle(&self, reason: &str) {
        self.set(true, reason);
    }

    /// For a link that listens for one peer, and is of no use without it.
    pub(super) fn awaiting(&self, reason: &str) {
        self.set(false, reason);
        self.state().open_to_all = false;
    }

    pub(super) fn set_peer(&self, peer: &str, present: bool) {
        let peers = &mut self.state().peers;
        if present {
            peers.insert(peer.to_owned())
        } else {
            peers.remove(peer)
        };
    }
}

impl Context {
    /// Says whether the link as a whole works. Only a change is logged, or told to the rules.
    pub(super) async fn set_up(&self, up: bool, reason: &str) {
        let (changed, reworded) = self.health.set(up, reason);
        match up {
            true if changed => info!("link {} is up: {reason}", self.name),
            false if changed || reworded => warn!("link {} is down: {reason}", self.name),
            _ => {}
        }
        if changed {
            self.tell_rules(None, up, reason).await;
        }
    }

    /// A peer is ready for messages.
    pub(super) async fn joined(&self, peer: &str) {
        info!("link {}: {peer} is connected", self.name);
        self.set_peer(peer, true, "connected").await;
    }

    pub(super) async fn left(&self, peer: &str, why: &str) {
        info!("link {}: {peer} is gone: {why}", self.name);
        self.set_peer(peer, false, why).await;
    }

    async fn set_peer(&self, peer: &str, up: bool, reason: &str) {
        self.health.set_peer(peer, up);
        if !self.health.state().open_to_all {
            self.health.set(up, reason);
        }
        self.tell_rules(Some(peer), up, reason).await;
    }

    /// Returns once the event is queued, so that it keeps its place among the link's messages.
    async fn tell_rules(&self, peer: Option<&str>, up: bool, reason: &str) {
        // `say_gone` tells the rules, or else the next start does.
        if self.shutdown.is_cancelled() {
            return;
        }
        let peer = peer.map(str::to_owned);
        match up {
            true => self.health.state().told_up.insert(peer.clone()),
            false => self.health.state().told_up.remove(&peer),
        };
        self.announce(peer, up, reason).await;
    }

    /// Tells the rules that a link which has been stopped, and each of its peers, is down.
    pub(crate) async fn say_gone(&self, reason: &str) {
        info!("link {} has stopped: {reason}", self.name);
        let told_up = std::mem::take(&mut self.health.state().told_up);
        for peer in told_up.into_iter().rev() {
            self.announce(peer, false, reason).await;
        }
    }

    async fn announce(&self, peer: Option<String>, up: bool, reason: &str) {
        let link = self.name.clone();
        let mode = Mode::Fact { stream: format!("link {link}") };
        let state =
            LinkState { link: link.clone(), peer: peer.clone(), up, reason: reason.to_owned() };
        let event = Event { link: Some(link), peer, ..Event::new(Payload::Link(state), mode) };
        self.area.announce(event).await;
    }
}

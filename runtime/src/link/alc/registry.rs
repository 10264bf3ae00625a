//! Which connection each module of a link is on.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio_util::sync::CancellationToken;

#[derive(Clone, Default)]
pub(super) struct Registry(Arc<Mutex<Modules>>);

#[derive(Default)]
struct Modules {
    /// Each with the means to end it.
    connections: HashMap<String, (SocketAddr, CancellationToken)>,
    /// Those whose register is before the rules, which may send to them in that very event.
    applying: HashMap<SocketAddr, String>,
}

impl Registry {
    fn modules(&self) -> MutexGuard<'_, Modules> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn knows(&self, peer: &str) -> bool {
        let modules = self.modules();
        modules.connections.contains_key(peer) || modules.applying.values().any(|it| it == peer)
    }

    pub(super) fn apply(&self, address: SocketAddr, peer: Option<&str>) {
        let applying = &mut self.modules().applying;
        match peer {
            Some(peer) => applying.insert(address, peer.to_owned()),
            None => applying.remove(&address),
        };
    }

    /// Ends any other connection of the module.
    pub(super) fn admit(&self, peer: &str, address: SocketAddr, replaced: CancellationToken) {
        let old = self.modules().connections.insert(peer.to_owned(), (address, replaced));
        old.into_iter().filter(|(old, _)| *old != address).for_each(|(_, end)| end.cancel());
    }

    pub(super) fn has(&self, peer: &str) -> bool {
        self.modules().connections.contains_key(peer)
    }

    /// Not while the module registers on another connection: what the rules send in that event is
    /// meant for the new one.
    pub(super) fn is_on(&self, peer: &str, address: SocketAddr) -> bool {
        let modules = self.modules();
        modules.connections.get(peer).is_some_and(|(its, _)| *its == address)
            && !modules.applying.iter().any(|(other, it)| *other != address && it == peer)
    }

    /// Returns false if another connection has taken the module's place.
    pub(super) fn release(&self, peer: &str, address: SocketAddr) -> bool {
        let connections = &mut self.modules().connections;
        let is_on = connections.get(peer).is_some_and(|(its, _)| *its == address);
        is_on && connections.remove(peer).is_some()
    }
}

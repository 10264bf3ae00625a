//! Which connection of a listening link gets the effects for which peer.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Context;
use crate::wit::effects::Status;

/// The open connections, oldest first.
#[derive(Clone, Default)]
pub(super) struct Connections(Arc<Mutex<Vec<SocketAddr>>>);

impl Connections {
    fn open(&self) -> MutexGuard<'_, Vec<SocketAddr>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add(&self, link: &Context, connection: SocketAddr) {
        self.open().push(connection);
        link.area.reroute(&link.name);
    }

    pub(super) fn remove(&self, link: &Context, connection: SocketAddr) {
        self.open().retain(|open| *open != connection);
        link.area.reroute(&link.name);
    }

    /// Whether effects for `peer` go to this connection. A device that reconnects may leave a
    /// dead connection behind, so of several the newest counts.
    pub(super) fn leads_to(&self, peer: &str, connection: SocketAddr) -> bool {
        if peer.is_empty() {
            return self.open().last() == Some(&connection);
        }
        match peer.parse::<IpAddr>() {
            Ok(ip) => {
                ip == connection.ip()
                    && self.open().iter().rfind(|open| open.ip() == ip) == Some(&connection)
            }
            Err(_) => peer.parse() == Ok(connection),
        }
    }

    /// Fails the effects for connections that are gone, and for peers that can never come.
    pub(super) async fn fail_strays(self, link: Context) {
        let is_stray = move |peer: &str| match peer.parse::<SocketAddr>() {
            Ok(connection) => !self.open().contains(&connection),
            Err(_) => !peer.is_empty() && peer.parse::<IpAddr>().is_err(),
        };
        fail_strays(link, is_stray).await;
    }
}

/// Fails the effects for the peers that `is_stray` picks, until the link stops.
pub(super) async fn fail_strays(
    link: Context,
    is_stray: impl Fn(&str) -> bool + Clone + Send + Sync + 'static,
) {
    while let Some(strays) =
        link.shutdown.run_until_cancelled(link.effects(is_stray.clone(), 64)).await
    {
        for stray in strays {
            let why = format!("the peer {} is not connected", stray.effect.peer);
            stray.finish(Status::Failed(why));
        }
    }
}

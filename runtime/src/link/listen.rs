//! Accepting connections within limits, for links and for the API.

use std::future::Future;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use ipnet::IpNet;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tracing::{info, warn};

use super::Context;
use crate::area::as_own_peer;

const DEFAULT_MAX_CONNECTIONS: usize = 512;

/// Sends small messages at once, and lets the system find a peer that vanished without closing.
pub(super) fn tune(stream: &TcpStream) {
    let keepalive = TcpKeepalive::new()
        .with_time(Duration::from_secs(30))
        .with_interval(Duration::from_secs(10));
    // These fail only on a connection that is gone already, which its first read shows.
    let _ = stream.set_nodelay(true);
    let _ = SockRef::from(stream).set_tcp_keepalive(&keepalive);
}

/// A port that is listened on until the last copy of this is dropped. A link that is changed hands
/// it to its successor, so that no peer finds it closed.
#[derive(Clone)]
pub(crate) struct Socket {
    listener: Arc<TcpListener>,
    /// With the port that the system chose, where 0 was asked for.
    pub address: SocketAddr,
}

impl Socket {
    pub(crate) fn bind(address: SocketAddr) -> Result<Self> {
        let bind = || {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            // On Windows this option would let two programs share the port.
            #[cfg(unix)]
            socket.set_reuseaddr(true)?;
            socket.bind(address)?;
            let listener = socket.listen(1024)?;
            std::io::Result::Ok(Self { address: listener.local_addr()?, listener: listener.into() })
        };
        bind().with_context(|| format!("cannot listen on {address}"))
    }
}

pub(crate) struct Acceptor {
    socket: Socket,
    allow: Option<Vec<IpNet>>,
    places: Arc<Semaphore>,
    complained: Option<Instant>,
}

pub(crate) struct Arrival {
    pub stream: TcpStream,
    pub peer: SocketAddr,
    /// To be held while the connection is served. None if there are too many already.
    pub place: Option<OwnedSemaphorePermit>,
}

impl Acceptor {
    pub(crate) fn new(socket: Socket, limit: usize, allow: Option<Vec<IpNet>>) -> Self {
        let places = Semaphore::new(limit.min(Semaphore::MAX_PERMITS)).into();
        Self { socket, allow, places, complained: None }
    }

    /// The next connection from a network that is allowed. Safe to cancel.
    pub(crate) async fn next(&mut self) -> Arrival {
        loop {
            let (stream, peer) = match self.socket.listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    self.complain(&format!("cannot accept a connection: {error}"));
                    tokio::time::sleep(Duration::from_millis(50)).await;
                    continue;
                }
            };
            let peer = SocketAddr::new(peer.ip().to_canonical(), peer.port());
            let has_peer = |allow: &Vec<IpNet>| allow.iter().any(|net| net.contains(&peer.ip()));
            if self.allow.as_ref().is_none_or(has_peer) {
                tune(&stream);
                let place = self.places.clone().try_acquire_owned().ok();
                return Arrival { stream, peer, place };
            }
            self.complain(&format!("turned {peer} away: it is in no network of `allow`"));
        }
    }

    /// A peer that reconnects in a loop must not flood the log.
    fn complain(&mut self, why: &str) {
        if self.complained.is_none_or(|at| at.elapsed() >= Duration::from_secs(1)) {
            self.complained = Some(Instant::now());
            warn!("{why}");
        }
    }
}

impl Context {
    /// Runs `serve` for each connection that comes to the link's `listen` and is let in.
    pub(super) fn listen<F>(&self, serve: impl Fn(TcpStream, SocketAddr) -> F + Send + 'static)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let socket = self.socket().expect("a link that listens is given its socket");
        info!("link {} listens on {}", self.name, socket.address);
        self.health.listening(socket.address);

        let limit = self.settings.max_connections.unwrap_or(DEFAULT_MAX_CONNECTIONS);
        let mut acceptor = Acceptor::new(socket, limit, self.settings.allow.clone());
        let link = self.clone();
        self.spawn(async move {
            while let Some(arrival) = link.shutdown.run_until_cancelled(acceptor.next()).await {
                let Arrival { stream, peer, place } = arrival;
                let Some(place) = place else {
                    acceptor.complain(&format!("turned {peer} away: max_connections is {limit}"));
                    continue;
                };
                let (served, its) = (serve(stream, peer), link.clone());
                link.spawn(as_own_peer(async move {
                    its.health.set_peer(&peer.to_string(), true);
                    served.await;
                    its.health.set_peer(&peer.to_string(), false);
                    drop(place);
                }));
            }
        });
    }
}

//! Accepting connections, within a link's limits.

use std::future::Future;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;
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

pub(crate) fn bind(address: SocketAddr) -> Result<TcpListener> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // On Windows this option would let two programs share the port.
        #[cfg(unix)]
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(1024)
    };
    bind().with_context(|| format!("cannot listen on {address}"))
}

impl Context {
    /// Binds the address, and from then on runs `serve` for each connection that is let in.
    pub(super) fn listen<F>(
        &self,
        address: SocketAddr,
        serve: impl Fn(TcpStream, SocketAddr) -> F + Send + 'static,
    ) -> Result<()>
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let listener = bind(address)?;
        let bound = listener.local_addr()?;
        let _ = self.bound.set(bound);
        info!("link {} listens on {bound}", self.name);
        self.health.listening(bound);

        let limit = self.settings.max_connections.unwrap_or(DEFAULT_MAX_CONNECTIONS);
        let places = Arc::new(Semaphore::new(limit.min(Semaphore::MAX_PERMITS)));
        let link = self.clone();
        self.spawn(async move {
            // A peer that reconnects in a loop must not flood the log.
            let mut warned: Option<Instant> = None;
            let mut complain = |why: String| {
                if warned.is_none_or(|at| at.elapsed() >= Duration::from_secs(1)) {
                    warned = Some(Instant::now());
                    warn!("{why}");
                }
            };
            while let Some(accepted) = link.shutdown.run_until_cancelled(listener.accept()).await {
                let (stream, peer) = match accepted {
                    Ok((stream, peer)) => {
                        (stream, SocketAddr::new(peer.ip().to_canonical(), peer.port()))
                    }
                    Err(error) => {
                        complain(format!("cannot accept a connection: {error}"));
                        tokio::time::sleep(Duration::from_millis(50)).await;
                        continue;
                    }
                };
                let allow = link.settings.allow.as_ref();
                if allow.is_some_and(|allow| !allow.iter().any(|net| net.contains(&peer.ip()))) {
                    complain(format!("turned {peer} away: it is in no network of `allow`"));
                } else if let Ok(place) = places.clone().try_acquire_owned() {
                    tune(&stream);
                    let (served, its) = (serve(stream, peer), link.clone());
                    link.spawn(as_own_peer(async move {
                        its.health.set_peer(&peer.to_string(), true);
                        served.await;
                        its.health.set_peer(&peer.to_string(), false);
                        drop(place);
                    }));
                } else {
                    complain(format!("turned {peer} away: max_connections is {limit}"));
                }
            }
        });
        Ok(())
    }
}

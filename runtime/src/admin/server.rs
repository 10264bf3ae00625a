//! Accepting the connections of browsers, commands and scrapers.

use std::net::{Ipv4Addr, SocketAddr};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use axum::Router;
use axum::http::{StatusCode, header};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpStream;
use tokio::sync::Semaphore;
use tokio_io_timeout::TimeoutWriter;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::{Admin, Failure, overview, router};
use crate::link::{Acceptor, Arrival, Socket, tls, web};
use crate::site::Site;
use crate::vital;

/// Further connections are refused, so that they cannot take the files that links and databases
/// need.
const CONNECTIONS: usize = 128;

/// How many connections are told so at once, and how long each has to ask. Others wait their turn.
const REFUSALS: usize = 32;
const REFUSAL_TIME: Duration = Duration::from_secs(2);

/// How long a client may take to send a request's head, or to take more of an answer.
const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) struct Server {
    socket: Socket,
    /// With TLS, commands have a plain port of their own on loopback. It asks for a token too.
    tls: Option<(tls::Acceptor, Socket)>,
}

impl Server {
    pub(crate) fn tls(site: &Site) -> Result<Option<tls::Acceptor>> {
        let Some(section) = &site.settings.admin.tls else { return Ok(None) };
        let tls = site.section::<tls::Server>(&["admin", "tls"], section)?.acceptor(&site.dir);
        tls.map(Some).map_err(|error| site.problem(&["admin", "tls"], format_args!("{error:#}")))
    }

    pub(crate) fn bind(site: &Site) -> Result<Self> {
        let socket = Socket::bind(site.settings.admin.listen)
            .map_err(|error| site.problem(&["admin", "listen"], format_args!("{error:#}")))?;
        let with_plain =
            |tls| Socket::bind((Ipv4Addr::LOCALHOST, 0).into()).map(|plain| (tls, plain));
        Ok(Self { socket, tls: Self::tls(site)?.map(with_plain).transpose()? })
    }

    pub(crate) fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.socket.address
    }

    pub(crate) fn plain_address(&self) -> SocketAddr {
        self.tls.as_ref().map_or(&self.socket, |(_, plain)| plain).address
    }

    pub(crate) fn start(
        self,
        admin: &Arc<Admin>,
        tasks: &TaskTracker,
        shutdown: &CancellationToken,
    ) {
        let (tls, plain) = self.tls.unzip();
        let accept = |socket, tls| {
            let port = Port { router: router(admin.clone()), tls, shutdown: shutdown.clone() };
            tasks.spawn(vital::task("the API", port.accept(socket, tasks.clone())));
        };
        accept(self.socket, tls);
        plain.into_iter().for_each(|plain| accept(plain, None));
        tasks.spawn(shutdown.clone().run_until_cancelled_owned(overview::sample(admin.clone())));
    }
}

#[derive(Clone)]
struct Port {
    router: Router,
    tls: Option<tls::Acceptor>,
    shutdown: CancellationToken,
}

impl Port {
    async fn accept(self, socket: Socket, tasks: TaskTracker) {
        let mut acceptor = Acceptor::new(socket, CONNECTIONS, None);
        let open = Arc::new(Semaphore::new(CONNECTIONS + REFUSALS));
        loop {
            let next = async { (open.clone().acquire_owned().await, acceptor.next().await) };
            let Some((counted, arrival)) = self.shutdown.run_until_cancelled(next).await else {
                return;
            };
            let (port, Arrival { stream, place, .. }) = (self.clone(), arrival);
            tasks.spawn(async move {
                let served = match place {
                    Some(_) => port.serve(stream).await,
                    None => port.refuse(stream).await,
                };
                if let Err(error) = served {
                    tracing::debug!("a connection to the API ended: {error}");
                }
                drop((place, counted));
            });
        }
    }

    async fn refuse(self, stream: TcpStream) -> Result<()> {
        let full = async || {
            let why =
                format!("the API has {CONNECTIONS} connections already; close some, or try again");
            ([(header::CONNECTION, "close")], Failure(StatusCode::SERVICE_UNAVAILABLE, why))
        };
        let port = Self { router: Router::new().fallback(full), ..self };
        tokio::time::timeout(REFUSAL_TIME, port.serve(stream)).await?
    }

    async fn serve(self, stream: TcpStream) -> Result<()> {
        let mut stream = TimeoutWriter::new(tls::accept(self.tls.as_ref(), stream).await?);
        stream.set_timeout(Some(PATIENCE));
        let mut builder = http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(PATIENCE)
            .max_header_size(web::MAX_HEAD);
        let mut connection = pin!(builder.serve_connection(
            TokioIo::new(Box::pin(stream)),
            TowerToHyperService::new(self.router)
        ));
        if let Some(ended) = self.shutdown.run_until_cancelled(connection.as_mut()).await {
            return Ok(ended?);
        }
        connection.as_mut().graceful_shutdown();
        Ok(connection.await?)
    }
}

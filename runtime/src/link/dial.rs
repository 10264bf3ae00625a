//! Connecting to a peer or opening a port, again and again, and writing to what is open.

use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tokio_serial::SerialPortBuilder;

use super::Context;
use super::listen::tune;
use super::serial::{self, Signals};
use crate::site::{Site, Span};

const CONNECT_TIME: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

pub(crate) trait Duplex: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Duplex for T {}

/// A connection or a port.
pub(crate) type Stream = Box<dyn Duplex>;

pub(super) enum Target {
    Tcp(String),
    Serial { name: String, builder: SerialPortBuilder, signals: Signals },
}

impl Target {
    pub(super) fn tcp(address: &str) -> Result<Self, String> {
        match address.rsplit_once(':') {
            Some((host, port))
                if !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok() =>
            {
                Ok(Self::Tcp(address.to_owned()))
            }
            _ => Err(format!("{address:?} is no address; write HOST:PORT")),
        }
    }

    /// What the peer is called.
    pub(super) fn name(&self) -> &str {
        let (Self::Tcp(name) | Self::Serial { name, .. }) = self;
        name
    }

    pub(super) async fn open(&self) -> Result<Stream, String> {
        match self {
            Self::Tcp(address) => {
                let connected = timeout(CONNECT_TIME, TcpStream::connect(address)).await;
                let stream = connected.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
                let stream =
                    stream.map_err(|error| format!("cannot connect to {address}: {error}"))?;
                tune(&stream);
                Ok(Box::new(stream))
            }
            Self::Serial { name, builder, signals } => match serial::open(builder, *signals) {
                Ok(port) => Ok(Box::new(port)),
                Err(error) => Err(format!("cannot open the port {name}: {error}")),
            },
        }
    }
}

/// Pauses between attempts that grow while they fail, or succeed only briefly.
#[derive(Default)]
pub(super) struct Backoff {
    pause: Duration,
    attempted: Option<Instant>,
    /// A pause that the protocol prescribes.
    pub fixed: Option<Duration>,
}

impl Backoff {
    /// Waits until the next attempt is due. The first is due at once.
    pub(super) async fn wait(&mut self) {
        if let Some(attempted) = self.attempted {
            let lasted = attempted.elapsed() > CONNECT_TIME + LONGEST_PAUSE;
            self.pause = if lasted {
                FIRST_PAUSE
            } else {
                (self.pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE)
            };
            sleep(self.fixed.unwrap_or(self.pause)).await;
        }
        self.attempted = Some(Instant::now());
    }
}

/// How a TCP link meets its peer.
pub(super) enum End {
    Listen,
    Dial(Target),
}

impl End {
    /// Reads the keys `listen` and `connect` of a link.
    pub(super) fn new(
        site: &Site,
        link: &str,
        listen: Option<SocketAddr>,
        connect: Option<&str>,
    ) -> Result<Self> {
        match (listen, connect) {
            (Some(_), None) => Ok(Self::Listen),
            (None, Some(address)) => Target::tcp(address)
                .map(Self::Dial)
                .map_err(|why| site.problem(&["links", link, "connect"], why)),
            _ => Err(site.problem(&["links", link], "give either listen or connect")),
        }
    }
}

pub(super) struct Dialer {
    link: Context,
    pub target: Target,
    pub backoff: Backoff,
}

impl Dialer {
    pub(super) fn new(link: &Context, target: Target) -> Self {
        Self { link: link.clone(), target, backoff: Backoff::default() }
    }

    /// Tries until it has a stream, with the link down meanwhile. None when the link stops.
    pub(super) async fn open(&mut self) -> Option<Stream> {
        let attempts = async {
            loop {
                self.backoff.wait().await;
                match self.target.open().await {
                    Ok(stream) => return stream,
                    Err(why) => self.link.set_up(false, &why).await,
                }
            }
        };
        self.link.shutdown.run_until_cancelled(attempts).await
    }
}

/// Writes all of the bytes. The error says why the peer must be given up.
pub(super) async fn write(
    stream: &mut (impl AsyncWrite + Unpin),
    bytes: &[u8],
    within: Span,
) -> Result<(), String> {
    match timeout(within.0, stream.write_all(bytes)).await {
        Ok(written) => written.map_err(|error| format!("cannot write to it: {error}")),
        Err(_) => Err(format!("it has stopped reading: it took no message for {within}")),
    }
}

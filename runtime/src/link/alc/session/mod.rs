//! One module's connection. An error is the reason why it closes.

mod inbound;

use std::convert::Infallible;
use std::net::SocketAddr;

use futures_util::future::{BoxFuture, OptionFuture, join_all};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;
use tracing::warn;

use super::Alc;
use super::channels::Channels;
use super::wire::Wire;
use crate::area::{Delivery, Receipt, Unavailable};
use crate::codec::alc::Packet;
use crate::link::{Context, dial};
use crate::model::Body;
use crate::wit::alc::Module;
use crate::wit::effects::Status;

/// How many channels may be open in each direction. A module with more of its own is not read.
const CHANNELS: usize = 1_024;

const EFFECTS: usize = 64;
const READ: usize = 8 << 10;
const CLOSED: &str = "it closed the connection";

type Decided = (Packet, Result<Receipt, Unavailable>);

pub(super) struct Session<'a> {
    link: &'a Context,
    server: &'a Alc,
    stream: TcpStream,
    address: SocketAddr,
    wire: Wire,
    out: Vec<u8>,
    module: Option<Module>,
    /// The module's name, or its address until it has one.
    peer: String,
    replaced: CancellationToken,
    opened: Instant,
    /// When the unfinished message began.
    unfinished: Option<Instant>,
    deciding: FuturesUnordered<BoxFuture<'static, Decided>>,
    channels: Channels,
    /// Waits for the module's effects, once it has registered.
    effects: Option<BoxFuture<'a, Vec<Delivery>>>,
}

impl<'a> Session<'a> {
    pub(super) fn new(
        link: &'a Context,
        server: &'a Alc,
        stream: TcpStream,
        address: SocketAddr,
    ) -> Self {
        Self {
            link,
            server,
            stream,
            address,
            wire: Wire::new(server.form),
            out: Vec::new(),
            module: None,
            peer: address.to_string(),
            replaced: CancellationToken::new(),
            opened: Instant::now(),
            unfinished: None,
            deciding: FuturesUnordered::new(),
            channels: Channels::new(),
            effects: None,
        }
    }

    pub(super) async fn run(mut self) {
        let replaced = self.replaced.clone();
        let why = match replaced.run_until_cancelled(self.serve()).await {
            Some(Err(why)) => why,
            None => "it has registered on another connection".into(),
        };
        self.server.registry.apply(self.address, None);
        if self.module.is_none() && why != CLOSED {
            warn!(peer = %self.peer, "closed the connection: {why}");
        }
        self.leave(&why).await;
        // A module that has closed its side may still be waiting for its answers.
        if why == CLOSED || self.link.shutdown.is_cancelled() {
            while let Ok(Some(decided)) = timeout(self.server.timeout.0, self.deciding.next()).await
            {
                self.reply(decided);
                if self.flush().await.is_err() {
                    break;
                }
            }
        }
    }

    async fn leave(&mut self, why: &str) {
        self.effects = None;
        self.channels.abandon(why);
        if self.module.take().is_some() && self.server.registry.release(&self.peer, self.address) {
            self.link.left(&self.peer, why).await;
            // A new connection may have been reported first, and the last word must be true.
            if self.server.registry.has(&self.peer) {
                self.link.joined(&self.peer).await;
            }
        }
        self.link.area.reroute(&self.link.name);
    }

    async fn serve(&mut self) -> Result<Infallible, String> {
        let (link, patience) = (self.link, self.server.timeout);
        loop {
            while self.deciding.len() < CHANNELS && self.take_message().await {}
            self.flush().await?;
            let reading = self.deciding.len() < CHANNELS;
            let waited_from =
                if self.module.is_none() { Some(self.opened) } else { self.unfinished };
            let given_up = waited_from.filter(|_| reading).map(|from| from + patience.0);
            let deadline = given_up.into_iter().chain(self.channels.deadline()).min();
            self.wire.framer.buffer.reserve(READ);
            tokio::select! {
                biased;
                Some(decided) = self.deciding.next() => {
                    self.reply(decided);
                    while let Some(Some(decided)) = self.deciding.next().now_or_never() {
                        self.reply(decided);
                    }
                }
                () = link.shutdown.cancelled() => return Err("the link stops".into()),
                Some(taken) = OptionFuture::from(self.effects.as_mut()), if self.channels.len() < CHANNELS => {
                    self.wait_for_effects();
                    self.send(taken).await?;
                }
                read = self.stream.read_buf(&mut self.wire.framer.buffer), if reading => match read {
                    Ok(0) => return Err(CLOSED.into()),
                    Ok(_) => {}
                    Err(error) => return Err(format!("cannot read from it: {error}")),
                },
                Some(()) = OptionFuture::from(deadline.map(sleep_until)) => {
                    self.channels.expire(Instant::now());
                    if deadline == given_up && (self.module.is_none() || !self.wire.end_message()) {
                        let what = if self.module.is_none() { "register" } else { "finish a message" };
                        return Err(format!("it did not {what} within {patience}"));
                    }
                }
            }
        }
    }

    fn wait_for_effects(&mut self) {
        let (registry, ours, address) =
            (self.server.registry.clone(), self.peer.clone(), self.address);
        let wants = move |peer: &str| peer == ours && registry.is_on(peer, address);
        self.effects = Some(self.link.effects(wants, EFFECTS).boxed());
    }

    async fn flush(&mut self) -> Result<(), String> {
        dial::write(&mut self.stream, &std::mem::take(&mut self.out), self.server.timeout).await
    }

    async fn send(&mut self, deliveries: Vec<Delivery>) -> Result<(), String> {
        // Asked together, those that go at most once are noted in one commit.
        let begun = join_all(deliveries.iter().map(Delivery::begin)).await;
        let mut ends = false;
        for (delivery, _) in deliveries.into_iter().zip(begun).filter(|(_, begun)| *begun) {
            let Body::Alc { message, within_ms } = delivery.effect.body.clone() else {
                ends = true;
                delivery.finish(Status::Sent);
                continue;
            };
            match self.wire.encode(Packet::request(self.channels.next(), message), &[]) {
                Ok(bytes) => {
                    self.out.extend(bytes);
                    self.channels.open(delivery, within_ms);
                }
                Err(why) => delivery.finish(Status::Failed(why)),
            }
        }
        self.flush().await?;
        if ends { Err("a rule disconnected it".into()) } else { Ok(()) }
    }
}

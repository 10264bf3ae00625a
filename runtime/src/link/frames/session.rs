//! One connection or open port: frames to the area, and answers and effects back.

use std::pin::pin;

use bytes::Bytes;
use futures_util::future::{BoxFuture, OptionFuture};
use futures_util::stream::FuturesOrdered;
use futures_util::{FutureExt, StreamExt};
use tokio::io::AsyncReadExt;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tracing::{info, warn};

use super::echo::Echoes;
use super::settings::Wire;
use crate::area::{Delivery, Receipt, Unavailable};
use crate::codec::framing::{Dropped, Framer};
use crate::link::Context;
use crate::link::dial::{self, Stream};
use crate::model::{Body, Event, Mode, Payload, Raw, Reply};
use crate::wit::effects::Status;
use crate::wit::frames::Frame;

/// How many of a peer's frames may wait for their receipts before it is no longer read.
const IN_FLIGHT: usize = 64;

const EFFECTS: usize = 64;
const READ: usize = 8 << 10;

pub(super) struct Session<'a> {
    link: &'a Context,
    wire: &'a Wire,
    stream: Stream,
    peer: &'a str,
    framer: Framer,
    echoes: Echoes,
    /// When the line will have been silent for its gap.
    silent_at: Option<Instant>,
    /// When the unfinished frame in the framer is given up.
    deadline: Option<Instant>,
    /// Answers leave in the order of their frames.
    receipts: FuturesOrdered<BoxFuture<'a, Result<Receipt, Unavailable>>>,
}

/// Why a session ends.
enum End {
    /// Nothing more comes, but the peer may still be waiting for its answers.
    Closed(String),
    Lost(String),
    CutOff(String),
}

impl<'a> Session<'a> {
    /// Serves the stream until it ends. `wants` picks the peers whose effects it carries.
    pub(super) async fn run(
        link: &'a Context,
        wire: &'a Wire,
        stream: Stream,
        peer: &'a str,
        wants: impl Fn(&str) -> bool + Clone + Send + Sync + 'static,
    ) {
        let mut session = Self {
            link,
            wire,
            stream,
            peer,
            framer: Framer::new(wire.framing.clone()),
            echoes: Echoes::new(wire.echo, wire.baud),
            silent_at: None,
            deadline: None,
            receipts: FuturesOrdered::new(),
        };
        session.listen_in().await;
        link.joined(peer).await;
        let Err(end) = session.serve(wants).await;
        if let End::CutOff(why) = &end {
            warn!(%peer, "cut off: {why}");
        }
        let why = session.finish(end).await;
        link.left(peer, &why).await;
    }

    /// Bytes that come as soon as a port is open may be the end of a frame. An error shows again
    /// at the next read.
    async fn listen_in(&mut self) {
        let Some(silence) = self.wire.opening_silence() else { return };
        if let Ok(Ok(1..)) = timeout(silence, self.stream.read_buf(&mut self.framer.buffer)).await {
            info!(peer = self.peer, "opened in mid-frame; dropping bytes up to the next frame");
            self.framer.lose_start();
            self.heard();
        }
    }

    fn heard(&mut self) {
        self.silent_at = self.wire.gap.map(|gap| Instant::now() + gap.0);
    }

    async fn serve(
        &mut self,
        wants: impl Fn(&str) -> bool + Clone + Send + Sync + 'static,
    ) -> Result<std::convert::Infallible, End> {
        let link = self.link;
        let mut effects = pin!(link.effects(wants.clone(), EFFECTS));
        loop {
            while self.has_room() && self.take_frame().await? {}
            let reading = self.has_room();
            let until = |time: Option<Instant>| {
                OptionFuture::from(time.filter(|_| reading).map(sleep_until))
            };
            // An echo may be in the frame that has begun.
            let echo_due = self.echoes.deadline().filter(|_| !self.framer.is_mid_frame());
            self.framer.buffer.reserve(READ);
            tokio::select! {
                // An event's answer goes before its effects, and bytes that have come count
                // before a deadline that passed while the gateway was busy.
                biased;
                () = link.shutdown.cancelled() => return Err(End::Closed("the link stops".into())),
                Some(receipt) = self.receipts.next() => self.answer(receipt).await.map_err(End::CutOff)?,
                taken = &mut effects => {
                    self.send(taken).await?;
                    effects.set(link.effects(wants.clone(), EFFECTS));
                }
                read = self.stream.read_buf(&mut self.framer.buffer), if reading => match read {
                    Ok(0) => return Err(End::Closed("it closed the connection".into())),
                    Ok(_) => self.heard(),
                    Err(error) => return Err(End::Lost(format!("cannot read from it: {error}"))),
                },
                Some(()) = until(self.silent_at) => {
                    self.flush("the line fell silent in mid-frame; if the device pauses there, raise framing.gap").await;
                }
                Some(()) = until(self.deadline) => self.give_up().await?,
                Some(()) = until(echo_due) => self.echoes.missed(),
            }
        }
    }

    /// A frame that must not be lost is held until the area takes it, with none overtaking it.
    fn has_room(&self) -> bool {
        self.receipts.len() < if self.wire.park { 1 } else { IN_FLIGHT }
    }

    /// Submits the next whole frame, and returns whether there may be another.
    async fn take_frame(&mut self) -> Result<bool, End> {
        match self.framer.next() {
            Ok(None) if !self.framer.is_mid_frame() => {
                (self.silent_at, self.deadline) = (None, None)
            }
            // Such a frame is bounded by its length.
            Ok(None) if self.wire.ends_by_silence() && !self.framer.is_lost() => {}
            Ok(None) => {
                self.deadline = self.deadline.or_else(|| Some(Instant::now() + self.wire.timeout.0))
            }
            Ok(Some(frame)) => {
                self.deadline = None;
                if !self.is_echo(&frame) {
                    self.submit(frame).await;
                }
                return Ok(true);
            }
            Err(Dropped::TooLong(why)) if !self.wire.is_serial() => {
                self.invalid(&why, None).await;
                return Err(End::CutOff(format!("{why} (framing.max)")));
            }
            Err(dropped) => {
                self.skip(dropped).await;
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn is_echo(&mut self, frame: &[u8]) -> bool {
        self.echoes.deadline().is_some()
            && self.wire.framing.encode(frame).is_ok_and(|wire| self.echoes.take(&wire))
    }

    /// Empties the framer. Unless silence is how frames end, what it held is journalled as refused
    /// for this reason.
    async fn flush(&mut self, why: &str) {
        (self.silent_at, self.deadline) = (None, None);
        if self.wire.ends_by_silence() {
            self.echoes.strip(&mut self.framer.buffer);
        }
        match self.framer.flush(why) {
            Ok(Some(frame)) => self.submit(frame).await,
            Ok(None) => {}
            Err(dropped) => self.skip(dropped).await,
        }
    }

    /// No frame has ended within the link's time-out.
    async fn give_up(&mut self) -> Result<(), End> {
        let timeout = self.wire.timeout;
        if self.framer.is_lost() && self.wire.is_serial() {
            self.deadline = None;
            let dropped = self.framer.give_up(&format!(
                "no frame's start was found within {timeout}; check baud and framing, and for a \
                 device that hardly pauses, lower framing.gap or give framing.start"
            ));
            self.skip(dropped).await;
            return Ok(());
        }
        let why = format!("a frame was not finished within {timeout}");
        let is_too_slow = !self.wire.is_serial() && !self.framer.is_lost();
        self.flush(&why).await;
        if is_too_slow { Err(End::CutOff(why)) } else { Ok(()) }
    }

    async fn skip(&mut self, dropped: Dropped) {
        match dropped {
            Dropped::TooLong(why) => {
                warn!("skipped: {why} (framing.max)");
                self.invalid(&why, None).await;
            }
            Dropped::Damaged(why, bytes) => self.invalid(&why, Some(Raw::bytes(&bytes))).await,
        }
    }

    async fn submit(&mut self, data: Bytes) {
        let (link, peer) = (self.link, self.peer.to_owned());
        let text = self.wire.encoding.decode_without_bom_handling_and_without_replacement(&data);
        let frame = Frame {
            link: link.name.clone(),
            peer: peer.clone(),
            data: data.to_vec(),
            text: text.map(String::from),
        };
        let event = Event::new(Payload::Frame(frame), Mode::Offer).with_peer(peer);
        let receipt = if self.wire.park {
            let mode = Mode::Fact { stream: format!("frame {}", link.name) };
            link.submit_with_retry(Event { mode, ..event }).boxed()
        } else {
            link.area.enqueue(link.submission(event)).await.boxed()
        };
        self.receipts.push_back(receipt);
    }

    async fn invalid(&mut self, reason: &str, raw: Option<Raw>) {
        let payload = Payload::Invalid { name: "frame".into(), reason: reason.to_owned() };
        let event = Event { raw, ..Event::new(payload, Mode::Offer).with_peer(self.peer) };
        self.receipts.push_back(self.link.area.enqueue(self.link.submission(event)).await.boxed());
    }

    async fn answer(&mut self, receipt: Result<Receipt, Unavailable>) -> Result<(), String> {
        let complain = |why: &str| {
            warn!(peer = self.peer, "cannot answer: {why}");
            self.wire.refusal(why)
        };
        let is_refusal = !matches!(receipt, Ok(Receipt::Accepted { .. }));
        let bytes = match receipt {
            // The event has committed, so a refusal would mislead the peer.
            Ok(Receipt::Accepted { reply: Some(Reply::Frame(content)), .. }) => {
                self.wire.encode(&content).map_err(|why| complain(&why)).ok()
            }
            Ok(Receipt::Refused(reason)) => self.wire.refusal(&reason),
            Ok(_) => None,
            Err(Unavailable(why)) => complain(&why),
        };
        match bytes {
            Some(bytes) => self.write(&bytes, is_refusal).await,
            None => Ok(()),
        }
    }

    async fn send(&mut self, deliveries: Vec<Delivery>) -> Result<(), End> {
        for delivery in deliveries {
            let Body::Frame(content) = &delivery.effect.body else {
                if delivery.begin().await {
                    delivery.finish(Status::Sent);
                    return Err(End::Closed("a rule disconnected it".into()));
                }
                continue;
            };
            match self.wire.encode(content) {
                Err(why) => delivery.finish(Status::Failed(why)),
                Ok(bytes) if delivery.begin().await => {
                    self.write(&bytes, false).await.map_err(End::CutOff)?;
                    // Where frames are expected, only the peer's own show that it lives.
                    if !self.link.area.wants("frame", |link| link == self.link.name) {
                        self.link.health.heard();
                    }
                    delivery.finish(Status::Sent);
                }
                Ok(_) => {}
            }
        }
        Ok(())
    }

    async fn write(&mut self, bytes: &[u8], is_refusal: bool) -> Result<(), String> {
        dial::write(&mut self.stream, bytes, self.wire.timeout).await?;
        self.echoes.sent(bytes, is_refusal);
        // Where silence ends a frame, two frames must not run together.
        if let Some(gap) = self.wire.gap.filter(|_| self.wire.ends_by_silence()) {
            sleep(gap.0 * 2).await;
        }
        Ok(())
    }

    /// Hands over every frame that has been read, and answers as long as the peer takes answers.
    async fn finish(mut self, end: End) -> String {
        let (mut answering, why) = match end {
            End::Closed(why) => (true, why),
            End::Lost(why) | End::CutOff(why) => (false, why),
        };
        let mut more = true;
        while more || (!self.receipts.is_empty() && (answering || self.wire.park)) {
            if more && self.has_room() {
                more = matches!(self.take_frame().await, Ok(true));
                if !more {
                    self.flush(&format!("a frame was not finished: {why}")).await;
                }
                continue;
            }
            match timeout(self.wire.timeout.0, self.receipts.next()).await {
                Ok(Some(receipt)) => answering = answering && self.answer(receipt).await.is_ok(),
                // A deferred frame must not keep a link from opening again.
                Err(_) if !self.wire.park && !more => break,
                _ => {}
            }
        }
        why
    }
}

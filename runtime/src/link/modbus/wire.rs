//! The connection or port: it sends one request's bytes, and gives those of the reply to just that.

use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::AsyncReadExt;
use tokio::time::{Instant, sleep_until, timeout, timeout_at};

use super::client::Failure;
use super::late::LateReplies;
use crate::codec::modbus::{Expected, MBAP, tcp_frame};
use crate::link::dial::{self, Stream, Target};
use crate::link::serial;
use crate::site::Span;

/// The least time that connecting is given.
const CONNECT_TIME: Duration = Duration::from_secs(3);

/// The most bytes that are kept of noise. It is well over a request's echo and its reply.
const MAX_HEARD: usize = 1_024;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Medium {
    Tcp,
    /// On a serial port, or through a device server.
    Rtu {
        baud: u32,
    },
}

impl Medium {
    /// How long so many bytes take on the line.
    fn time_of(self, bytes: usize) -> Duration {
        match self {
            Self::Tcp => Duration::ZERO,
            Self::Rtu { baud } => serial::wire_time(bytes, baud),
        }
    }

    /// The silence that must stand between two frames.
    fn gap(self) -> Duration {
        match self {
            Self::Tcp => Duration::ZERO,
            Self::Rtu { .. } => self.time_of(4).max(Duration::from_millis(2)),
        }
    }
}

pub(super) struct Wire {
    pub target: Target,
    pub medium: Medium,
    timeout: Span,
    after_connect: Duration,
    after_reply: Duration,
    stream: Option<Stream>,
    /// What has come and is not yet understood.
    heard: Vec<u8>,
    /// No request is sent before this.
    free_at: Instant,
    /// It outlasts a connection, since a device server passes a late reply to the next one.
    late: LateReplies,
    /// Whether the line gives back what is sent, as two-wire RS-485 may. Each read shows this. A
    /// write cannot, since its reply may be the same bytes.
    echoes: bool,
}

impl Wire {
    pub(super) fn new(
        target: Target,
        medium: Medium,
        timeout: Span,
        after_connect: Duration,
        after_reply: Duration,
    ) -> Self {
        Self {
            target,
            medium,
            timeout,
            after_connect,
            after_reply: after_reply.max(medium.gap()),
            stream: None,
            heard: Vec::new(),
            free_at: Instant::now(),
            late: LateReplies::new(timeout.0),
            echoes: false,
        }
    }

    pub(super) fn close(&mut self) {
        self.stream = None;
        self.heard.clear();
    }

    pub(super) fn is_open(&self) -> bool {
        self.stream.is_some()
    }

    /// Waits until the unit can be asked, and connects if need be. Nothing is sent.
    pub(super) async fn prepare(&mut self, unit: u8) -> Result<(), Failure> {
        // Many devices close a connection that has been idle.
        if !self.is_open() || self.settle().await.is_err() {
            self.open().await?;
            self.settle().await?;
        }
        match self.late.may_ask(unit, Instant::now()) {
            true => Ok(()),
            false => Err(Failure::Unsettled),
        }
    }

    async fn open(&mut self) -> Result<(), Failure> {
        let (name, time) = (self.target.name(), self.timeout.0.max(CONNECT_TIME));
        let opened = timeout(time, self.target.open()).await;
        let opened = opened.unwrap_or_else(|_| Err(format!("cannot connect to {name}: timed out")));
        self.stream = Some(opened.map_err(Failure::Unreachable)?);
        self.free_at = Instant::now() + self.after_connect;
        Ok(())
    }

    /// Waits out the pause, and takes what has come unasked.
    async fn settle(&mut self) -> Result<(), Failure> {
        if self.free_at > Instant::now() {
            sleep_until(self.free_at).await;
        }
        let give_up = Instant::now() + self.timeout.0;
        while Instant::now() < give_up {
            match self.read().now_or_never() {
                Some(read) => read?,
                None => break,
            }
            match self.medium {
                Medium::Tcp => while self.next_tcp_frame()?.is_some() {},
                Medium::Rtu { .. } => while self.next_rtu_frame().is_some() {},
            }
        }
        if self.medium != Medium::Tcp {
            self.heard.clear();
        }
        Ok(())
    }

    fn broken(&mut self, why: String) -> Failure {
        self.close();
        Failure::Broken(why)
    }

    async fn read(&mut self) -> Result<(), Failure> {
        self.heard.drain(..self.heard.len().saturating_sub(MAX_HEARD));
        self.heard.reserve(MAX_HEARD);
        let Some(stream) = &mut self.stream else {
            return Err(Failure::Broken("the connection is closed".into()));
        };
        match stream.read_buf(&mut self.heard).await {
            Ok(0) => Err(self.broken("the device closed the connection".into())),
            Ok(_) => Ok(()),
            Err(error) => Err(self.broken(format!("cannot read from the device: {error}"))),
        }
    }

    /// Returns false once the time is up. Bytes that have come count, however late they are read.
    async fn read_until(&mut self, deadline: Instant) -> Result<bool, Failure> {
        timeout_at(deadline, self.read()).await.map_or(Ok(false), |read| read.map(|()| true))
    }

    async fn send(&mut self, request: &[u8]) -> Result<(), Failure> {
        let Some(stream) = &mut self.stream else {
            return Err(Failure::Broken("the connection is closed".into()));
        };
        dial::write(stream, request, self.timeout).await.map_err(|why| self.broken(why))
    }

    /// Must follow [`Wire::prepare`]. The reply that it gives is whole, and fits the request.
    pub(super) async fn exchange(&mut self, request: &[u8]) -> Result<Vec<u8>, Failure> {
        let reply = match self.medium {
            Medium::Tcp => self.exchange_tcp(request).await,
            Medium::Rtu { .. } => self.exchange_rtu(request).await,
        };
        self.free_at = Instant::now() + self.after_reply;
        reply
    }

    fn silence(&self) -> Failure {
        Failure::Silent(format!("no answer within {}", self.timeout))
    }

    fn next_tcp_frame(&mut self) -> Result<Option<Vec<u8>>, Failure> {
        let length = tcp_frame(&self.heard).map_err(|why| self.broken(why))?;
        Ok(length.map(|length| self.heard.drain(..length).collect()))
    }

    async fn exchange_tcp(&mut self, request: &[u8]) -> Result<Vec<u8>, Failure> {
        self.send(request).await?;
        let deadline = Instant::now() + self.timeout.0;
        while self.read_until(deadline).await? {
            while let Some(frame) = self.next_tcp_frame()? {
                // A late reply has the number of an earlier transaction.
                if frame[..2] != request[..2] {
                    continue;
                }
                if Expected::of(&request[MBAP..]).fits(&frame[MBAP..]) {
                    return Ok(frame);
                }
                let start = hex::encode(&frame[MBAP..frame.len().min(MBAP + 8)]);
                let why = format!("its reply has another unit, function or length: {start}");
                return Err(Failure::Garbled(why));
            }
        }
        Err(self.silence())
    }

    /// The next reply that is owed, with the time of its request. Noise before it is dropped.
    fn next_rtu_frame(&mut self) -> Option<(Vec<u8>, Instant)> {
        let (heard, late) = (&self.heard, &mut self.late);
        let (at, (frame, asked)) =
            (0..heard.len()).find_map(|at| Some((at, late.take(&heard[at..])?)))?;
        let frame = frame.to_vec();
        self.heard.drain(..at + frame.len());
        Some((frame, asked))
    }

    /// Returns whether the request's echo has come.
    fn drop_echo(&mut self, request: &[u8]) -> bool {
        let found = self.heard.windows(request.len()).position(|bytes| bytes == request);
        found.map(|at| drop(self.heard.drain(at..at + request.len()))).is_some()
    }

    async fn exchange_rtu(&mut self, request: &[u8]) -> Result<Vec<u8>, Failure> {
        let expected = Expected::of(request);
        let (unit, sent) = (expected.unit(), Instant::now());
        // It is owed from now on, however this ends.
        self.late.owe(expected.clone(), sent);
        self.send(request).await?;
        let time = self.timeout.0 + self.medium.time_of(request.len() + expected.length() + 2);
        let may_echo = self.echoes || expected.is_for_read();
        let mut has_echoed = false;
        // How late a reply was, if it could as well have been this one.
        let mut doubtful = None;
        while self.read_until(sent + time).await? {
            has_echoed = has_echoed || (may_echo && self.drop_echo(request));
            while let Some((frame, asked)) = self.next_rtu_frame() {
                if asked == sent {
                    self.echoes = has_echoed;
                    return Ok(frame);
                }
                if expected.rtu_frame(&frame).is_some() {
                    doubtful = Some(asked.elapsed());
                }
            }
        }
        if let Some(lateness) = doubtful {
            self.late.rest(unit, sent + lateness + self.timeout.0);
            return Err(Failure::Unsettled);
        }
        if self.late.owes(unit) == 1 && expected.is_damaged_in(&self.heard) {
            self.late.answered(unit);
            return Err(Failure::Garbled("its reply has a wrong CRC; check the wiring".into()));
        }
        if self.heard.is_empty() {
            return Err(self.silence());
        }
        let start = hex::encode(&self.heard[..self.heard.len().min(8)]);
        Err(Failure::Silent(format!(
            "bytes came that are no answer ({start}); check baud, format and the wiring"
        )))
    }
}

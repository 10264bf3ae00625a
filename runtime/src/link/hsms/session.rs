//! One connection: its loop, its buffers and its timers. An error is the reason why it closes.

use std::convert::Infallible;
use std::pin::pin;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::AsyncReadExt;
use tokio::sync::SemaphorePermit;
use tokio::task::unconstrained;
use tokio::time::{Instant, sleep_until};
use tracing::warn;

use super::deciding::Deciding;
use super::inbound::Decided;
use super::outbound::Transaction;
use super::{Settings, Shared};
use crate::codec::secs::ESTABLISH;
use crate::codec::secs::hsms::{Frame, Header, Reader, Rejection, stype};
use crate::link::Context;
use crate::link::dial::{self, Stream};

/// How many of the peer's primaries may wait for the rules before it is no longer read.
const IN_FLIGHT: usize = 1_024;

/// A peer whose messages follow each other within this time is eager.
const EAGER: Duration = Duration::from_micros(500);
const LINGER: Duration = Duration::from_micros(50);

const READ: usize = 16 << 10;

pub(super) struct Session<'a> {
    pub link: &'a Context,
    pub shared: &'a Shared,
    pub settings: &'a Settings,
    pub peer: String,
    /// What is to be written before the session next waits.
    pub out: Vec<u8>,
    pub selected: Option<SemaphorePermit<'a>>,
    pub unselected_since: Instant,
    pub communicating: bool,
    /// Our control requests that have no response yet, each with the end of its T6.
    pub requests: Vec<(Header, Instant)>,
    pub transactions: Vec<Transaction>,
    pub deciding: Deciding<Decided>,
    stream: Stream,
    reader: Reader,
    /// When the last bytes came.
    heard: Instant,
    is_eager: bool,
    system: u32,
}

impl<'a> Session<'a> {
    pub(super) fn new(link: &'a Context, shared: &'a Shared, stream: Stream, peer: String) -> Self {
        Self {
            link,
            shared,
            settings: &shared.settings,
            peer,
            out: Vec::new(),
            selected: None,
            unselected_since: Instant::now(),
            communicating: false,
            requests: Vec::new(),
            transactions: Vec::new(),
            deciding: Deciding::new(),
            stream,
            reader: Reader::new(shared.settings.max_message),
            heard: Instant::now(),
            is_eager: false,
            // A late reply from before a restart must not match a new transaction.
            system: fastrand::u32(..),
        }
    }

    pub(super) fn next_system(&mut self) -> u32 {
        self.system = self.system.wrapping_add(1);
        self.system
    }

    pub(super) async fn run(mut self, active: bool) {
        if active {
            self.request(stype::SELECT);
        }
        let Err(why) = self.serve().await;
        if self.link.shutdown.is_cancelled() && self.selected.is_some() {
            while let Some(decided) = self.deciding.next().await {
                self.reply(decided);
                let _ = self.flush().await;
            }
            self.request(stype::SEPARATE);
        }
        let _ = self.flush().await;
        if self.selected.is_some() {
            self.deselect(&why).await;
        } else if active {
            self.link.set_up(false, &why).await;
        } else {
            warn!(peer = %self.peer, "closed the connection: {why}");
        }
    }

    async fn serve(&mut self) -> Result<Infallible, String> {
        let link = self.link;
        let take = |establish: bool| link.effects(move |lane| (lane == ESTABLISH) == establish, 1);
        let (mut greeting, mut report) = (pin!(take(true)), pin!(take(false)));
        let (mut stop, mut alarm) =
            (pin!(link.shutdown.cancelled()), pin!(sleep_until(self.deadline())));
        let mut rival = pin!(self.shared.rival.notified());
        loop {
            while self.deciding.len() < IN_FLIGHT
                && let Some(frame) = self.reader.next()?
            {
                self.handle(frame).await?;
            }
            self.linger();
            self.flush().await?;
            // Most deadlines only move away, so the timer is left alone and may ring early.
            if self.deadline() < alarm.deadline() {
                alarm.as_mut().reset(self.deadline());
            }
            self.reader.buffer.reserve(READ);
            tokio::select! {
                // A reply goes before its event's reports, and bytes that have come count before
                // a timer that ran out while the gateway was busy.
                biased;
                Some(decided) = self.deciding.next() => {
                    self.reply(decided);
                    self.reply_to_decided();
                }
                () = &mut stop => return Err("the gateway stops".into()),
                taken = &mut greeting, if self.may_send(true) => {
                    self.send(taken).await?;
                    greeting.set(take(true));
                }
                taken = &mut report, if self.may_send(false) => {
                    // The report's event may have been decided since the first branch was polled.
                    self.reply_to_decided();
                    self.send(taken).await?;
                    report.set(take(false));
                }
                read = self.stream.read_buf(&mut self.reader.buffer), if self.deciding.len() < IN_FLIGHT => match read {
                    Ok(0) => return Err("it closed the connection".into()),
                    Ok(_) => {
                        self.is_eager = self.heard.elapsed() < EAGER;
                        self.heard = Instant::now();
                    }
                    Err(error) => return Err(format!("cannot read from it: {error}")),
                },
                () = &mut alarm, if self.deciding.len() < IN_FLIGHT => {
                    self.check_timers()?;
                    alarm.as_mut().reset(self.deadline());
                }
                () = &mut rival, if self.selected.is_some() => {
                    self.test_link();
                    rival.set(self.shared.rival.notified());
                }
            }
        }
    }

    /// Misses none that is ready, even when the task has used up its turn.
    fn reply_to_decided(&mut self) {
        while let Some(Some(decided)) = unconstrained(self.deciding.next()).now_or_never() {
            self.reply(decided);
        }
    }

    /// A peer that sends its next primary the moment it has a reply waits for every wake-up on the
    /// way. For such a peer the reply is waited for awake, briefly.
    fn linger(&mut self) {
        while self.is_eager && self.deciding.len() == 1 && self.heard.elapsed() < LINGER {
            std::thread::yield_now();
            self.reply_to_decided();
        }
    }

    async fn handle(&mut self, frame: Frame) -> Result<(), String> {
        let (Frame::Whole(header, _) | Frame::TooLong(header, _)) = frame;
        match header.stype {
            stype::REJECT => self.rejected(header)?,
            _ if header.ptype != 0 => self.reject(header, Rejection::PType),
            stype::DATA if self.selected.is_none() => self.reject(header, Rejection::NotSelected),
            stype::DATA => self.data(frame).await,
            _ => self.control(header).await?,
        }
        Ok(())
    }

    pub(super) async fn flush(&mut self) -> Result<(), String> {
        if self.out.is_empty() {
            return Ok(());
        }
        dial::write(&mut self.stream, &std::mem::take(&mut self.out), self.settings.t3).await
    }

    fn t7(&self) -> Option<Instant> {
        self.selected.is_none().then(|| self.unselected_since + self.settings.t7.0)
    }

    fn t8(&self) -> Option<Instant> {
        self.reader.is_mid_frame().then(|| self.heard + self.settings.t8.0)
    }

    fn linktest(&self) -> Option<Instant> {
        (self.selected.is_some() && self.requests.is_empty())
            .then(|| self.heard + self.settings.linktest.0)
    }

    /// When the first timer runs out. There always is one.
    fn deadline(&self) -> Instant {
        let t6 = self.requests.iter().map(|(_, ends)| *ends);
        let t3 = self.transactions.iter().filter_map(|transaction| transaction.ends);
        let others = [self.t7(), self.t8(), self.linktest()].into_iter().flatten();
        t6.chain(t3).chain(others).min().unwrap_or(self.heard + self.settings.linktest.0)
    }

    fn check_timers(&mut self) -> Result<(), String> {
        let (now, Settings { t6, t7, t8, .. }) = (Instant::now(), self.settings);
        let is_over = |ends: Option<Instant>| ends.is_some_and(|ends| ends <= now);
        if let Some((request, _)) = self.requests.iter().find(|(_, ends)| *ends <= now) {
            let name = if request.stype == stype::SELECT { "Select" } else { "Linktest" };
            return Err(format!("it did not answer {name} within T6 ({t6})"));
        }
        if is_over(self.t7()) {
            return Err(format!("it did not select within T7 ({t7})"));
        }
        if is_over(self.t8()) {
            return Err(format!("it stopped inside a frame for T8 ({t8})"));
        }
        if is_over(self.linktest()) {
            self.test_link();
        }
        self.expire_transactions(now);
        Ok(())
    }
}

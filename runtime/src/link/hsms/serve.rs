//! A connection's loop. An error is the reason why it closes.

use std::convert::Infallible;
use std::pin::pin;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::AsyncReadExt;
use tokio::task::unconstrained;
use tokio::time::{Instant, sleep_until};
use tracing::warn;

use super::session::Session;
use crate::codec::secs::ESTABLISH;
use crate::codec::secs::hsms::{Frame, Rejection, stype};

/// How many of the peer's primaries may wait for the rules before it is no longer read.
const IN_FLIGHT: usize = 1_024;

/// A peer whose messages follow each other within this time is eager.
const EAGER: Duration = Duration::from_micros(500);
const LINGER: Duration = Duration::from_micros(50);

const READ: usize = 16 << 10;

impl Session<'_> {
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
                () = &mut stop => return Err("the link stops".into()),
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
}

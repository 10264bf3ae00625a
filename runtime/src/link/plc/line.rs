//! An open port: boxes' frames to the area, and assignments to the boxes when the line is quiet.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::pin::pin;
use std::time::Duration;

use tokio::io::AsyncReadExt;
use tokio::time::{Instant, sleep_until};
use tracing::warn;

use super::Settings;
use crate::area::Delivery;
use crate::codec::plc::{self, Found, ORDER_LENGTH, STATUS_LENGTH, Scanner};
use crate::link::dial::{self, Stream};
use crate::link::{Context, serial};
use crate::model::{Body, Event, Mode, Payload, Raw};
use crate::site::Span;
use crate::wit::effects::Status;
use crate::wit::plc::{Assignment, Order, RawOrder};

/// How many assignments are taken from the outbox ahead of their sending.
const AHEAD: usize = 256;

/// The longest that a frame waits for a line that never falls silent.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

/// How often noise is reported.
const NOISE_REPORTS: Duration = Duration::from_secs(10);

const WRITE_TIME: Span = Span::seconds(10);

/// A frame that waits for its turn, or for its box's report.
struct Outgoing {
    /// None for a poll.
    delivery: Option<Delivery>,
    frame: Vec<u8>,
    /// For picks, the rack and the EID.
    picks: Option<(u8, u8)>,
    /// The EID whose report ends it.
    awaits: Option<u8>,
    due: Instant,
    /// Whether the box may have had it, so that a report of its EID is no leftover.
    maybe_sent: bool,
}

impl Outgoing {
    fn is_for(&self, name: &str) -> bool {
        self.delivery.as_ref().is_some_and(|delivery| delivery.effect.peer == name)
    }

    fn finish(self, status: Status) {
        self.delivery.into_iter().for_each(|delivery| delivery.finish(status.clone()));
    }
}

pub(super) struct Line<'a> {
    link: &'a Context,
    settings: &'a Settings,
    stream: Stream,
    port: &'a str,
    scanner: Scanner,
    /// Oldest first.
    pending: Vec<Outgoing>,
    /// Each rack's latest layout, with the EID that it carries.
    layouts: BTreeMap<u8, (u8, Vec<u8>)>,
    /// No effect from this id on has been sent yet, by an earlier run or on an earlier opening.
    fresh_from: &'a mut u64,
    /// Until then an older assignment waits, so that a box that has it can speak first.
    listens_until: Instant,
    /// The EID that each box last reported, kept until the outbox has given its first effects.
    early_reports: Option<BTreeMap<String, u8>>,
    /// When the last byte came, and when our last frame will have left the wire.
    heard: Instant,
    spoken: Instant,
    next_poll: Instant,
    /// When noise may next be reported.
    next_complaint: Instant,
    /// The alarm about the checksum, once it is known.
    misfit: Option<Option<String>>,
}

impl<'a> Line<'a> {
    pub(super) fn new(
        link: &'a Context,
        settings: &'a Settings,
        stream: Stream,
        port: &'a str,
        fresh_from: &'a mut u64,
    ) -> Self {
        let now = Instant::now();
        Self {
            link,
            settings,
            stream,
            port,
            scanner: Scanner::new(settings.checksum),
            pending: Vec::new(),
            layouts: BTreeMap::new(),
            fresh_from,
            listens_until: now + settings.repeat.0,
            early_reports: Some(BTreeMap::new()),
            heard: now,
            spoken: now,
            next_poll: now,
            next_complaint: now,
            misfit: None,
        }
    }

    /// The error is why the port is given up.
    pub(super) async fn serve(&mut self) -> Result<Infallible, String> {
        let link = self.link;
        let take = || link.effects(|_| true, AHEAD);
        let mut effects = pin!(take());
        loop {
            let turn = self.next_turn();
            let has_room = self.pending.iter().filter(|it| it.awaits.is_none()).count() < AHEAD;
            let polls =
                self.settings.poll.is_some() && self.pending.iter().all(|it| it.delivery.is_some());
            self.scanner.buffer.reserve(4096);
            tokio::select! {
                // A report that has come is read before a repeat that has fallen due.
                biased;
                () = link.shutdown.cancelled() => return Err("the link stops".into()),
                taken = &mut effects, if has_room => {
                    taken.into_iter().for_each(|delivery| self.add(delivery));
                    self.early_reports = None;
                    effects.set(take());
                }
                read = self.stream.read_buf(&mut self.scanner.buffer) => match read {
                    Ok(0) => return Err("it was closed".into()),
                    Ok(_) => self.take_frames().await,
                    Err(error) => return Err(format!("cannot read from it: {error}")),
                },
                () = sleep_until(turn.map_or(self.heard, |(at, _)| at)), if turn.is_some() => {}
                () = sleep_until(self.next_poll), if polls => self.poll(),
            }
            if let Some((_, place)) = self.next_turn().filter(|(at, _)| *at <= Instant::now()) {
                self.send(place).await?;
            }
        }
    }

    /// When the next frame may go, and which it is.
    fn next_turn(&self) -> Option<(Instant, usize)> {
        let (place, first) =
            self.pending.iter().enumerate().min_by_key(|(_, pending)| pending.due)?;
        let gap = self.settings.gap.0;
        let ready = first.due.max(self.spoken + gap);
        Some((ready.max((self.heard + gap).min(ready + LONGEST_WAIT)), place))
    }

    fn add(&mut self, delivery: Delivery) {
        let Body::Plc(assignment) = &delivery.effect.body else {
            return delivery
                .finish(Status::Failed(format!("link {} is now a plc link", self.link.name)));
        };
        let frame = match plc::encode(assignment, self.settings.checksum) {
            Ok(frame) => frame,
            Err(why) => return delivery.finish(Status::Failed(why)),
        };
        let outdated = self
            .pending
            .extract_if(.., |old| old.awaits.is_some() && old.is_for(&delivery.effect.peer));
        outdated.for_each(|old| old.finish(Status::Superseded));
        let awaits = assignment.until_reported.then_some(assignment.eid);
        let reported =
            self.early_reports.as_ref().and_then(|reports| reports.get(&delivery.effect.peer));
        let maybe_sent = awaits.is_some()
            && delivery.id < *self.fresh_from
            && Instant::now() < self.listens_until;
        if maybe_sent && awaits == reported.copied() {
            return delivery.finish(Status::Sent);
        }
        let Assignment { address, eid, order, .. } = assignment;
        if matches!(order, Order::Layout(_)) {
            self.layouts.insert(*address, (*eid, frame.clone()));
        }
        let picks = (matches!(order, Order::Picks(_)) && *eid != 0).then_some((*address, *eid));
        let due = if maybe_sent { self.listens_until } else { Instant::now() };
        self.pending.push(Outgoing {
            delivery: Some(delivery),
            frame,
            picks,
            awaits,
            due,
            maybe_sent,
        });
    }

    fn poll(&mut self) {
        let Some(poll) = &self.settings.poll else { return };
        let now = Instant::now();
        self.next_poll = now + poll.every.0;
        for address in &poll.addresses {
            let order = Order::Other(RawOrder { command: poll.command, data: Vec::new(), feed: 0 });
            let assignment =
                Assignment { address: address.get(), eid: 0, order, until_reported: false };
            let frame = plc::encode(&assignment, self.settings.checksum).into_iter();
            self.pending.extend(frame.map(|frame| Outgoing {
                delivery: None,
                frame,
                picks: None,
                awaits: None,
                due: now,
                maybe_sent: false,
            }));
        }
    }

    async fn send(&mut self, place: usize) -> Result<(), String> {
        let pending = &self.pending[place];
        if let Some(delivery) = &pending.delivery {
            if !delivery.begin().await {
                self.pending.remove(place);
                return Ok(());
            }
            *self.fresh_from = (*self.fresh_from).max(delivery.id + 1);
        }
        // A rack that has missed its picks has missed the layout that went with them too.
        let layout = pending
            .picks
            .and_then(|(rack, eid)| self.layouts.get(&rack).filter(|(its_eid, _)| *its_eid == eid));
        let (layout, frame) = (layout.map(|(_, frame)| frame.clone()), pending.frame.clone());
        if let Some(layout) = layout {
            self.write(&layout).await?;
            sleep_until(self.spoken + self.settings.gap.0).await;
        }
        self.write(&frame).await?;
        let pending = &mut self.pending[place];
        (pending.due, pending.maybe_sent) = (self.spoken + self.settings.repeat.0, true);
        if pending.awaits.is_none() {
            self.pending.remove(place).finish(Status::Sent);
        }
        Ok(())
    }

    async fn write(&mut self, frame: &[u8]) -> Result<(), String> {
        self.scanner.sending(frame);
        dial::write(&mut self.stream, frame, WRITE_TIME).await?;
        // The write returns before the bytes have left.
        self.spoken = Instant::now() + serial::wire_time(ORDER_LENGTH, self.settings.baud);
        Ok(())
    }

    async fn take_frames(&mut self) {
        self.heard = Instant::now();
        while let Some(found) = self.scanner.next() {
            match found {
                Found::Valid(frame) => self.report(&frame).await,
                Found::Damaged(frame, fits) => {
                    let misfit = fits.map(|checksum| {
                        format!("a frame's checksum fits another convention; if all do, set links.{}.checksum = {checksum}", self.link.name)
                    });
                    let why = misfit.as_deref().unwrap_or("a frame's checksum is wrong");
                    self.link.invalid("damaged", why, self.port, Some(Raw::bytes(&frame))).await;
                    if misfit.is_some() {
                        self.set_misfit(misfit).await;
                    }
                }
            }
        }
        if self.scanner.skipped > 0 && self.heard >= self.next_complaint {
            self.next_complaint = self.heard + NOISE_REPORTS;
            let why = format!(
                "skipped {} bytes that were no valid frame",
                std::mem::take(&mut self.scanner.skipped)
            );
            warn!("{why}");
            self.link.invalid("noise", &why, self.port, None).await;
        }
    }

    async fn report(&mut self, frame: &[u8; STATUS_LENGTH]) {
        let status = plc::status(&self.link.name, frame);
        let name = plc::box_name(status.address, status.command);
        if let Some(reports) = &mut self.early_reports {
            reports.insert(name.clone(), status.eid);
        }
        // The effect ends before the status commits, so no crash leaves it to be sent again to a
        // box that the rules know to be at work.
        let is_answered =
            |it: &mut Outgoing| it.is_for(&name) && it.maybe_sent && it.awaits == Some(status.eid);
        self.pending.extract_if(.., is_answered).for_each(|pending| pending.finish(Status::Sent));
        self.set_misfit(None).await;
        let mode = Mode::Fact { stream: format!("box {} {name}", self.link.name) };
        let event =
            Event::new(Payload::Plc(status), mode).with_peer(name).with_raw(Raw::bytes(frame));
        if let Err(why) = self.link.submit_with_retry(event).await {
            warn!("a box's status is lost: {why}");
        }
    }

    async fn set_misfit(&mut self, message: Option<String>) {
        if self.misfit.as_ref() != Some(&message) {
            let key = format!("checksum:{}", self.link.name);
            let set = self.link.area.set_alarm(&key, message.clone());
            self.misfit = set.await.ok().map(|()| message);
        }
    }
}

//! Carrying out the rules' writes.
//!
//! A unit's writes go in the order in which they were queued. While it does not answer they stay in
//! the outbox, where they can expire or be superseded, and the other units' writes pass them.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde_json::Value;
use tokio_modbus::ExceptionCode;
use tracing::warn;

use super::client::{Client, Failure};
use super::tag::{Function, Tag};
use crate::area::Delivery;
use crate::link::Context;
use crate::model::Body;
use crate::site::nearest;
use crate::wit::effects::Status;

/// The most writes between two reads.
const BATCH: usize = 16;

/// How often a write is sent to a unit that answers reads, and does not confirm this.
const ATTEMPTS: u8 = 3;

/// Says whose writes can go now.
struct Gate {
    /// The unit of each tag that may be written.
    units: HashMap<String, u8>,
    is_open: [AtomicBool; 256],
}

impl Gate {
    /// A write to any other tag passes, to fail at once.
    fn passes(&self, tag: &str) -> bool {
        let is_open = |unit: &u8| self.is_open[usize::from(*unit)].load(Ordering::Relaxed);
        self.units.get(tag).is_none_or(is_open)
    }
}

pub(super) struct Writes<'a> {
    link: &'a Context,
    tags: HashMap<&'a str, &'a Tag>,
    gate: Arc<Gate>,
    taking: BoxFuture<'a, Vec<Delivery>>,
    /// By unit, the last write that it has not confirmed, and how often.
    unconfirmed: HashMap<u8, (u64, u8)>,
}

fn take<'a>(link: &'a Context, gate: &Arc<Gate>) -> BoxFuture<'a, Vec<Delivery>> {
    let gate = gate.clone();
    link.effects(move |tag: &str| gate.passes(tag), BATCH).boxed()
}

impl<'a> Writes<'a> {
    pub(super) fn new(link: &'a Context, tags: &'a [Tag]) -> Self {
        let writable = tags.iter().filter(|tag| tag.function.is_some());
        let gate = Arc::new(Gate {
            units: writable.map(|tag| (tag.name.clone(), tag.range.unit)).collect(),
            is_open: std::array::from_fn(|_| AtomicBool::new(false)),
        });
        let tags = tags.iter().map(|tag| (tag.name.as_str(), tag)).collect();
        Self { link, tags, taking: take(link, &gate), gate, unconfirmed: HashMap::new() }
    }

    /// Says whether a unit answers.
    pub(super) fn allow(&self, unit: u8, answers: bool) {
        let was_open = self.gate.is_open[usize::from(unit)].swap(answers, Ordering::Relaxed);
        if answers && !was_open {
            self.link.area.reroute(&self.link.name);
        }
    }

    /// Safe to cancel.
    pub(super) async fn next(&mut self) -> Vec<Delivery> {
        let taken = (&mut self.taking).await;
        self.taking = take(self.link, &self.gate);
        taken
    }

    pub(super) fn ready(&mut self) -> Option<Vec<Delivery>> {
        self.next().now_or_never()
    }

    /// Returns whether every write that was tried has had its outcome.
    pub(super) async fn carry_out(&mut self, client: &mut Client, taken: Vec<Delivery>) -> bool {
        let mut are_ended = true;
        for delivery in taken {
            if !self.gate.passes(&delivery.effect.peer) {
                continue;
            }
            let (tag, function, registers) = match self.encode(&delivery) {
                Ok(encoded) => encoded,
                Err(why) => {
                    delivery.finish(Status::Failed(why));
                    continue;
                }
            };
            let unit = tag.range.unit;
            // Up to here, one that goes at most once has not used its turn.
            let status = match client.prepare(unit).await {
                Err(_) => None,
                Ok(()) if !delivery.begin().await => continue,
                Ok(()) => match client.write(tag.range, &registers, function).await {
                    Ok(()) => Some(Status::Sent),
                    Err(failure) => self.judge(&delivery, tag, &failure),
                },
            };
            match status {
                Some(status) => delivery.finish(status),
                None => {
                    self.allow(unit, false);
                    are_ended = false;
                }
            }
        }
        are_ended
    }

    fn encode(&self, delivery: &Delivery) -> Result<(&'a Tag, Function, Vec<u16>), String> {
        let (link, name) = (&self.link.name, &delivery.effect.peer);
        let Body::Tag(value) = &delivery.effect.body else {
            return Err(format!("link {link} takes only writes of tags"));
        };
        let Some(&tag) = self.tags.get(name.as_str()) else {
            return Err(format!(
                "link {link} has no tag {name}{}",
                nearest(name, self.tags.keys())
            ));
        };
        let Some(function) = tag.function else {
            return Err(format!("tag {name} may not be written; mark it with write = true"));
        };
        let parsed: Value = serde_json::from_str(value.text()).unwrap_or_default();
        let registers = tag.format.encode(&parsed).map_err(|why| {
            let shown = String::from_iter(value.text().chars().take(40));
            format!("{shown} does not fit tag {name} ({}): {why}", tag.range)
        })?;
        Ok((tag, function, registers))
    }

    /// The outcome of a write that was not confirmed, unless it is to be sent again.
    fn judge(&mut self, delivery: &Delivery, tag: &Tag, failure: &Failure) -> Option<Status> {
        let why = format!("tag {} ({}): {failure}", tag.name, tag.range);
        let earlier = self.unconfirmed.get(&tag.range.unit).filter(|(id, _)| *id == delivery.id);
        let attempts = earlier.map_or(1, |(_, attempts)| attempts.saturating_add(1));
        self.unconfirmed.insert(tag.range.unit, (delivery.id, attempts));
        let may_repeat = attempts < ATTEMPTS && !delivery.effect.options.once;
        match failure {
            Failure::Refused(ExceptionCode::ServerDeviceBusy) if may_repeat => None,
            // The device has taken it, and is still at work.
            Failure::Refused(ExceptionCode::Acknowledge) => Some(Status::Unknown),
            Failure::Refused(ExceptionCode::IllegalFunction) if tag.range.count > 1 => Some(
                Status::Failed(format!("{why}; if it takes only function 6, set function = 6")),
            ),
            Failure::Refused(_) => Some(Status::Failed(why)),
            _ if may_repeat => None,
            _ => {
                warn!("a write may or may not have arrived: {why}");
                Some(Status::Unknown)
            }
        }
    }
}

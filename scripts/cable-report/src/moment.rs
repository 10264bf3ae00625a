//! A job's rows of one time, on one machine.
//!
//! Several events share a second, and a mended one comes back with no trace of its place among
//! them. So a moment keeps what happened and not in which order.

use std::collections::BTreeSet;

use linegate_sdk::Time;
use linegate_sdk::cable::{Happening, Production};
use serde::{Deserialize, Serialize};

use crate::filled;

#[derive(Clone, Serialize, Deserialize)]
pub struct Moment {
    pub time: Time,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub events: BTreeSet<Event>,
    /// The lowest total and the highest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub counts: Option<[u32; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lengths: Option<[f64; 2]>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub lots: BTreeSet<String>,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub pauses: u32,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub aborts: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub abort_reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cable: Option<String>,
}

/// The events that say nothing but that they happened.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Event {
    Load,
    Start,
    Batch,
    Interrupted,
    Terminated,
}

fn is_zero(number: &u32) -> bool {
    *number == 0
}

fn widen<T: Copy + PartialOrd>(range: &mut Option<[T; 2]>, value: T) {
    let [low, high] = range.get_or_insert([value; 2]);
    if value < *low {
        *low = value;
    } else if value > *high {
        *high = value;
    }
}

impl Moment {
    pub fn new(time: Time) -> Self {
        let (events, counts, lengths, lots, abort_reason, cable) = Default::default();
        Self { time, events, counts, lengths, lots, pauses: 0, aborts: 0, abort_reason, cable }
    }

    pub fn is_news(row: &Production) -> bool {
        use Happening::*;
        !row.job.is_empty()
            && !matches!(row.event, Alive | Info | ImportError | ImportWarn | Unknown(_))
    }

    pub fn add(&mut self, row: &Production) {
        use Happening::*;
        match &row.event {
            Count(count) => widen(&mut self.counts, *count),
            MaterialCount(millimetres) => widen(&mut self.lengths, *millimetres),
            Material(lot) => self.lots.extend(filled(lot)),
            JobLoad => _ = self.events.insert(Event::Load),
            Start => _ = self.events.insert(Event::Start),
            Batch => _ = self.events.insert(Event::Batch),
            JobInterrupted => _ = self.events.insert(Event::Interrupted),
            JobTerminated => _ = self.events.insert(Event::Terminated),
            Pause => self.pauses += 1,
            JobAborted => {
                let reason = filled(&row.description).or_else(|| filled(&row.value));
                self.abort_reason = self.abort_reason.take().max(reason);
                self.aborts += 1;
            }
            Logon(_) | Alive | Info | ImportError | ImportWarn | Unknown(_) => {}
        }
        self.cable = self.cable.take().max(filled(&row.cable));
    }

    pub fn has(&self, event: Event) -> bool {
        self.events.contains(&event)
    }

    /// Whether it holds nothing but a change of material or operator.
    pub fn is_set_up(&self) -> bool {
        let has_totals = self.counts.is_some() || self.lengths.is_some();
        self.events.is_empty() && !has_totals && self.pauses + self.aborts == 0
    }
}

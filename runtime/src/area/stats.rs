//! What an area has done and how it stands, readable without asking its thread, which may be stuck.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::{Area, QUEUE};
use crate::model::{Entry, Serving, StepVerdict, Verdict};

/// The upper bounds, in microseconds, of all but the last class of latency.
pub(crate) const LATENCY_BOUNDS: [u64; 16] = [
    50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000,
    1_000_000, 2_500_000, 10_000_000,
];

#[derive(Default)]
pub(super) struct Meters {
    stats: Mutex<Stats>,
    latencies: [AtomicU64; LATENCY_BOUNDS.len() + 1],
    latency_sum: AtomicU64,
}

/// Counts are since the gateway started.
#[derive(Clone, Default)]
pub(crate) struct Stats {
    /// By link, which is empty for the area's own events and people's.
    pub events: BTreeMap<String, BTreeMap<Verdict, u64>>,
    pub rules: BTreeMap<Arc<str>, RuleStats>,
    /// From the queue to the outcome, with the commit, by class of [`LATENCY_BOUNDS`].
    pub latencies: Vec<u64>,
    pub latency_sum: Duration,
    pub queue: usize,
    pub chain: Vec<Serving>,
    /// By link, how many effects wait, and when one last had its outcome.
    pub outbox: BTreeMap<String, (u64, Instant)>,
    pub parked: u64,
    /// When the area's thread last came round.
    pub turned: Option<Instant>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct RuleStats {
    pub events: u64,
    pub faults: u64,
    pub fuel: u64,
    /// The events and faults that it had when it was last changed.
    pub at_swap: (u64, u64),
}

impl Meters {
    pub(super) fn stats(&self) -> MutexGuard<'_, Stats> {
        self.stats.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn count(&self, entry: &Entry) {
        let (mut stats, link) = (self.stats(), entry.event.link.as_deref().unwrap_or_default());
        match stats.events.get_mut(link) {
            Some(verdicts) => *verdicts.entry(entry.verdict).or_default() += 1,
            None => drop(stats.events.insert(link.to_owned(), [(entry.verdict, 1)].into())),
        }
        for step in &entry.rules {
            let rule = stats.rules.entry(step.rule.clone()).or_default();
            rule.events += 1;
            rule.faults += u64::from(step.verdict == StepVerdict::Fault);
            rule.fuel = rule.fuel.wrapping_add(step.fuel);
        }
    }

    pub(super) fn swapping(&self, rule: &str) {
        if let Some(rule) = self.stats().rules.get_mut(rule) {
            rule.at_swap = (rule.events, rule.faults);
        }
    }

    pub(super) fn time(&self, latency: Duration) {
        let micros = latency.as_micros() as u64;
        self.latencies[LATENCY_BOUNDS.partition_point(|bound| *bound < micros)]
            .fetch_add(1, Ordering::Relaxed);
        self.latency_sum.fetch_add(micros, Ordering::Relaxed);
    }
}

impl Area {
    pub(crate) fn stats(&self) -> Stats {
        let meters = &self.shared.meters;
        Stats {
            latencies: meters.latencies.iter().map(|count| count.load(Ordering::Relaxed)).collect(),
            latency_sum: Duration::from_micros(meters.latency_sum.load(Ordering::Relaxed)),
            queue: QUEUE - self.shared.room.available_permits(),
            ..meters.stats().clone()
        }
    }
}

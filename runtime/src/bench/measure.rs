//! The timed passes.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::figures::{Against, Report, Tally, verdict};
use crate::area::Chain;
use crate::deploy::replay::{JournalRange, undecided};
use crate::model::{Entry, Payload, StepVerdict};

/// The warm-up's share of a measurement's time.
const WARM_UP: u32 = 5;

#[derive(Clone, Copy)]
pub(crate) enum Length {
    Time(Duration),
    Passes(u32),
}

/// A rule or a chain, with the events to measure it on.
pub(crate) struct Subject {
    pub name: String,
    pub(super) loads: Vec<Load>,
}

pub(super) struct Load {
    range: JournalRange,
    /// One for each version.
    chains: Vec<Chain>,
    /// The entries in which some version has a part, with each version's verdict.
    verdicts: BTreeMap<u64, Vec<StepVerdict>>,
}

/// The entry as this chain is to get it. A rule that is measured alone takes up a deferred event
/// as it takes any other.
fn input(chain: &Chain, live: &Entry) -> Entry {
    let has = |rule: &str| chain.slots.iter().any(|slot| slot.serving.rule == rule);
    let mut entry = undecided(live);
    entry.resumes_after.take_if(|rule| !has(rule) && live.rules.iter().any(|step| has(&step.rule)));
    entry
}

impl Load {
    pub(super) fn new(range: JournalRange, chains: Vec<Chain>) -> Self {
        Self { range, chains, verdicts: BTreeMap::new() }
    }

    /// Finds the events that count. A start is no part of the traffic.
    fn survey(&mut self) -> Result<()> {
        self.range.play(|live, view| {
            if matches!(live.event.payload, Payload::Start { .. }) {
                return Ok(());
            }
            let mut entries = Vec::new();
            for chain in &mut self.chains {
                let mut entry = input(chain, live);
                chain.decide(view.clone(), &mut entry)?;
                entries.push(entry);
            }
            if entries.iter().any(|entry| !entry.rules.is_empty()) {
                self.verdicts.insert(live.seq, entries.iter().map(verdict).collect());
            }
            Ok(())
        })
    }

    fn pass(&mut self, version: usize, tally: &mut Tally) -> Result<()> {
        let chain = &mut self.chains[version];
        self.range.play(|live, view| {
            if self.verdicts.contains_key(&live.seq) {
                let mut entry = input(chain, live);
                let began = Instant::now();
                chain.decide(view, &mut entry)?;
                tally.count(began.elapsed(), &entry, chain);
            }
            Ok(())
        })
    }
}

impl Subject {
    /// Gives nothing if its rules want none of the events.
    pub(crate) fn measure(mut self, length: Length) -> Result<Option<Report>> {
        self.loads.iter_mut().try_for_each(Load::survey)?;
        let verdicts = || self.loads.iter().flat_map(|load| load.verdicts.values());
        let events = verdicts().count();
        let other_verdicts = verdicts().filter(|all| all.first() != all.last()).count();
        if events == 0 {
            return Ok(None);
        }
        self.passes(match length {
            Length::Time(time) => Length::Time(time / WARM_UP),
            Length::Passes(_) => Length::Passes(1),
        })?;
        let (passes, tallies) = self.passes(length)?;
        let figures = tallies[0].figures();
        let against = tallies.get(1).map(Tally::figures).map(|other| Against {
            ratio: other.events_per_second / figures.events_per_second,
            other_verdicts,
            figures: other,
        });
        Ok(Some(Report { subject: self.name, events, passes, figures, against }))
    }

    fn passes(&mut self, length: Length) -> Result<(u64, Vec<Tally>)> {
        let versions = self.loads.first().map_or(0, |load| load.chains.len());
        let mut tallies = (0..versions).map(|_| Tally::new()).collect::<Result<Vec<_>>>()?;
        let mut order = Vec::from_iter(0..versions);
        let (began, mut passes) = (Instant::now(), 0);
        loop {
            for load in &mut self.loads {
                order.iter().try_for_each(|&version| load.pass(version, &mut tallies[version]))?;
            }
            // The versions take turns to go first, so that neither always finds the caches warm.
            order.reverse();
            passes += 1;
            let is_done = match length {
                Length::Time(time) => began.elapsed() >= time,
                Length::Passes(wanted) => passes >= wanted.into(),
            };
            if is_done {
                return Ok((passes, tallies));
            }
        }
    }
}

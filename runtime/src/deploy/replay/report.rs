//! What a replay or a shadow has found.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Difference, Seen};
use crate::model::Verdict;

/// The most groups of changed verdicts, and of other differences. Peers choose the names of events.
const GROUPS: usize = 200;

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Summary {
    /// The events that rules had a part in.
    pub events: u64,
    /// The journal entries that a shadow passed over.
    pub skipped: u64,
    /// How many verdicts would differ, by the words for the change.
    pub verdicts: BTreeMap<String, u64>,
    /// How many other events would differ, likewise.
    pub details: BTreeMap<String, u64>,
    /// Sentences on what the counts do not show.
    #[serde(default)]
    pub notes: BTreeSet<String>,
    /// The counts of `verdicts` and `details` as data, changed verdicts first. Where they add up to
    /// less, the rest is of too many kinds to list, or a shadow found it under release 0.1.0.
    #[serde(default)]
    pub groups: Vec<Group>,
}

/// The events of one name that would differ in the same way.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Group {
    event: String,
    was: Verdict,
    now: Verdict,
    /// The parts that differ. Where the verdict does, that alone is named.
    changed: Vec<String>,
    count: u64,
}

impl Group {
    fn of(difference: &Difference) -> Self {
        let changed = match difference.changes_verdict() {
            true => vec!["verdict".to_owned()],
            false => difference.changed.clone(),
        };
        Self {
            event: difference.event.clone(),
            was: difference.was.verdict,
            now: difference.now.verdict,
            changed,
            count: 1,
        }
    }

    /// What tells groups apart, and puts them in order.
    fn key(&self) -> (bool, &str, Verdict, Verdict, &[String]) {
        (self.was == self.now, &self.event, self.was, self.now, &self.changed)
    }

    fn words(&self) -> String {
        let Self { event, was, now, changed, .. } = self;
        let (from, to) = (was.participle(), now.participle());
        match was == now {
            false => format!("{event} events that were {from} would be {to}"),
            true => {
                format!("{event} events would be {to} as before, with other {}", changed.join(", "))
            }
        }
    }
}

impl Summary {
    /// Counts an entry, and gives its difference if it has one.
    pub(crate) fn count(&mut self, seen: Seen) -> Option<Difference> {
        self.events += u64::from(!matches!(seen, Seen::Passed));
        let Seen::Different(difference) = seen else { return None };
        let group = Group::of(&difference);
        let counts = match difference.changes_verdict() {
            true => &mut self.verdicts,
            false => &mut self.details,
        };
        let words = group.words();
        if counts.len() >= GROUPS && !counts.contains_key(&words) {
            *counts.entry("other events would differ".into()).or_default() += 1;
            return Some(*difference);
        }
        *counts.entry(words).or_default() += 1;
        match self.groups.binary_search_by(|known| known.key().cmp(&group.key())) {
            Ok(place) => self.groups[place].count += 1,
            Err(place) => self.groups.insert(place, group),
        }
        Some(*difference)
    }

    pub(crate) fn lines(&self) -> Vec<String> {
        let counts = || self.verdicts.iter().chain(&self.details);
        let line = |(words, count): (&String, &u64)| match count {
            1 => format!(
                "1 {}",
                words.replacen("events that were", "event that was", 1).replacen(
                    "events would",
                    "event would",
                    1
                )
            ),
            _ => format!("{count} {words}"),
        };
        let total = match counts().map(|(_, count)| count).sum() {
            0u64 => format!("No difference in {} events.", self.events),
            differ => format!("{differ} of {} events would differ.", self.events),
        };
        let skipped = (self.skipped > 0)
            .then(|| format!("It fell behind, and skipped {} journal entries.", self.skipped));
        counts().map(line).chain([total]).chain(skipped).chain(self.notes.clone()).collect()
    }
}

/// A summary with the first differences, for where not all can be kept.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Report {
    pub summary: Summary,
    /// Changed verdicts first.
    pub differences: Vec<Difference>,
}

impl Report {
    const VERDICTS: usize = 2_000;
    const DETAILS: usize = 200;

    pub(crate) fn add(&mut self, seen: Seen) {
        let Some(difference) = self.summary.count(seen) else { return };
        let verdicts = self.differences.partition_point(Difference::changes_verdict);
        match difference.changes_verdict() {
            true if verdicts < Self::VERDICTS => self.differences.insert(verdicts, difference),
            false if self.differences.len() - verdicts < Self::DETAILS => {
                self.differences.push(difference)
            }
            _ => {}
        }
    }
}

//! What a replay or a shadow has found.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Difference, Seen};

#[derive(Clone, Default, Serialize, Deserialize)]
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
}

impl Summary {
    /// Counts an entry, and gives its difference if it has one.
    pub(crate) fn count(&mut self, seen: Seen) -> Option<Difference> {
        self.events += u64::from(!matches!(seen, Seen::Passed));
        let Seen::Different(difference) = seen else { return None };
        let Difference { event, was, now, changed, .. } = &*difference;
        let (from, to) = (was.verdict.participle(), now.verdict.participle());
        let (counts, words) = match difference.changes_verdict() {
            true => (&mut self.verdicts, format!("{event} events that were {from} would be {to}")),
            false => (
                &mut self.details,
                format!(
                    "{event} events would be {to} as before, with other {}",
                    changed.join(", ")
                ),
            ),
        };
        // Peers choose the names of events.
        let words = if counts.len() < 200 || counts.contains_key(&words) {
            words
        } else {
            "other events would differ".into()
        };
        *counts.entry(words).or_default() += 1;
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
#[derive(Clone, Default, Serialize, Deserialize)]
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

//! How long an area gathers events for one commit.

use std::time::Duration;

const SHORTEST_BATCH: Duration = Duration::from_micros(250);
const LONGEST_BATCH: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Pace {
    /// A running mean.
    commit: Duration,
}

impl Pace {
    /// How long jobs are taken before those handled so far are committed and answered.
    ///
    /// Taking all that wait would leave the links idle meanwhile, and then the area while they
    /// answer. In step with the disk, commits take a fixed share of the time, however slow it is.
    pub(super) fn batch(&self) -> Duration {
        self.commit.clamp(SHORTEST_BATCH, LONGEST_BATCH)
    }

    /// One slow commit, such as a checkpoint, counts little.
    pub(super) fn committed(&mut self, took: Duration) {
        self.commit = (7 * self.commit + took.min(4 * self.commit + SHORTEST_BATCH)) / 8;
    }
}

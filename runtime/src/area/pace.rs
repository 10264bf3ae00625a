//! When an area's thread sleeps, and how long it gathers events for one commit.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

/// How long a busy area stays awake for its next job.
const SPIN: Duration = Duration::from_micros(100);

const SHORTEST_BATCH: Duration = Duration::from_micros(250);
const LONGEST_BATCH: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Pace {
    /// Whether the last job came soon after the one before it.
    is_busy: bool,
    /// A running mean.
    commit: Duration,
}

impl Pace {
    /// Waits for a job. Waking a thread costs more than a small event does, so while jobs follow
    /// each other closely it stays awake for the next. At a line's usual pace it never does.
    pub(super) fn next<T>(
        &mut self,
        inbox: &Receiver<T>,
        within: Duration,
    ) -> Result<T, RecvTimeoutError> {
        let began = Instant::now();
        while self.is_busy && began.elapsed() < within.min(SPIN) {
            match inbox.try_recv() {
                Ok(job) => return Ok(job),
                Err(_) => std::thread::yield_now(),
            }
        }
        let job = inbox.recv_timeout(within.saturating_sub(began.elapsed()));
        self.is_busy = job.is_ok() && began.elapsed() < 4 * SPIN;
        job
    }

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

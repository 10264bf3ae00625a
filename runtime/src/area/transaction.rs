//! The store's open transaction, and the answers that wait for it.
//!
//! An answer may leave at once only while the transaction holds nothing but journal entries of
//! events that changed nothing. After the first change, every answer waits for the commit, even
//! that of a later event which only reads: what it read may never reach the disk.

use std::time::Duration;

use anyhow::Result;

use super::job::{Answer, Ticket};
use crate::store::Store;

/// How long the journal entries of events that changed nothing may stay uncommitted.
const LAZY: Duration = Duration::from_millis(100);

/// The pause before the area's own work is tried again on a failing store.
const RETRY: Duration = Duration::from_millis(500);

#[derive(Default)]
enum State {
    #[default]
    Idle,
    JournalOnly {
        since: Duration,
    },
    Changed {
        held: Vec<(Ticket, Answer)>,
    },
}

/// It lasts from an error of the store until a commit has written something.
struct Failure {
    why: String,
    retry_at: Duration,
    /// How many entries were undone though their events, which changed nothing, had been answered.
    lost_entries: u64,
    is_in_transaction: bool,
}

#[derive(Default)]
pub(super) struct Transaction {
    state: State,
    /// How many entries were written before the first change.
    answered_entries: u64,
    failure: Option<Failure>,
}

impl Transaction {
    /// Opens it for a journal entry that nobody need wait for.
    pub(super) fn begin_entry(&mut self, store: &Store, now: Duration) -> Result<()> {
        // A store that has failed must prove itself before anything is acknowledged again.
        if self.failure.is_some() {
            return self.begin_change(store);
        }
        self.begin_upkeep(store, now)?;
        self.answered_entries += u64::from(!self.has_changes());
        Ok(())
    }

    /// Opens it for work that can be lost and done again, such as trimming the journal.
    pub(super) fn begin_upkeep(&mut self, store: &Store, now: Duration) -> Result<()> {
        if let State::Idle = self.state {
            self.state = State::JournalOnly { since: now };
            store.begin()?;
        }
        Ok(())
    }

    /// Opens it for a change. From here to the commit, answers are held back.
    pub(super) fn begin_change(&mut self, store: &Store) -> Result<()> {
        if !self.has_changes() {
            self.state = State::Changed { held: Vec::new() };
            store.begin()?;
        }
        Ok(())
    }

    pub(super) fn has_changes(&self) -> bool {
        matches!(self.state, State::Changed { .. })
    }

    /// Gives the answer back if it need not wait for the commit.
    pub(super) fn hold(&mut self, ticket: Ticket, answer: Answer) -> Option<Answer> {
        let State::Changed { held } = &mut self.state else { return Some(answer) };
        held.push((ticket, answer));
        None
    }

    /// When it must be committed, if it is open.
    pub(super) fn commit_at(&self) -> Option<Duration> {
        match self.state {
            State::Idle => None,
            State::JournalOnly { since } => Some(since + LAZY),
            State::Changed { .. } => Some(Duration::ZERO),
        }
    }

    /// Gives the answers that may now leave.
    pub(super) fn committed(&mut self) -> Vec<(Ticket, Answer)> {
        self.answered_entries = 0;
        match std::mem::take(&mut self.state) {
            State::Changed { held } => held,
            State::Idle | State::JournalOnly { .. } => Vec::new(),
        }
    }

    /// Undoes all since the last commit. Gives the answers that must not leave.
    pub(super) fn fail(
        &mut self,
        store: &Store,
        why: String,
        now: Duration,
    ) -> Vec<(Ticket, Answer)> {
        store.rollback();
        let lost_before = self.failure.as_ref().map_or(0, |failure| failure.lost_entries);
        let lost_entries = lost_before + self.answered_entries;
        self.failure =
            Some(Failure { why, retry_at: now + RETRY, lost_entries, is_in_transaction: false });
        self.committed()
    }

    /// The alarm about a failure, if the open transaction does not have it yet. The commit that
    /// ends the failure must have it.
    pub(super) fn take_alarm(&mut self) -> Option<String> {
        let failure = self.failure.as_mut().filter(|failure| !failure.is_in_transaction)?;
        failure.is_in_transaction = true;
        Some(failure.alarm())
    }

    pub(super) fn is_failing(&self) -> bool {
        self.failure.is_some()
    }

    /// When a failing store is next tried by the area itself.
    pub(super) fn retry_at(&self) -> Option<Duration> {
        self.failure.as_ref().map(|failure| failure.retry_at)
    }

    /// Ends the failure. Returns whether there was one.
    pub(super) fn recover(&mut self) -> bool {
        self.failure.take().is_some()
    }
}

impl Failure {
    /// What a person is told once the store works again.
    fn alarm(&self) -> String {
        let lost = match self.lost_entries {
            0 => String::new(),
            lost => {
                format!("; the journal lacks {lost} of the events before, which changed nothing")
            }
        };
        format!("events were refused for a time, because {}{lost}", self.why)
    }
}

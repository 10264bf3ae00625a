//! State in memory that must go back with the store when a transaction fails.

#[derive(Default)]
pub(super) struct Undoable<T> {
    now: T,
    /// What it was at the last commit, if it has changed since.
    committed: Option<T>,
}

impl<T: Clone> Undoable<T> {
    pub(super) fn new(now: T) -> Self {
        Self { now, committed: None }
    }

    pub(super) fn get(&self) -> &T {
        &self.now
    }

    pub(super) fn change(&mut self) -> &mut T {
        self.committed.get_or_insert_with(|| self.now.clone());
        &mut self.now
    }

    /// For a change that has nothing to do with the store.
    pub(super) fn change_for_good(&mut self) -> &mut T {
        &mut self.now
    }

    pub(super) fn commit(&mut self) {
        self.committed = None;
    }

    pub(super) fn roll_back(&mut self) {
        if let Some(committed) = self.committed.take() {
            self.now = committed;
        }
    }
}

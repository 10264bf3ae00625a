//! What upkeep needs of the PC beside a clock: the disk, and hands for slow work.

use std::sync::mpsc::{Receiver, TryRecvError, channel};

use crate::store::Disk;

/// The defaults are those of an area with no disk to watch, whose slow work is done at once.
pub(crate) trait Surroundings: Send {
    fn disk(&self) -> Option<Disk> {
        None
    }

    fn keep_reserve(&self, _: &Disk) {}

    fn release_reserve(&self, _: &Disk) {}

    /// Has work done that the area must not wait for.
    fn start(&self, work: Box<dyn FnOnce() + Send>) {
        work();
    }
}

pub(super) struct Nowhere;

impl Surroundings for Nowhere {}

/// A place for one piece of work that is under way elsewhere.
pub(super) struct Task<T>(Option<Receiver<T>>);

impl<T> Default for Task<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: Send + 'static> Task<T> {
    pub(super) fn start(
        &mut self,
        surroundings: &dyn Surroundings,
        work: impl FnOnce() -> T + Send + 'static,
    ) {
        let (done, result) = channel();
        self.0 = Some(result);
        surroundings.start(Box::new(move || drop(done.send(work()))));
    }

    pub(super) fn is_under_way(&self) -> bool {
        self.0.is_some()
    }

    /// Its result, once. Work that could not be started gives none, and frees the place.
    pub(super) fn take(&mut self) -> Option<T> {
        let result = self.0.as_ref()?.try_recv();
        if !matches!(result, Err(TryRecvError::Empty)) {
            self.0 = None;
        }
        result.ok()
    }
}

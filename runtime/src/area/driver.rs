//! One step of an area and its commit, in the order that every driver keeps.

use anyhow::Result;

use super::clock::Clock;
use super::job::Request;
use super::state_machine::{Output, StateMachine, Step};
use crate::store::Store;

/// What stands between an area and the world.
pub(crate) trait Driver {
    /// The next job that waits, without waiting for one.
    fn next_job(&mut self) -> Option<Request>;

    fn emit(&mut self, output: Output);

    /// Returns once the open transaction is on disk, and tells whether it wrote anything.
    fn commit(&mut self, store: &Store) -> Result<bool> {
        store.commit()
    }
}

pub(crate) fn advance(area: &mut StateMachine, clock: &dyn Clock, driver: &mut dyn Driver) {
    let Step { outputs, commit } = area.step(clock, &mut || driver.next_job());
    outputs.into_iter().for_each(|output| driver.emit(output));
    if let Some(commit) = commit {
        let wrote = driver.commit(area.store());
        let outputs = area.committed(commit, wrote, clock.now());
        outputs.into_iter().for_each(|output| driver.emit(output));
    }
}

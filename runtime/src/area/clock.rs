//! The time, as an area is given it.

use std::cell::Cell;
use std::time::Duration;

use crate::model::Millis;

/// The two clocks, read together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    /// The PC's clock, which people and time servers set. Events and timers go by it.
    pub wall: Millis,
    /// How long the area has run. Nobody sets this, so waits and pauses go by it.
    pub steady: Duration,
}

impl Moment {
    /// How long it is until the PC's clock shows this time.
    pub(super) fn until_wall(self, time: Millis) -> Duration {
        Duration::from_millis(time.saturating_sub(self.wall).max(0).unsigned_abs())
    }

    pub(super) fn until_steady(self, time: Duration) -> Duration {
        time.saturating_sub(self.steady)
    }
}

pub(crate) trait Clock {
    fn now(&self) -> Moment;
}

/// A clock that moves when it is told to.
pub(crate) struct FalseClock(Cell<Moment>);

impl FalseClock {
    pub(crate) fn new(wall: Millis) -> Self {
        Self(Cell::new(Moment { wall, steady: Duration::ZERO }))
    }

    pub(crate) fn pass(&self, span: Duration) {
        let Moment { wall, steady: before } = self.0.get();
        let steady = before + span;
        let passed = (steady.as_millis() - before.as_millis()) as Millis;
        self.0.set(Moment { wall: wall + passed, steady });
    }

    /// Sets the PC's clock forward or back, with no time passing.
    #[cfg(test)]
    pub(crate) fn set_by(&self, jump: Millis) {
        let now = self.0.get();
        self.0.set(Moment { wall: now.wall + jump, ..now });
    }
}

impl Clock for FalseClock {
    fn now(&self) -> Moment {
        self.0.get()
    }
}

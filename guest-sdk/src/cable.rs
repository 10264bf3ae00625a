//! Links of the kind `cable`: the rows that a cable machine reports.

use crate::Time;

pub use crate::bindings::wit::cable::{Cell, Happening, Production, Subfeedback};

impl Production {
    /// When it happened, by the machine's clock.
    pub fn at(&self) -> Time {
        Time::from_millis(self.time)
    }
}

impl Subfeedback {
    /// When it was printed, by the machine's clock.
    pub fn at(&self) -> Time {
        Time::from_millis(self.time)
    }
}

//! A cable machine's rows for tests.

use super::chain::Event;
use super::{Area, Handled};
use crate::cable::{Production, Subfeedback};
use crate::export::kind;

impl Area {
    /// Delivers a row of `production.csv`.
    pub fn production(&mut self, row: Production) -> Handled {
        let link = row.link.clone();
        self.set_sender(&link, None);
        self.run(Event::new(kind::production, &link, move |rule| rule.on_production(&row)))
    }

    /// Delivers a row of `subfeedback.csv`.
    pub fn subfeedback(&mut self, row: Subfeedback) -> Handled {
        let link = row.link.clone();
        self.set_sender(&link, None);
        self.run(Event::new(kind::subfeedback, &link, move |rule| rule.on_subfeedback(&row)))
    }
}

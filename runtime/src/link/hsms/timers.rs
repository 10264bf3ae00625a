//! T3, T6, T7, T8 and the periodic linktest of one connection.

use tokio::time::Instant;

use super::session::Session;
use super::settings::Settings;
use crate::codec::secs::hsms::stype;

impl Session<'_> {
    fn t7(&self) -> Option<Instant> {
        self.selected.is_none().then(|| self.unselected_since + self.settings.t7.0)
    }

    fn t8(&self) -> Option<Instant> {
        self.reader.is_mid_frame().then(|| self.heard + self.settings.t8.0)
    }

    fn linktest(&self) -> Option<Instant> {
        (self.selected.is_some() && self.requests.is_empty())
            .then(|| self.heard + self.settings.linktest.0)
    }

    /// When the first timer runs out. There always is one.
    pub(super) fn deadline(&self) -> Instant {
        let t6 = self.requests.iter().map(|(_, ends)| *ends);
        let t3 = self.transactions.iter().filter_map(|transaction| transaction.ends);
        let others = [self.t7(), self.t8(), self.linktest()].into_iter().flatten();
        t6.chain(t3).chain(others).min().unwrap_or(self.heard + self.settings.linktest.0)
    }

    pub(super) fn check_timers(&mut self) -> Result<(), String> {
        let (now, Settings { t6, t7, t8, .. }) = (Instant::now(), self.settings);
        let is_over = |ends: Option<Instant>| ends.is_some_and(|ends| ends <= now);
        if let Some((request, _)) = self.requests.iter().find(|(_, ends)| *ends <= now) {
            let name = if request.stype == stype::SELECT { "Select" } else { "Linktest" };
            return Err(format!("it did not answer {name} within T6 ({t6})"));
        }
        if is_over(self.t7()) {
            return Err(format!("it did not select within T7 ({t7})"));
        }
        if is_over(self.t8()) {
            return Err(format!("it stopped inside a frame for T8 ({t8})"));
        }
        if is_over(self.linktest()) {
            self.test_link();
        }
        self.expire_transactions(now);
        Ok(())
    }
}

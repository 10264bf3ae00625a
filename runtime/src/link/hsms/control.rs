//! Select, Deselect, Linktest, Reject and Separate.

use std::time::Duration;

use tokio::time::{Instant, timeout};

use super::session::Session;
use crate::codec::secs::hsms::{Header, Rejection, stype};

const OK: u8 = 0;
const ALREADY: u8 = 1;
const EXHAUSTED: u8 = 3;

/// A peer that closes and reconnects may be quicker than the end of its old session.
const HANDOVER: Duration = Duration::from_millis(300);

impl Session<'_> {
    pub(super) fn test_link(&mut self) {
        if self.requests.is_empty() {
            self.request(stype::LINKTEST);
        }
    }

    pub(super) fn reject(&mut self, header: Header, reason: Rejection) {
        self.out.extend(header.rejection(reason).frame());
    }

    pub(super) async fn control(&mut self, header: Header) -> Result<(), String> {
        let status = match header.stype {
            stype::SELECT if self.selected.is_some() => ALREADY,
            stype::SELECT => {
                let selected = self.select().await;
                self.out
                    .extend(header.response(if selected.is_ok() { OK } else { EXHAUSTED }).frame());
                return selected;
            }
            stype::DESELECT if self.selected.is_none() => ALREADY,
            stype::DESELECT => {
                self.deselect("it deselected").await;
                OK
            }
            stype::LINKTEST => OK,
            stype::SEPARATE => return Err("it separated".into()),
            stype::SELECT_RSP | stype::DESELECT_RSP | stype::LINKTEST_RSP => {
                return self.response(header).await;
            }
            _ => {
                self.reject(header, Rejection::SType);
                return Ok(());
            }
        };
        self.out.extend(header.response(status).frame());
        Ok(())
    }

    async fn response(&mut self, header: Header) -> Result<(), String> {
        let answers = |(request, _): &(Header, _)| {
            request.system == header.system && request.stype + 1 == header.stype
        };
        let Some(place) = self.requests.iter().position(answers) else {
            self.reject(header, Rejection::NoTransaction);
            return Ok(());
        };
        self.requests.remove(place);
        match (header.stype, header.byte3) {
            (stype::LINKTEST_RSP, _) => self.confirm_alive(header.system),
            // Both sides selected at once.
            _ if self.selected.is_some() => {}
            (_, OK) => self.select().await?,
            (_, status) => return Err(format!("it refused Select with status {status}")),
        }
        Ok(())
    }

    pub(super) fn rejected(&mut self, header: Header) -> Result<(), String> {
        let why = format!("it sent Reject with reason {}", header.byte3);
        if let Some(place) =
            self.requests.iter().position(|(request, _)| request.system == header.system)
        {
            self.requests.remove(place);
            self.confirm_alive(header.system);
            return self.selected.as_ref().map(drop).ok_or(why);
        }
        // The two sides disagree on the state. A new connection mends that, and repeats the message.
        if header.byte3 == Rejection::NotSelected as u8 && self.selected.is_some() {
            return Err(why);
        }
        self.fail_transaction(header.system, why);
        Ok(())
    }

    async fn select(&mut self) -> Result<(), String> {
        let Ok(Ok(selection)) = timeout(HANDOVER, self.shared.selection.acquire()).await else {
            self.shared.rival.notify_waiters();
            return Err("another connection is selected".into());
        };
        self.selected = Some(selection);
        self.communicating = !self.settings.establish;
        self.link.joined(&self.peer).await;
        Ok(())
    }

    /// Messages that have had no reply go back to the outbox before another session can begin.
    pub(super) async fn deselect(&mut self, why: &str) {
        self.transactions.clear();
        self.deciding.clear();
        self.link.left(&self.peer, why).await;
        self.selected = None;
        self.unselected_since = Instant::now();
    }
}

//! Noticing another client that uses the link's id. A broker ends the connection of each when the
//! other comes, so both seem to work and either may get the messages.

use std::time::Duration;

use super::lost::Lost;
use crate::codec::mqtt::Reason;
use crate::link::Context;

/// Many brokers give no reason. This many hang-ups in a row are then taken for one.
const HANG_UPS: u32 = 3;

/// Longer than another gateway waits before it connects again.
const LEAST_CALM: Duration = Duration::from_secs(8);

pub(super) struct Rival<'a> {
    link: &'a Context,
    client_id: &'a str,
    /// How long a connection must last to show that there is none.
    calm: Duration,
    hang_ups: u32,
}

impl<'a> Rival<'a> {
    pub(super) fn new(link: &'a Context, client_id: &'a str, keep_alive: Duration) -> Self {
        Self { link, client_id, calm: LEAST_CALM.max(keep_alive * 2), hang_ups: 0 }
    }

    async fn set_alarm(&self, message: Option<String>) {
        // An area that fails says so itself.
        let _ = self.link.area.set_alarm(&format!("client-id:{}", self.link.name), message).await;
    }

    /// Runs beside a connection, and never ends.
    pub(super) async fn watch(&mut self) -> Lost {
        tokio::time::sleep(self.calm).await;
        self.hang_ups = 0;
        self.set_alarm(None).await;
        std::future::pending().await
    }

    /// Notes how a connection ended, or None if that had nothing to do with a rival. Gives the
    /// words for it if it points to one.
    pub(super) async fn note(&mut self, lost: Option<&Lost>) -> Option<String> {
        self.hang_ups = match lost {
            Some(Lost::HungUp) => self.hang_ups.saturating_add(1),
            _ => 0,
        };
        let sign = match lost {
            Some(Lost::Ended(Reason::TAKEN_OVER)) => "the broker says that another client uses",
            _ if self.hang_ups >= HANG_UPS => {
                "the broker keeps closing the connection, most likely because another client uses"
            }
            _ => return None,
        };
        let why = format!(
            "{sign} the client id {:?}, such as a restored copy of this site; stop that client, \
             or give each a client_id of its own",
            self.client_id
        );
        self.set_alarm(Some(format!("link {}: {why}", self.link.name))).await;
        Some(why)
    }
}

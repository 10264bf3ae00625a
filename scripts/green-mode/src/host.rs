//! Whether the fab's host is there. Without it nobody would wake a device in GREEN.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::site::{LinkState, Start};
use linegate_sdk::{Result, Row, Time, clock, state, timers};
use serde::{Deserialize, Serialize};
use subfab::{MODES_TABLE, State, gem};

use crate::GreenMode;
use crate::switch::MODES;

/// The key of the alarm, and of the timer that ends the grace.
pub const LOST: &str = "host-lost";
/// With a device's id, the key of the timer that wakes it.
pub const WAKE: &str = "wake:";

/// All is unset until a host has come, so a site that never had one raises no alarm.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct Host {
    present: bool,
    lost_at: Option<Time>,
}

fn host() -> Result<Row<Host>> {
    gem::row("host")
}

impl GreenMode {
    pub(crate) fn host_is_here(&self) -> Result<()> {
        let mut host = host()?;
        if host.present {
            return Ok(());
        }
        *host = Host { present: true, lost_at: None };
        timers::cancel(LOST);
        alarms::clear(LOST);
        host.save()
    }

    pub(crate) fn follow_link(&self, link: &LinkState) -> Result<()> {
        match (link.up, link.peer.is_some()) {
            (true, true) => self.host_is_here(),
            (true, false) => Ok(()),
            (false, had_peer) if had_peer || host()?.present => self.lose_host(&link.reason),
            (false, _) => Ok(()),
        }
    }

    pub(crate) fn follow_start(&self, start: Start) -> Result<()> {
        let host = host()?;
        if start == Start::Boot && host.present {
            return self.lose_host("the gateway restarted");
        }
        // The grace may have a new length.
        if let Some(lost_at) = host.lost_at {
            timers::set(LOST, lost_at + self.link_loss_grace, ());
        }
        Ok(())
    }

    fn lose_host(&self, reason: &str) -> Result<()> {
        let mut host = host()?;
        let lost_at = host.lost_at.unwrap_or_else(clock::now);
        *host = Host { present: false, lost_at: Some(lost_at) };
        let (link, due) = (&self.link, lost_at + self.link_loss_grace);
        let message = format!(
            "the host on link {link} is lost ({reason}); devices in GREEN return to RUN at {due}"
        );
        alarms::raise(LOST, Severity::Critical, &message);
        timers::set(LOST, due, ());
        host.save()
    }

    pub(crate) fn grace_is_over(&self) -> Result<bool> {
        Ok(host()?.lost_at.is_some_and(|lost_at| lost_at + self.link_loss_grace <= clock::now()))
    }
}

/// Each device wakes in an event of its own, so that a fault of one keeps no other asleep.
pub fn wake_all() {
    let mut previous: Option<String> = None;
    for mode in MODES.scan("") {
        let (id, may_sleep) = match mode {
            Ok(mode) => (mode.key().to_owned(), mode.may_end_in(State::Green)),
            // A row that cannot be read faults in its own event, where people get to know.
            Err(_) => (state::scan(MODES_TABLE, "", previous.as_deref(), 1).remove(0).key, true),
        };
        if may_sleep {
            timers::set(&format!("{WAKE}{id}"), clock::now(), ());
        }
        previous = Some(id);
    }
}

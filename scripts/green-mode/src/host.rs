//! Looking after the fab's host. Without it nobody would wake a device in GREEN.

use linegate_sdk::effects::{Outcome, SendOptions, Status};
use linegate_sdk::secs::{self, Message};
use linegate_sdk::site::{LinkState, Start};
use linegate_sdk::{Duration, Result, clock, state, timers};
use subfab::host::{self, Host, LOST, Sign};
use subfab::{MODES_TABLE, spool};

use crate::mode::MODES;
use crate::{GreenMode, watch};

/// The key of the timer that looks whether the host has been quiet, and the key and tag of S1F1.
pub const CHECK: &str = "host-check";
const PROBE_LASTS: Duration = Duration::from_secs(60);

/// It is cms-core that sees a new host's first message, so for a while the row is looked at often.
const FIRST_LOOK: Duration = Duration::from_millis(100);
const NEW_FOR: Duration = Duration::from_secs(60);
const NEW_EVERY: Duration = Duration::from_secs(1);
/// A new host has this long to speak first.
const HEAD_START: Duration = Duration::from_secs(5);

impl GreenMode {
    /// A host that is quiet for one whole period is asked, so after one to two periods.
    pub(crate) fn check_every(&self) -> Duration {
        Duration::from_millis((self.link_loss_grace.as_millis() / 2).clamp(500, 15_000))
    }

    pub(crate) fn note_command(&self) -> Result<()> {
        let mut host = host::row()?;
        // The connection is older than this rule's place in the chain.
        if host.connected_at.is_none() {
            host.connected_at = Some(clock::now());
            host.save()?;
            timers::set(CHECK, clock::now() + self.check_every(), ());
        }
        host::note(Sign::Proof)?;
        self.follow_host()
    }

    pub(crate) fn follow_host_link(&self, link: &LinkState) -> Result<()> {
        let mut host = host::row()?;
        if link.up && link.peer.is_some() {
            connect(&mut host, true);
            timers::set(CHECK, clock::now() + FIRST_LOOK, ());
            spool::expect_host()?;
        } else if !link.up {
            connect(&mut host, false);
            host.lose(&self.link, &link.reason);
        }
        host.save()?;
        self.follow_host()
    }

    pub(crate) fn follow_start(&self, start: Start) -> Result<()> {
        let mut host = host::row()?;
        if start == Start::Boot && (host.present || host.connected_at.is_some()) {
            connect(&mut host, false);
            host.lose(&self.link, "the gateway restarted");
            host.save()?;
        } else if host.present || host.connected_at.is_some() {
            // Version 0.1.0 kept only `present`, and would not have told of the outcome of an S1F1.
            host.connected_at = host.connected_at.or(Some(clock::now()));
            host.probed = false;
            host.save()?;
            timers::set(CHECK, clock::now() + self.check_every(), ());
        }
        self.follow_host()
    }

    /// Brings the alarm and the timer of the grace into line with the row.
    pub(crate) fn follow_host(&self) -> Result<()> {
        match host::row()?.lost_at {
            Some(lost_at) => timers::set(LOST, lost_at + self.link_loss_grace, ()),
            None => timers::cancel(LOST),
        }
        host::end_alarm_if_back()
    }

    pub(crate) fn check_host(&self) -> Result<()> {
        let mut host = host::row()?;
        let Some(connected_at) = host.connected_at else { return Ok(()) };
        let age = clock::now().since(connected_at);
        let is_new = !host.present && !host.deaf;
        let is_quiet = !std::mem::take(&mut host.spoke);
        if is_quiet && !host.probed && !(is_new && age < HEAD_START) {
            let options = SendOptions::default().once().key(CHECK).tag(CHECK).ttl(PROBE_LASTS);
            secs::send(&self.link, Message::new(1, 1, None), options);
            host.probed = true;
        }
        host.save()?;
        let every = self.check_every();
        let wait = if is_new && age < NEW_FOR {
            every.min(age.clamp(FIRST_LOOK, NEW_EVERY))
        } else {
            every
        };
        timers::set(CHECK, clock::now() + wait, ());
        self.follow_host()
    }

    /// Only S1F2 shows the application. A driver may abort what it cannot hand over.
    pub(crate) fn note_probe(&self, outcome: &Outcome) -> Result<()> {
        match &outcome.status {
            Status::Superseded => return Ok(()),
            Status::Reply(_) => host::note(Sign::Proof)?,
            Status::Failed(why) => {
                host::note_silence(&self.link, &format!("it does not answer S1F1: {why}"))?;
            }
            _ => {}
        }
        let mut host = host::row()?;
        host.probed = false;
        host.save()
    }

    pub(crate) fn grace_is_over(&self) -> Result<bool> {
        let lost_at = host::row()?.lost_at;
        Ok(lost_at.is_some_and(|lost_at| lost_at + self.link_loss_grace <= clock::now()))
    }
}

fn connect(host: &mut Host, is_up: bool) {
    host.connected_at = is_up.then(clock::now);
    (host.deaf, host.probed) = (false, false);
}

/// Each device wakes in an event of its own, so that a fault of one keeps no other asleep.
pub fn wake_all() {
    let mut previous: Option<String> = None;
    for mode in MODES.scan("") {
        let (id, may_sleep) = match mode {
            Ok(mut mode) => {
                mode.upgrade();
                (mode.key().to_owned(), mode.may_end_in_green())
            }
            // A row that cannot be read faults in its own event, where people get to know.
            Err(_) => (state::scan(MODES_TABLE, "", previous.as_deref(), 1).remove(0).key, true),
        };
        if may_sleep {
            watch::look_soon(&id);
        }
        previous = Some(id);
    }
}

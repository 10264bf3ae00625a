//! Establishing communication, and telling the host which software it talks to.

use linegate_sdk::effects::{Outcome, SendOptions};
use linegate_sdk::secs::{self, Message};
use linegate_sdk::{Duration, Result, clock, event, list, timers};
use serde::{Deserialize, Serialize};
use subfab::events::UPGRADED;
use subfab::gem;
use subfab::host::{self, Sign};
use subfab::spool::{self, Priority};

use crate::CmsCore;

/// The key of the timer, and the key and tag of our S1F13.
pub const ESTABLISH: &str = "establish";
/// Most hosts send S1F13 themselves, so they get a head start.
const FIRST_TRY: Duration = Duration::from_secs(2);
const NEXT_TRY: Duration = Duration::from_secs(10);

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct Session {
    /// The host is connected, and no S1F13 has been accepted yet.
    establishing: bool,
    /// The version that the CMS last ran.
    version: Option<String>,
}

pub fn set_establishing(establishing: bool) -> Result<()> {
    if establishing {
        timers::set(ESTABLISH, clock::now() + FIRST_TRY, ());
    } else {
        timers::cancel(ESTABLISH);
    }
    let mut session = gem::row::<Session>("session")?;
    session.establishing = establishing;
    session.save()
}

pub fn note_outcome(outcome: &Outcome) -> Result<()> {
    if outcome.tag.as_deref() != Some(ESTABLISH) || !gem::row::<Session>("session")?.establishing {
        return Ok(());
    }
    let body = secs::reply(outcome).and_then(|reply| reply.item().ok()?);
    if body.and_then(|body| body.list().ok()?.first()?.int::<u8>().ok()) == Some(0) {
        host::note(Sign::Proof)?;
        return set_establishing(false);
    }
    timers::set(ESTABLISH, clock::now() + NEXT_TRY, ());
    Ok(())
}

impl CmsCore {
    pub(crate) fn software_version(&self) -> String {
        if !self.version_hash {
            return self.version.clone();
        }
        format!("{}-{:.8}", self.version, event::chain())
    }

    pub(crate) fn establish(&self) {
        let message = Message::new(1, 13, list![&self.vendor, self.software_version()]);
        let options = SendOptions::default().once().key(ESTABLISH).tag(ESTABLISH).ttl(NEXT_TRY);
        secs::send(&self.link, message, options);
    }

    pub(crate) fn report_upgrade(&self) -> Result<()> {
        let (mut session, new) = (gem::row::<Session>("session")?, self.software_version());
        if let Some(old) = session.version.replace(new.clone()).filter(|old| *old != new) {
            let data = vec![self.model.clone(), old, new];
            spool::add(&self.link, &UPGRADED, "version".into(), data, Priority::Normal)?;
        }
        session.save()
    }
}

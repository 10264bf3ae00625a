//! The reports that the host has yet to take.
//!
//! A report is a row until the host accepts it. The oldest is sent, and the next only after that,
//! so a repeat never arrives behind a newer report. Its message is made when it is sent, since the
//! host may have defined other reports meanwhile.
//!
//! One report that the host never takes must not keep every alarm from it. So after a few refusals
//! the `round` goes on past it, and past the later ones about the same thing.

mod round;

use linegate_sdk::effects::{Outcome, Status};
use linegate_sdk::timers::Timer;
use linegate_sdk::{Result, alarms, clock, refuse, secs, state};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use crate::definitions::{self, Values};
use crate::events::Event;
use crate::gem;
use crate::host::{self, Sign};
use round::{GO_ON, Kept, PREFIX, REFUSED, RETRY, Round, key};

/// The key of the alarm.
const FULL: &str = "reports-full";

/// How many changes of state may wait. Alarms have as much room again.
pub const MAX_REPORTS: u32 = 100_000;

/// The most that one message gives up.
const MAX_DROPPED: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Priority {
    Normal,
    Alarm,
    /// The End of an alarm whose Begin was reported. It is kept whatever the room, and also while
    /// the host has its event disabled.
    End,
}

/// An event's data when it last happened.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct Latest {
    data: Vec<String>,
}

fn latest_key(event: &Event) -> String {
    format!("latest/{}", event.ceid)
}

/// For S6F15.
pub fn latest(event: &Event) -> Result<Values> {
    let data = gem::row::<Latest>(&latest_key(event))?.into_inner().data;
    definitions::row()?.capture(event, data)
}

/// Reports an event, and returns whether the host will get it. Reports about one `subject` keep
/// their order whatever happens.
pub fn add(
    link: &str,
    event: &Event,
    subject: String,
    data: Vec<String>,
    priority: Priority,
) -> Result<bool> {
    gem::table().put(&latest_key(event), &Latest { data: data.clone() })?;
    let defined = definitions::row()?;
    if priority != Priority::End && !defined.is_enabled(event.ceid) {
        return Ok(false);
    }
    let mut round = Round::load()?;
    let room = match priority {
        Priority::Normal => MAX_REPORTS,
        Priority::Alarm => 2 * MAX_REPORTS,
        Priority::End => u32::MAX,
    };
    if round.count >= room {
        let message = format!(
            "{} reports wait for the host on link {link}, and newer ones are left out; bring the \
             host back, or give reports up with the message drop-reports",
            round.count
        );
        alarms::raise(FULL, alarms::Severity::Critical, &message);
        round.retry_later();
        return Ok(false);
    }
    let kept = Kept::new(event, subject, defined.capture(event, data)?);
    gem::table().put(&key(gem::count("data-id")?), &kept)?;
    round.count += 1;
    round.let_none_overtake();
    round.send_next(link)?;
    round.save().map(|()| true)
}

/// Tries again from the oldest report, since the rule or the host has made a new start.
pub fn resume(link: &str) -> Result<()> {
    let mut round = Round::load()?;
    if round.count == 0 {
        return Ok(());
    }
    round.restart();
    round.send_next(link)?;
    round.save()
}

/// A host has connected, so the report that waits in the outbox is about to leave.
pub fn expect_host() -> Result<()> {
    let mut round = Round::load()?;
    let Some(sent) = &mut round.sent else { return Ok(()) };
    sent.at = clock::now();
    round.save()
}

pub fn on_outcome(outcome: &Outcome) -> Result<()> {
    let Some(tag) = outcome.tag.as_ref().filter(|tag| tag.starts_with("S6F11")) else {
        return Ok(());
    };
    if outcome.status == Status::Superseded {
        return Ok(());
    }
    let was_deaf = host::row()?.deaf;
    let is_silence = host::is_silence(outcome);
    if is_silence {
        host::note_silence(&outcome.link, "it does not answer reports")?;
    } else if let Status::Reply(_) = outcome.status {
        host::note(Sign::Proof)?;
    }
    host::end_alarm_if_back()?;

    let mut round = Round::load()?;
    let refusal = refusal(outcome);
    let Some(sent) = round.sent.take_if(|sent| sent.tag == *tag) else {
        // A version without a spool has sent it.
        if let Some(why) = refusal {
            let message =
                format!("the host did not take {tag}: {why}. The journal has its content");
            alarms::raise(REFUSED, alarms::Severity::Warning, &message);
        }
        return Ok(());
    };
    match refusal {
        None => round.remove(sent.id)?,
        // A host that answers nothing has nothing against this report.
        Some(why) => round.keep(&sent, &why, !(is_silence && was_deaf))?,
    }
    round.send_next(&outcome.link)?;
    end_alarms(&round);
    round.save()
}

/// Why a report must go again. One that a person has cancelled need not.
fn refusal(outcome: &Outcome) -> Option<String> {
    let code = secs::reply(outcome).and_then(|reply| reply.item().ok()??.int::<i64>().ok());
    match (&outcome.status, code) {
        (Status::Failed(why), _) if !why.starts_with("cancelled by") => Some(why.clone()),
        (_, Some(code)) if code != 0 => Some(format!("ACKC6 is {code}")),
        _ => None,
    }
}

pub fn on_timer(link: &str, timer: &Timer) -> Result<()> {
    if timer.key != RETRY && timer.key != GO_ON {
        return Ok(());
    }
    let mut round = Round::load()?;
    if timer.key == RETRY && round.sent.is_none() {
        round.restart();
    }
    round.send_next(link)?;
    // The other rule may see the report taken, so this one looks again until it can end its alarms.
    if round.is_troubled || round.count >= MAX_REPORTS / 2 {
        round.retry_later();
    }
    end_alarms(&round);
    host::end_alarm_if_back()?;
    round.save()
}

fn end_alarms(round: &Round) {
    if !round.is_troubled {
        alarms::clear(REFUSED);
    }
    if round.count < MAX_REPORTS / 2 {
        alarms::clear(FULL);
    }
}

/// Gives up one report, or else the oldest. Returns how many are gone, and how many are left.
pub fn give_up(link: &str, data_id: Option<u32>) -> Result<(usize, u32)> {
    let mut ids = Vec::from_iter(data_id);
    if let Some(id) = data_id {
        if state::get(gem::NAME, &key(id)).is_none() {
            refuse!("no report with DATAID {id} waits; see the rows {PREFIX}... of table gem");
        }
    } else {
        for row in gem::table::<IgnoredAny>().scan(PREFIX).take(MAX_DROPPED) {
            ids.extend(round::id_of(row?.key()));
        }
    }
    let mut round = Round::load()?;
    ids.iter().try_for_each(|id| round.remove(*id))?;
    round.restart();
    round.send_next(link)?;
    end_alarms(&round);
    round.save().map(|()| (ids.len(), round.count))
}

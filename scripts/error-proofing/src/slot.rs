//! Which engine a box works on. A status is credited through its box's slot, never by EID alone.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::{Column, Duration, Result, Table, Time, clock, event, timers};
use serde::{Deserialize, Serialize};

use crate::ErrorProofing;
use crate::job::{Job, Stage};
use crate::master::{self, ControlBox};
use crate::orders::Repeat;

/// By [`ControlBox::id`].
pub const SLOTS: Table<Slot> = Table::new("slots", "Slot").declare(&[Column::integer("Reported")]);

/// For how long after the next engine's scan a release is taken to have been on its way. Later, the
/// box may have missed its new data, and have tested the new engine under the old EID.
const ON_ITS_WAY: Duration = Duration::from_secs(3);

/// How often an alarm is raised again while a box keeps its engine waiting.
const REMINDER: Duration = Duration::from_secs(60);

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Slot {
    /// The EID of the box's latest status.
    pub reported: u8,
    pub current: Option<Job>,
    /// The job that the box may still be on, until it reports `current`.
    pub overtaken: Option<Job>,
    /// It has been told that there is no engine.
    pub is_told_idle: bool,
    /// The layout that the rack has been seen to listen to.
    pub layout: Option<Vec<u8>>,
    pub repeat: Option<Repeat>,
    /// Until when a scan at the box's station is one for rework.
    pub rework_until: Option<Time>,
}

impl Slot {
    /// Whether a status with this EID could be about an earlier engine.
    pub fn holds(&self, eid: u8) -> bool {
        self.reported == eid || self.current.iter().chain(&self.overtaken).any(|job| job.eid == eid)
    }

    /// Whether the box may never have had any data, and so reports as a cleared one does.
    pub fn is_blank(&self) -> bool {
        self.reported == 0 && self.current.as_ref().is_none_or(|job| !job.started)
    }

    /// The current job's engine has left.
    pub fn overtake(&mut self, control: &ControlBox) -> Result<()> {
        let Some(mut before) = self.current.take() else { return Ok(()) };
        if let Some(older) = &self.overtaken {
            // A box that has not reported `before` is likelier to be on the older job.
            if before.stage(control) < Stage::Leftover && older.started {
                return before.give_up();
            }
            older.give_up()?;
        }
        if before.open()?.is_some() {
            before.ends = Some(clock::now() + ON_ITS_WAY);
            Wait::LastReport.set(&control.id(), ON_ITS_WAY);
        }
        self.overtaken = Some(before);
        Ok(())
    }

    /// As [`Slot::overtake`], with no job to follow.
    pub fn withdraw(&mut self, control: &ControlBox) -> Result<()> {
        satisfied(&control.id());
        self.overtake(control)
    }
}

pub fn end_overtaken(id: &str) -> Result<()> {
    SLOTS.get_or_default(id)?.overtaken.as_ref().map_or(Ok(()), Job::give_up)
}

/// What a box's timers wait for.
#[derive(Clone, Copy)]
pub enum Wait {
    /// The end of its job's stage.
    Step,
    /// A report from a box that is doubted.
    Doubt,
    /// The release of its overtaken job.
    LastReport,
    /// The time to say an order again.
    Repeat,
}

impl Wait {
    fn prefix(self) -> &'static str {
        match self {
            Self::Step => "",
            Self::Doubt => "doubt:",
            Self::LastReport => "overtaken:",
            Self::Repeat => "repeat:",
        }
    }

    pub fn set(self, id: &str, within: Duration) {
        timers::set(&format!("{}{id}", self.prefix()), clock::now() + within, ());
    }

    /// Of a timer's key, with the box's id.
    pub fn of(key: &str) -> (Self, &str) {
        let mut named = [Self::Doubt, Self::LastReport, Self::Repeat].into_iter();
        named
            .find_map(|wait| Some((wait, key.strip_prefix(wait.prefix())?)))
            .unwrap_or((Self::Step, key))
    }
}

/// The alarm stands until the box takes its next step.
pub fn complain(id: &str, job: &Job, what: &str) {
    event::about(&job.engine);
    let message = format!("box {} ({id}) {what}", job.part);
    alarms::raise(&format!("silent:{id}"), Severity::Warning, &message);
}

/// The box has taken the step that was expected of it.
pub fn satisfied(id: &str) {
    timers::cancel(id);
    alarms::clear(&format!("silent:{id}"));
}

impl ErrorProofing {
    fn time_for(&self, stage: Stage) -> Duration {
        if stage == Stage::Release { self.release_within } else { self.report_within }
    }

    /// Raises an alarm unless the job's next step comes in time.
    pub(crate) fn expect(&self, control: &ControlBox, job: &Job) {
        Wait::Step.set(&control.id(), self.time_for(job.stage(control)));
    }

    pub(crate) fn overdue(&self, id: &str) -> Result<()> {
        let slot = SLOTS.get_or_default(id)?;
        let Some(job) = &slot.current else { return Ok(()) };
        let Some(mut record) = job.open()? else { return Ok(()) };
        let (engine, stage) = (&job.engine, master::find(id)?.map(|control| job.stage(&control)));
        let late = |stage| format!("engine {engine} within {}", self.time_for(stage));
        let what = match stage {
            None => {
                record.note(format!("{} was removed from table boxes in mid-test", job.part));
                record.store()?;
                satisfied(id);
                return job.give_up();
            }
            Some(stage @ Stage::Layout) => format!(
                "has not confirmed the layout for {}; check its power and wiring, and its Reports in table boxes",
                late(stage)
            ),
            Some(stage @ Stage::FirstReport) => {
                format!("has not reported {}; check its power and wiring", late(stage))
            }
            Some(Stage::Leftover) => format!(
                "has shown a release since its first report of engine {engine}, which may be the last engine's and does not count; \
                 have its PLC clear the status on new data or, if it reports only releases, set its Reports to release in table boxes"
            ),
            Some(stage @ Stage::Release) => {
                format!("has not released {}; check its power and wiring", late(stage))
            }
        };
        complain(id, job, &what);
        Wait::Step.set(id, REMINDER);
        Ok(())
    }
}

//! Which engine a box works on. A status is credited through its box's slot, never by EID alone.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{Column, Duration, Result, Row, Table, clock, event};
use serde::{Deserialize, Serialize};

use crate::ErrorProofing;
use crate::master::{self, ControlBox};
use crate::record::{ENGINES, Engine, Outcome};

/// By [`ControlBox::id`].
pub const SLOTS: Table<Slot> = Table::new("slots", "Slot").declare(&[Column::integer("Reported")]);

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Slot {
    /// The EID of the box's latest status.
    pub reported: u8,
    pub current: Option<Job>,
    /// The job that the box may still be on, until it reports `current`.
    pub overtaken: Option<Job>,
}

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Job {
    pub engine: String,
    pub eid: u8,
    /// Its key among the record's parts.
    pub part: String,
    /// Whether the box has reported the EID since it was last sent its data.
    pub started: bool,
    /// Since the box's last report, one at its address has been cleared.
    pub doubted: bool,
}

impl Job {
    /// The record, while this part of it is open.
    pub fn open(&self) -> Result<Option<Engine>> {
        let is_open = |engine: &Engine| {
            engine.eid == self.eid
                && engine.parts.get(&self.part).is_some_and(|part| part.result == Outcome::Open)
        };
        Ok(ENGINES.get(&self.engine)?.map(Row::into_inner).filter(is_open))
    }

    /// Fails its part, for which no release can come any more.
    pub fn give_up(self) -> Result<()> {
        let Some(mut engine) = self.open()? else { return Ok(()) };
        engine.parts.entry(self.part.clone()).or_default().result = Outcome::Failed;
        engine.note(format!("{} had not released it when the next engine arrived", self.part));
        engine.store()
    }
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
}

/// With a box's id, the key of the timer by which a doubted box must report.
pub const DOUBT: &str = "doubt:";

fn silent_alarm(control: &ControlBox) -> String {
    format!("silent:{}", control.id())
}

/// Raises an alarm unless the box's next step comes in time.
pub fn expect(control: &ControlBox, within: Duration) {
    timers::set(&control.id(), clock::now() + within, ());
}

/// The box has taken the step that was expected of it.
pub fn satisfied(control: &ControlBox) {
    timers::cancel(&control.id());
    alarms::clear(&silent_alarm(control));
}

impl ErrorProofing {
    pub(crate) fn overdue(&self, timer: &Timer) -> Result<()> {
        let boxes = master::boxes()?;
        let Some(control) = boxes.iter().find(|it| it.id() == timer.key) else { return Ok(()) };
        let slot = SLOTS.get_or_default(&timer.key)?;
        if let Some(job) = &slot.current
            && job.open()?.is_some()
        {
            let (step, within) = match job.started {
                true => ("released", self.release_within),
                false => ("reported", self.report_within),
            };
            let message = format!(
                "box {} ({}) has not {step} engine {} within {within}; check its power and wiring",
                control.name, timer.key, job.engine
            );
            event::about(&job.engine);
            alarms::raise(&silent_alarm(control), Severity::Warning, &message);
        }
        Ok(())
    }
}

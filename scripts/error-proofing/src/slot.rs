//! Which engine a box works on. A status is credited through its box's slot, never by EID alone.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{Duration, Result, Row, Table, clock, event};
use serde::{Deserialize, Serialize};

use crate::ErrorProofing;
use crate::master::{self, ControlBox};
use crate::record::{ENGINES, Engine, Outcome};

/// By [`ControlBox::id`].
pub const SLOTS: Table<Slot> = Table::new("slots", "Slot");

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Slot {
    /// The EID of the box's latest status.
    pub reported: u8,
    pub current: Option<Job>,
    /// The job that `current` overtook. Its release may still be on the wire.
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
}

impl Slot {
    /// Whether a status with this EID could be about an earlier engine.
    pub fn holds(&self, eid: u8) -> bool {
        self.reported == eid || self.current.iter().chain(&self.overtaken).any(|job| job.eid == eid)
    }

    /// Fails the overtaken part, for which no release can come any more.
    pub fn give_up_overtaken(&mut self) -> Result<()> {
        if let Some(job) = self.overtaken.take()
            && let Some(mut engine) = job.open()?
        {
            engine.parts.entry(job.part.clone()).or_default().result = Outcome::Failed;
            engine.note(format!("{} had not released it when the next engine arrived", job.part));
            engine.store()?;
        }
        Ok(())
    }
}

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
        let mut slot = SLOTS.get_or_default(&timer.key)?;
        slot.give_up_overtaken()?;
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
        slot.save()
    }
}

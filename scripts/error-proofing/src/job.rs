//! One box's test of one engine, and whether a release that it shows is that engine's.

use linegate_sdk::plc::{Finding, Release, Status};
use linegate_sdk::{Duration, Result, Row, Time, clock};
use serde::{Deserialize, Serialize};

use crate::master::{ControlBox, Reports};
use crate::record::{ENGINES, Engine, Outcome};

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Job {
    pub engine: String,
    pub eid: u8,
    /// Its key among the record's parts.
    pub part: String,
    pub scanned: Option<Time>,
    /// The rack gets its picks once it has shown that it has its layout.
    pub awaits_layout: bool,
    /// Whether the box has reported the EID since it was last sent its data.
    pub started: bool,
    /// Since the box's last report of the EID, its address has reported another, or none.
    pub doubted: bool,
    /// It has reported another engine's EID in mid-test.
    pub strayed: bool,
    /// It has reported a status byte that the specification does not have.
    pub garbled: bool,
    /// Once the next engine has come: from when a release may as well be that one's.
    pub ends: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leftover: Option<Leftover>,
}

/// A release that was there from the EID's first report. New data need not clear a box's status
/// byte, so it may be the last engine's.
#[derive(Clone, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Leftover {
    since: Time,
    forced: bool,
    complete: bool,
    /// The tool box shows tightenings left.
    counting: bool,
}

/// What a job waits for, in order.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Stage {
    Layout,
    FirstReport,
    /// For a sign that the box is at work behind a [`Leftover`].
    Leftover,
    Release,
}

/// The status byte, if its release is none that the specification gives.
pub fn unknown_state(status: &Status) -> Option<u8> {
    status.data.first().copied().filter(|state| !matches!(state >> 4, 0 | 0x3 | 0xf))
}

impl Job {
    pub fn new(engine: &Engine, control: &ControlBox) -> Self {
        Self {
            engine: engine.engine.clone(),
            eid: engine.eid,
            part: control.name.clone(),
            scanned: Some(clock::now()),
            ..Self::default()
        }
    }

    /// The record, while this is its box's latest test of the engine.
    pub fn record(&self) -> Result<Option<Engine>> {
        let is_latest = |engine: &Engine| {
            let part = engine.parts.get(&self.part).filter(|part| !part.waiting);
            part.is_some_and(|part| part.eid.unwrap_or(engine.eid) == self.eid)
        };
        Ok(ENGINES.get(&self.engine)?.map(Row::into_inner).filter(is_latest))
    }

    /// The record, while this part of it is open.
    pub fn open(&self) -> Result<Option<Engine>> {
        Ok(self.record()?.filter(|engine| engine.parts[&self.part].result == Outcome::Open))
    }

    pub fn stage(&self, control: &ControlBox) -> Stage {
        match &self.leftover {
            _ if self.awaits_layout => Stage::Layout,
            _ if !self.started && control.reports != Reports::Release => Stage::FirstReport,
            Some(leftover) if !leftover.counting => Stage::Leftover,
            _ => Stage::Release,
        }
    }

    /// Takes a status with the job's EID, and gives the release that it proves.
    ///
    /// Behind a leftover, that takes a change which only this engine's test can have made. Data
    /// that was repeated also turns a tool box's counts to zero, but never later than `settled`.
    pub fn prove(&mut self, control: &ControlBox, status: &Status, settled: Duration) -> Release {
        let is_first = !std::mem::replace(&mut self.started, true);
        let (forced, complete) = (status.release == Release::Forced, status.complete);
        let counting =
            matches!(&status.finding, Finding::Tightenings(left) if left.iter().any(|&it| it > 0));
        let since = match self.leftover.take() {
            _ if status.release == Release::Held => return Release::Held,
            None if is_first && control.reports != Reports::Release => clock::now(),
            None => return status.release,
            Some(was) => {
                let has_counted_down = was.counting && clock::now() >= was.since + settled;
                let is_done =
                    !forced && complete && !counting && (!was.complete || has_counted_down);
                if forced != was.forced || is_done {
                    return status.release;
                }
                was.since
            }
        };
        self.leftover = Some(Leftover { since, forced, complete, counting });
        Release::Held
    }

    /// Fails its part, for which no release can be trusted any more.
    pub fn give_up(&self) -> Result<()> {
        let Some(mut engine) = self.open()? else { return Ok(()) };
        let mut part = engine.parts[&self.part].clone();
        (part.result, part.unreleased) = (Outcome::Failed, true);
        engine.note(match self.leftover {
            Some(_) => format!("{} showed only a release that may be the last engine's", self.part),
            None => format!("{} had not released it when the next engine arrived", self.part),
        });
        engine.end_part(&self.part, part);
        engine.store()
    }
}

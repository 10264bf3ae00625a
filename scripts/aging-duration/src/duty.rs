//! A cell's row in table `aging`: the stage that it has begun and has yet to finish.
//!
//! It is no field of the cell, so that neither an old export nor a rewritten row can lose it. It
//! is in no table of its own, so that it needs no grant beyond those of release 0.1.0.

use battery::Stage;
use battery::action::Action;
use linegate_sdk::{Duration, Result, Row, Table, Time};
use serde::{Deserialize, Serialize};

use crate::load::AGING;

/// What the keys begin with. No tray may.
pub const PREFIX: &str = "cell:";

const DUTIES: Table<Duty> = Table::new("aging", "TrayBarcode");

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Duty {
    pub owes: Option<Debt>,
    /// Each time that a person has freed it from a minimum.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub releases: Vec<Action>,
}

#[derive(Clone, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Debt {
    pub stage: Stage,
    /// The tray that it ages on, or none once it has been taken off too soon.
    pub tray: Option<String>,
    /// When it came onto the tray, if that was after the tray went in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub joined_at: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<Before>,
    /// A time of its master data that lay in the future when it was seen. It does not come true
    /// by waiting.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub future_time: Option<Time>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub released: bool,
}

/// What a cell has done of its stage on trays that it left too soon.
#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Before {
    pub first_input_at: Time,
    pub left_at: Time,
    /// Its time in racks.
    pub served: Duration,
}

impl Debt {
    pub fn new(stage: &Stage) -> Self {
        Self {
            stage: stage.clone(),
            tray: None,
            joined_at: None,
            before: None,
            future_time: None,
            released: false,
        }
    }

    /// The tray that it ages on, if that tray's row agrees. A person may have deleted that.
    pub fn ageing_on(&self, serial_no: &str) -> Result<Option<&str>> {
        let Some(tray) = self.tray.as_deref() else { return Ok(None) };
        let load = AGING.get_or_default(tray)?;
        Ok((load.running().is_some() && load.cells.contains(serial_no)).then_some(tray))
    }

    /// Why the cell may go nowhere else.
    pub fn describe(&self, serial_no: &str) -> Result<String> {
        let stage = &self.stage;
        Ok(match self.ageing_on(serial_no)? {
            Some(tray) => format!("cell {serial_no} is on tray {tray}, which is still in {stage}"),
            None => format!(
                "cell {serial_no} has not finished {stage}: put it back there, or have a person \
                 send release-aging"
            ),
        })
    }
}

pub fn of(serial_no: &str) -> Result<Row<Duty>> {
    DUTIES.get_or_default(&[PREFIX, serial_no].concat())
}

pub fn save(duty: &Row<Duty>) -> Result<()> {
    match duty.owes.is_none() && duty.releases.is_empty() {
        true => DUTIES.delete(duty.key()),
        false => duty.save(),
    }
}

/// Why a cell may not age on this tray in this stage, if it may not.
pub fn objection(serial_no: &str, tray: &str, stage: &Stage) -> Result<Option<String>> {
    let Some(debt) = of(serial_no)?.into_inner().owes else { return Ok(None) };
    let is_elsewhere = debt.ageing_on(serial_no)?.is_some_and(|other| other != tray);
    (is_elsewhere || debt.stage != *stage).then(|| debt.describe(serial_no)).transpose()
}

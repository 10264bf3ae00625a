//! Table `cells`, and the changes that rules make to a cell's status.

use linegate_sdk::{Choice, Column, Result, Row, Table, clock, refuse};
use serde::{Deserialize, Serialize};

use crate::equipment::Stage;

pub const CELLS: Table<Cell> = Table::new("cells", "SerialNo").declare(&[
    Column::text("SerialNo").aliases(&["电芯号", "电芯条码", "电芯码"]),
    Column::integer("Status").aliases(&["SerialNoStatus", "电芯状态"]).choices(&[
        Choice::new("0", "Unknown"),
        Choice::new("1", "OK"),
        Choice::new("2", "NG").kept(),
        Choice::new("4", "Rework"),
        Choice::new("5", "Hold"),
    ]),
    Column::text("BindCode").aliases(&["绑定代码"]),
    Column::time("FilledAt").aliases(&["注液时间"]),
    Column::time("Ocv1ExitAt").aliases(&["OCV1出站时间"]),
    Column::text("ProductNo").aliases(&["产品号"]).children_in("routes"),
    Column::text("WipOrderNo").aliases(&["工单号", "工单编号"]).row_of("orders"),
    Column::text("StatusReason").goes_with("Status"),
    Column::text("AgingOwed"),
]);

/// A reason of this many bytes takes on no further one.
const LONG_REASON: usize = 500;

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Cell {
    pub status: Status,
    /// Why a rule last changed the status.
    pub status_reason: Option<String>,
    pub bind_code: Option<String>,
    // Times stay text, so that a bad one troubles only the call that needs it.
    pub filled_at: Option<String>,
    pub ocv1_exit_at: Option<String>,
    pub product_no: Option<String>,
    pub wip_order_no: Option<String>,
    /// The stage that it was taken out of too soon. It repeats what aging-duration keeps, for the
    /// rules that may not read that.
    pub aging_owed: Option<Stage>,
}

/// `SerialNoStatus` on the wire.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "u32", into = "u32")]
pub enum Status {
    #[default]
    Unknown = 0,
    Ok = 1,
    Ng = 2,
    Rework = 4,
    Hold = 5,
}

impl From<Status> for u32 {
    fn from(status: Status) -> Self {
        status as Self
    }
}

impl TryFrom<u32> for Status {
    type Error = String;

    fn try_from(number: u32) -> Result<Self, String> {
        let all = [Self::Unknown, Self::Ok, Self::Ng, Self::Rework, Self::Hold];
        all.into_iter().find(|&status| status as u32 == number).ok_or_else(|| {
            format!("{number} is not 0 (unknown), 1 (OK), 2 (NG), 4 (Rework) or 5 (Hold)")
        })
    }
}

impl Cell {
    /// The order that it is made for.
    pub fn order(&self) -> Option<&str> {
        self.wip_order_no.as_deref().or(self.bind_code.as_deref())
    }

    pub fn set_status(&mut self, status: Status, reason: &str) {
        self.status = status;
        self.status_reason = Some(reason.into());
    }

    /// Makes it NG. One that is so already keeps its first reason.
    pub fn reject(&mut self, reason: &str) {
        if self.status != Status::Ng {
            self.set_status(Status::Ng, reason);
        }
    }

    /// Puts an OK cell on Hold. One that is on Hold gains the reason, so that whoever releases it
    /// sees them all.
    pub fn hold(&mut self, reason: &str) {
        match (self.status, &mut self.status_reason) {
            (Status::Hold, Some(old)) if old.contains(reason) || old.len() > LONG_REASON => {}
            (Status::Hold, Some(old)) => *old = format!("{old}; {reason}"),
            (Status::Ok | Status::Hold, _) => self.set_status(Status::Hold, reason),
            _ => {}
        }
    }

    /// Notes that it has yet to finish a stage, and holds it until then if it is OK.
    pub fn owe(&mut self, stage: &Stage) {
        if self.status == Status::Ok {
            self.set_status(Status::Hold, &owing(stage));
        }
        self.aging_owed = Some(stage.clone());
    }

    /// Undoes [`Cell::owe`]. A Hold that has any other reason stays.
    pub fn owe_nothing(&mut self, reason: &str) {
        if self.is_held_for_ageing() {
            self.set_status(Status::Ok, reason);
        }
        self.aging_owed = None;
    }

    /// Whether it is on Hold for the stage that it owes, and for nothing else.
    pub fn is_held_for_ageing(&self) -> bool {
        let is_the_reason = |stage| self.status_reason == Some(owing(stage));
        self.status == Status::Hold && self.aging_owed.as_ref().is_some_and(is_the_reason)
    }
}

fn owing(stage: &Stage) -> String {
    format!("left {stage} too soon, and is held until it has finished that")
}

/// The present time, as `import` stores one in a column.
pub fn stamp() -> String {
    clock::now().format("%Y-%m-%d %H:%M:%S%.f%:z").replace("+00:00", "Z")
}

/// The cell with this serial number. An unknown cell is refused.
pub fn cell(serial_no: &str) -> Result<Row<Cell>> {
    match CELLS.get(serial_no)? {
        Some(cell) => Ok(cell),
        None => refuse!("unknown cell {serial_no}: add it to table cells"),
    }
}

/// Refuses a cell on Hold at equipment that is `barred` to those.
pub fn check_hold(
    equipment: &str,
    serial_no: &str,
    status: Status,
    barred: &[String],
) -> Result<()> {
    if status == Status::Hold && barred.iter().any(|code| code == equipment) {
        refuse!("cell {serial_no} is on Hold, and may not enter {equipment}");
    }
    Ok(())
}

/// Changes a cell, if table `cells` has it.
pub fn change_cell(serial_no: &str, change: impl FnOnce(&mut Cell)) -> Result<()> {
    let Some(mut cell) = CELLS.get(serial_no)? else { return Ok(()) };
    let before = cell.clone().into_inner();
    change(&mut cell);
    if *cell == before { Ok(()) } else { cell.save() }
}

//! The messages with which a person holds, releases or scraps a cell, a tray or an order.

use battery::action::{Action, Tally, Target};
use battery::{CELLS, Status};
use linegate_sdk::site::Message;
use linegate_sdk::{Result, Table, refuse};
use serde::{Deserialize, Serialize};

use crate::trays;

const HOLD: &str = "quality-hold";
const RELEASE: &str = "quality-release";

/// Beside a cell's visits, under `SERIALNO/(quality)`.
const HISTORIES: Table<History> = Table::new("results", "Result");

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct History {
    /// Oldest first.
    actions: Vec<Action>,
    /// It was for rework when a person held it, and is so again on its release.
    held_in_rework: bool,
}

pub fn act(message: &Message) -> Result<Tally> {
    let (action, target) = Action::read(message)?;
    match target {
        Target::Cell(serial_no) => {
            check_fit(&action, &serial_no)?;
            action.on_cells([&*serial_no], &apply)
        }
        Target::Tray(barcode) => {
            let tray = trays::tray(&barcode)?;
            if tray.cells.is_empty() {
                refuse!("tray {barcode} holds no cells");
            }
            action.on_cells(tray.serial_nos(), &apply)
        }
        Target::Order(order) => action.on_order(&order, &apply),
    }
}

/// On a tray or an order such a cell is passed over. Asked for alone, it deserves a reason.
fn check_fit(action: &Action, serial_no: &str) -> Result<()> {
    let cell = battery::cell(serial_no)?;
    match (action.action.as_str(), cell.status, &cell.aging_owed) {
        (HOLD | RELEASE, Status::Ng, _) => {
            refuse!("cell {serial_no} is NG: if that is wrong, correct its row in table cells")
        }
        (HOLD | RELEASE, Status::Unknown, _) => {
            refuse!("cell {serial_no} has no Status in table cells")
        }
        (RELEASE, Status::Hold, Some(stage)) if cell.is_held_for_ageing() => refuse!(
            "cell {serial_no} has not finished {stage}: put it back there, or send release-aging"
        ),
        _ => Ok(()),
    }
}

pub fn apply(action: &Action, serial_no: &str) -> Result<bool> {
    let Some(mut cell) = CELLS.get(serial_no)? else { return Ok(false) };
    let mut history = HISTORIES.get_or_default(&format!("{serial_no}/(quality)"))?;
    let before = cell.clone().into_inner();
    match (action.action.as_str(), cell.status) {
        (HOLD, Status::Ok | Status::Rework) => {
            history.held_in_rework = cell.status == Status::Rework;
            cell.set_status(Status::Hold, &action.describe("held"));
        }
        (HOLD, Status::Hold) => cell.hold(&action.describe("held")),
        (RELEASE, Status::Hold) => {
            let was_rework = std::mem::take(&mut history.held_in_rework);
            let status = if was_rework { Status::Rework } else { Status::Ok };
            cell.set_status(status, &action.describe("released"));
            if let Some(stage) = cell.aging_owed.clone() {
                cell.owe(&stage);
            }
        }
        (HOLD | RELEASE, _) => return Ok(false),
        _ => cell.reject(&action.describe("scrapped")),
    }
    // A Hold or an NG that leaves the row as it was is still worth its record, once.
    let is_same = |last: &Action| (&last.action, &last.reason) == (&action.action, &action.reason);
    if *cell == before && (action.action == RELEASE || history.actions.last().is_some_and(is_same))
    {
        return Ok(false);
    }
    history.actions.push(action.clone());
    history.save()?;
    cell.save().map(|()| true)
}

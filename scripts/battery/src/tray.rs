//! Table `trays`: what each tray holds.

use linegate_sdk::mom::{Call, Placement, UpstreamAnswer};
use linegate_sdk::state::{self, Access};
use linegate_sdk::{Column, Result, Table, event, refuse};
use serde::{Deserialize, Serialize};

use crate::cell::CELLS;
use crate::report::Report;

pub const TRAYS: Table<Tray> = Table::new("trays", "TrayBarcode").declare(&[
    Column::text("InEquipment").row_of("equipment"),
    Column::text("LeftEquipment").row_of("equipment"),
]);

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Tray {
    /// In the order of their positions.
    pub cells: Vec<Slot>,
    /// From an AgingInput until its AgingOutput.
    pub in_equipment: Option<String>,
    /// From an AgingOutput until the tray goes elsewhere or gets new cells.
    pub left_equipment: Option<String>,
}

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Slot {
    pub serial_no: String,
    pub position_no: u32,
}

impl Tray {
    pub fn serial_nos(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|slot| slot.serial_no.as_str())
    }

    /// Adds a cell with no check. Without a position it goes behind the last.
    fn add(&mut self, serial_no: &str, position_no: Option<u32>) {
        if self.serial_nos().any(|cell| cell == serial_no) {
            return;
        }
        let last = self.cells.last().map_or(0, |slot| slot.position_no);
        let position_no = position_no.unwrap_or(last.saturating_add(1));
        let place = self.cells.partition_point(|slot| slot.position_no <= position_no);
        self.cells.insert(place, Slot { serial_no: serial_no.into(), position_no });
    }
}

/// Refuses if the cells on the tray and those that arrive have two BindCodes among them.
pub fn check_one_bind_code(barcode: &str, arriving: &[Placement]) -> Result<()> {
    let tray = TRAYS.get_or_default(barcode)?;
    let arriving = arriving.iter().map(|cell| cell.serial_no.as_str());
    let mut first = None;
    for serial_no in tray.serial_nos().chain(arriving) {
        // A cell that nobody knows is for the MOM to refuse.
        let Some(cell) = CELLS.get(serial_no)? else { continue };
        let code = cell.bind_code.as_deref().unwrap_or("(none)");
        let held = first.get_or_insert_with(|| code.to_owned());
        if code != held {
            event::about(barcode);
            event::about(serial_no);
            let holds = if tray.cells.is_empty() { "would hold" } else { "holds" };
            refuse!("tray {barcode} {holds} BindCode {held}; cell {serial_no} has {code}");
        }
    }
    Ok(())
}

/// Whether the rule has the grant that [`follow_upstream`] needs.
pub fn follows_upstream() -> bool {
    state::granted("trays") == Access::Write
}

/// Makes `trays` show what another MOM has accepted or told. Doing it twice changes nothing, so
/// each guard does it, and none needs the other in its chain.
pub fn follow_upstream(answer: &UpstreamAnswer) -> Result<()> {
    let barcode = answer.request.tray().filter(|_| answer.accepted && follows_upstream());
    let Some(barcode) = barcode else { return Ok(()) };
    let mut tray = TRAYS.get_or_default(barcode)?;
    let was_empty = tray.cells.is_empty();
    match &answer.request.call {
        Call::TrayCellsBind(call) | Call::AgingInput(call) => {
            call.serial_nos.iter().for_each(|cell| tray.add(&cell.serial_no, cell.position_no));
        }
        Call::AgingOutput(call) => {
            call.serial_nos.iter().for_each(|cell| tray.add(&cell.serial_no, cell.slot_no));
        }
        Call::TrayCellUnbind(call) => {
            tray.cells.retain(|slot| !call.serial_nos.contains(&slot.serial_no));
        }
        Call::TrayUnbind(_) => tray.cells.clear(),
        Call::TrayCellsStatus(_) => {
            let Some(cells) = Report::cells_of_reply(answer) else { return Ok(()) };
            tray.cells.clear();
            cells.iter().for_each(|cell| tray.add(&cell.serial_no, cell.slot_no));
        }
        _ => {}
    }
    if was_empty && tray.cells.is_empty() { Ok(()) } else { tray.save() }
}

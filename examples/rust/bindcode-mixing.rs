//! Refuses any binding that would put two BindCodes on one tray, and names both.
//!
//! It needs only the SDK: save it as `src/lib.rs` of a project from `linegate rule new`.

use linegate_sdk::mom::{Call, Reply, Request};
use linegate_sdk::{Result, Rule, Table, TableUse, Verdict, event, handlers, next, refuse};
use serde::{Deserialize, Serialize};

const CELLS: Table<Cell> = Table::new("cells", "SerialNo");
const TRAYS: Table<Tray> = Table::new("trays", "TrayBarcode");

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct Cell {
    serial_no: String,
    bind_code: Option<String>,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct Tray {
    cells: Vec<Cell>,
}

#[derive(Deserialize)]
struct BindcodeMixing;

#[handlers]
impl Rule for BindcodeMixing {
    fn tables() -> Vec<TableUse> {
        vec![CELLS.read(), TRAYS.read()]
    }

    #[only("TrayCellsBind", "AgingInput")]
    fn on_mom(&self, request: &Request) -> Result<Verdict<Reply>> {
        let (Call::TrayCellsBind(binding) | Call::AgingInput(binding)) = &request.call else {
            return next();
        };
        let barcode = &binding.tray_barcode;
        let tray = TRAYS.get_or_default(barcode)?;
        let arriving = binding.serial_nos.iter().map(|cell| &cell.serial_no);

        let mut first = None;
        for serial_no in tray.cells.iter().map(|cell| &cell.serial_no).chain(arriving) {
            // A cell that nobody knows is for mom-core to refuse.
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
        next()
    }
}

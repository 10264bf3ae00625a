//! Refuses any binding that would put two BindCodes on one tray, and names both.

use battery::{CELLS, TRAYS};
use linegate_sdk::mom::{Call, Reply, Request};
use linegate_sdk::{Result, Rule, TableUse, Verdict, event, handlers, next, refuse};

#[derive(serde::Deserialize)]
pub struct BindcodeMixing;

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
        if binding.serial_nos.is_empty() {
            return next();
        }
        let barcode = &binding.tray_barcode;
        let tray = TRAYS.get_or_default(barcode)?;
        let arriving = binding.serial_nos.iter().map(|cell| cell.serial_no.as_str());

        let mut first = None;
        for serial_no in tray.serial_nos().chain(arriving) {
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

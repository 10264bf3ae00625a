//! Adds the MOM calls of stations that handle single cells and materials.
//!
//! The host does not know these calls, so they come as `other`. Each is safe to repeat.

mod cells;
mod materials;

use battery::intake::Pattern;
use battery::route::{ORDERS, ROUTES};
use battery::visit::{RESULTS, VISITS};
use battery::{CELLS, EQUIPMENT, MODES};
use linegate_sdk::mom::{Reply, ReplyBody, Request};
use linegate_sdk::{Result, Rule, Setting, TableUse, Verdict, answer, event, handlers, next};

#[derive(serde::Deserialize)]
pub struct MomStations {
    hold_barred: Vec<String>,
    without_results: Vec<String>,
    require_route: bool,
    register_at: Vec<String>,
    cell_pattern: Pattern,
}

#[handlers]
impl Rule for MomStations {
    fn tables() -> Vec<TableUse> {
        vec![
            EQUIPMENT.read(),
            MODES.read(),
            CELLS.write(),
            VISITS.table.write(),
            materials::MATERIALS.write(),
            ROUTES.read().optional(),
            ORDERS.read().optional(),
            RESULTS.table.read().optional(),
        ]
    }

    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("hold_barred", "Equipment that takes no cell on Hold").default([(); 0]),
            Setting::new("without_results", "Equipment whose outputs need give no result")
                .default([(); 0]),
            Setting::new("require_route", "Refuse a cell that has skipped a step").default(false),
            Setting::new("register_at", "Equipment that makes unknown cells known")
                .default([(); 0]),
            Setting::new("cell_pattern", "A regular expression for a cell's barcode").default(""),
        ]
    }

    #[only("CellInput", "CellOutput", "MaterialUpLoad", "MaterialDownLoad")]
    fn on_mom(&self, request: &Request) -> Result<Verdict<Reply>> {
        let code = request.equipment_code.as_str();
        let equipment = battery::equipment(code)?;
        event::about(code);
        match request.call.name().to_ascii_lowercase().as_str() {
            "cellinput" => self.input(request, &equipment)?,
            "celloutput" => self.output(request, &equipment)?,
            "materialupload" => materials::load(code, request.read_extra()?)?,
            "materialdownload" => materials::unload(code, request.read_extra()?)?,
            _ => return next(),
        }
        answer(ReplyBody::Plain)
    }
}

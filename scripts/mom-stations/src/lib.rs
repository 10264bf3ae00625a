//! Adds the MOM calls of stations that handle single cells and materials.
//!
//! The host does not know these calls, so they come as `other`. Each is safe to repeat.

mod cells;
mod materials;

use battery::{CELLS, EQUIPMENT, MODES};
use linegate_sdk::mom::{Reply, ReplyBody, Request};
use linegate_sdk::{Result, Rule, Setting, TableUse, Verdict, answer, event, handlers, next};

#[derive(serde::Deserialize)]
pub struct MomStations {
    hold_barred: Vec<String>,
}

#[handlers]
impl Rule for MomStations {
    fn tables() -> Vec<TableUse> {
        vec![
            EQUIPMENT.read(),
            MODES.read(),
            CELLS.write(),
            cells::VISITS.write(),
            materials::MATERIALS.write(),
        ]
    }

    fn settings() -> Vec<Setting> {
        vec![Setting::new("hold_barred", "Equipment that takes no cell on Hold").default([(); 0])]
    }

    #[only("CellInput", "CellOutput", "MaterialUpLoad", "MaterialDownLoad")]
    fn on_mom(&self, request: &Request) -> Result<Verdict<Reply>> {
        let code = request.equipment_code.as_str();
        let stage = battery::equipment(code)?.into_inner().stage;
        event::about(code);
        match request.call.name().to_ascii_lowercase().as_str() {
            "cellinput" => cells::input(code, request.read_extra()?, &self.hold_barred)?,
            "celloutput" => cells::output(code, request.read_extra()?, stage)?,
            "materialupload" => materials::load(code, request.read_extra()?)?,
            "materialdownload" => materials::unload(code, request.read_extra()?)?,
            _ => return next(),
        }
        answer(ReplyBody::Plain)
    }
}

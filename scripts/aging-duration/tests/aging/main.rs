//! aging-duration before mom-core, as a site chains them. The clock starts at 2025-01-06 08:00.

mod clocks;
mod duty;
mod limits;
mod master_data;
mod people;

use aging_duration::AgingDuration;
use linegate_sdk::mom::{AgingOutput, Call, CellResult, Reply, TrayUnbind};
use linegate_sdk::testing::mom::{request, tray_cells};
use linegate_sdk::testing::{Area, Handled};
use mom_core::MomCore;
use serde_json::{Value, json};

fn area(settings: Value) -> Area {
    stocked(Area::new().rule::<AgingDuration>(settings))
}

fn stocked(area: Area) -> Area {
    let mut area = area.rule::<MomCore>(json!({}));
    area.put("equipment", "FIRST", json!({ "Stage": "first-aging", "ProcessCode": "CH" }));
    area.put("equipment", "REST", json!({ "Stage": "second-rest" }));
    area.put("equipment", "HOT", json!({ "Stage": "hot-room" }));
    for cell in ["C1", "C2", "C3"] {
        area.put("cells", cell, json!({ "Status": 1, "BindCode": "B", "ProductNo": "SMALL" }));
    }
    area
}

fn set(area: &mut Area, cell: &str, field: &str, value: impl Into<Value>) {
    let mut document = area.get("cells", cell);
    document[field] = value.into();
    area.put("cells", cell, document);
}

/// As `set`, by a person, and lets the timers that it sets run.
fn correct(area: &mut Area, cell: &str, field: &str, value: impl Into<Value>) {
    let mut document = area.get("cells", cell);
    document[field] = value.into();
    area.change("cells", cell, document).accepted();
    area.advance("0s");
}

fn statuses(area: &Area) -> [Value; 2] {
    ["C1", "C2"].map(|cell| area.get("cells", cell)["Status"].take())
}

fn input_on(area: &mut Area, equipment: &str, tray: &str, cells: &[&str]) -> Handled<Reply> {
    area.mom(request(equipment, Call::AgingInput(tray_cells(tray, cells))))
}

/// Puts tray T in, with C1 and C2.
fn input(area: &mut Area, equipment: &str) -> Handled<Reply> {
    area.mom(request(equipment, Call::AgingInput(tray_cells("T", &["C1", "C2"]))))
}

fn output(area: &mut Area, equipment: &str) -> Handled<Reply> {
    output_of(area, equipment, "C1", true)
}

/// Puts tray T out. C2 is good.
fn output_of(area: &mut Area, equipment: &str, cell: &str, good: bool) -> Handled<Reply> {
    output_on(area, equipment, "T", &[(cell, good), ("C2", true)])
}

fn output_on(
    area: &mut Area,
    equipment: &str,
    tray: &str,
    cells: &[(&str, bool)],
) -> Handled<Reply> {
    let result = |&(cell, good): &(&str, bool)| CellResult {
        serial_no: cell.into(),
        slot_no: None,
        serial_no_result: good,
        parameter_info: Vec::new(),
    };
    let serial_nos = cells.iter().map(result).collect();
    let output = AgingOutput { tray_barcode: tray.into(), op_flag: 0, serial_nos };
    area.mom(request(equipment, Call::AgingOutput(output)))
}

fn unbind(area: &mut Area) {
    let unbind = TrayUnbind { tray_barcode: "T".into(), op_flag: 0 };
    area.mom(request("FIRST", Call::TrayUnbind(unbind))).reply();
}

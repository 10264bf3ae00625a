//! mom-core alone, on a little master data.

mod equipment;
mod line;
mod materials;
mod output;
mod quality;
mod trays;

use linegate_sdk::mom::{Call, EqptRun, Password, Reply, ReplyBody, Request};
use linegate_sdk::testing::mom::{request, tray_cells};
use linegate_sdk::testing::{Area, Handled};
use mom_core::MomCore;
use serde_json::{Value, json};

fn area() -> Area {
    area_with(json!({}))
}

fn area_with(settings: Value) -> Area {
    let mut area = Area::new().rule::<MomCore>(settings);
    area.put("equipment", "RACK", json!({ "ProductDesc": "Pouch", "TrayBarcodeProperty": "DRY" }));
    area.put("equipment", "OVEN", json!({}));
    area.put("employees", "LEAD", json!({ "Production": true, "Tuning": true, "Unbind": true }));
    area.put("employees", "HAND", json!({ "Production": true }));
    area.put("parameters", "RACK/TEMP", json!({ "TargetValue": 45 }));
    let cells =
        [("C1", 1), ("C2", 1), ("C3", 1), ("NG", 2), ("REWORK", 4), ("HOLD", 5), ("NEW", 0)];
    for (cell, status) in cells {
        area.put("cells", cell, json!({ "Status": status, "BindCode": "ORDER" }));
    }
    area
}

fn call(area: &mut Area, call: Call) -> Handled<Reply> {
    area.mom(request("RACK", call))
}

fn call_as(area: &mut Area, employee: &str, password: Password, call: Call) -> Handled<Reply> {
    area.mom(Request { employee_no: Some(employee.into()), password, ..request("RACK", call) })
}

fn run(area: &mut Area, employee: &str, equipment_model: u32) -> Handled<Reply> {
    call_as(area, employee, Password::Matched, Call::EqptRun(EqptRun { equipment_model }))
}

fn bind(area: &mut Area, tray: &str, cells: &[&str]) -> Handled<Reply> {
    call(area, Call::TrayCellsBind(tray_cells(tray, cells)))
}

#[track_caller]
fn assert_refused(handled: Handled<Reply>, words: &str) {
    let reason = handled.refusal();
    assert!(reason.contains(words), "`{reason}` lacks `{words}`");
}

//! Binding by hand, and the settings for routes, new cells and barcodes.

use linegate_sdk::mom::{AgingOutput, TrayCells, TrayUnbind};

use super::*;

fn input(area: &mut Area, equipment: &str, tray: &str, cells: &[&str]) -> Handled<Reply> {
    area.mom(request(equipment, Call::AgingInput(tray_cells(tray, cells))))
}

#[test]
fn binding_by_hand_needs_the_password() {
    let by_hand = || TrayCells { op_flag: 1, ..tray_cells("T", &["C1"]) };
    let mut area = area();
    for call in [Call::TrayCellsBind(by_hand()), Call::AgingInput(by_hand())] {
        assert_refused(call_as(&mut area, "HAND", Password::Wrong, call), "wrong Password");
    }
    let mut bind = |password| call_as(&mut area, "HAND", password, Call::TrayCellsBind(by_hand()));
    assert_refused(bind(Password::Absent), "needs the Password");
    bind(Password::Matched).reply();
}

#[test]
fn a_cell_that_skipped_a_step_is_refused_only_if_the_setting_says_so() {
    let routed = |settings| {
        let mut area = area_with(settings);
        area.put("orders", "ORDER", json!({ "ProductNo": "P" }));
        for (number, process) in [(1, "UNSERVED"), (2, "CH"), (10, "BAKE")] {
            area.put("routes", &format!("P/{number}"), json!({ "ProcessCode": process }));
        }
        area.put("equipment", "RACK", json!({ "ProcessCode": "CH" }));
        area.put("equipment", "OVEN", json!({ "ProcessCode": "BAKE" }));
        area
    };
    input(&mut routed(json!({})), "OVEN", "T", &["C1"]).reply();

    let mut area = routed(json!({ "require_route": true }));
    assert_refused(input(&mut area, "OVEN", "T", &["C1"]), "cell C1 has skipped step 2 (CH)");
    input(&mut area, "RACK", "T", &["C1"]).reply();
    assert_refused(input(&mut area, "OVEN", "T", &[]), "skipped step 2");
    let output = AgingOutput { tray_barcode: "T".into(), op_flag: 0, serial_nos: Vec::new() };
    call(&mut area, Call::AgingOutput(output)).reply();
    input(&mut area, "OVEN", "T", &[]).reply();
}

#[test]
fn a_named_station_makes_cells_known_and_still_mixes_no_bindcodes() {
    let mut area = area_with(json!({ "register_at": ["RACK"], "cell_pattern": "[A-Z][0-9]" }));
    area.put("equipment", "RACK", json!({ "WipOrderNo": "OTHER" }));
    assert_refused(input(&mut area, "OVEN", "T", &["N1"]), "unknown cell N1");
    assert_refused(bind(&mut area, "T", &["C1", "N1"]), "cell N1 has OTHER");
    assert_refused(bind(&mut area, "T", &["NOREAD"]), "NOREAD is no cell");
    call(&mut area, Call::CellState(["N1", "NG", "NOREAD"].map(String::from).into())).reply();
    let statuses = ["N1", "NG", "NOREAD"].map(|cell| area.get("cells", cell)["Status"].take());
    assert_eq!(statuses, [json!(1), json!(2), Value::Null]);
}

#[test]
fn a_pattern_keeps_a_misread_from_being_a_tray_and_traps_no_loaded_one() {
    let mut area = area();
    bind(&mut area, "OLD", &["C2"]).reply();
    area.swap::<MomCore>(0, json!({ "tray_pattern": "TP[0-9]{3}|RK.+" }));
    for tray in ["NOREAD", "TP0011", "XTP001"] {
        assert_refused(bind(&mut area, tray, &["C1"]), "is no tray");
        assert_refused(call(&mut area, Call::TrayCellsStatus(tray.into())), "is no tray");
    }
    bind(&mut area, "TP001", &["C1"]).reply();
    call(&mut area, Call::TrayUnbind(TrayUnbind { tray_barcode: "OLD".into(), op_flag: 0 }))
        .reply();
    let broken = Area::new().try_rule::<MomCore>(json!({ "tray_pattern": "TP[" })).err();
    assert!(broken.unwrap().starts_with("setting `tray_pattern`: `TP[` is no regular expression"));
}

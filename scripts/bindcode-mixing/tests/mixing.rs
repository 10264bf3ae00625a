use bindcode_mixing::BindcodeMixing;
use linegate_sdk::mom::{Call, Reply};
use linegate_sdk::testing::mom::{request, tray_cells};
use linegate_sdk::testing::{Area, Handled};
use serde_json::json;

const PASSED: Handled<Reply> = Handled::Passed(Vec::new());

/// Tray FULL holds A1, and every other tray is empty.
fn area() -> Area {
    let mut area = Area::new().rule::<BindcodeMixing>(json!({}));
    for (cell, code) in [("A1", "A"), ("A2", "A"), ("B1", "B"), ("N1", "")] {
        area.put("cells", cell, json!({ "Status": 1, "BindCode": code }));
    }
    area.put("trays", "FULL", json!({ "Cells": [{ "SerialNo": "A1", "PositionNo": 1 }] }));
    area
}

fn bind(tray: &str, cells: &[&str]) -> Handled<Reply> {
    area().mom(request("RACK", Call::TrayCellsBind(tray_cells(tray, cells))))
}

#[test]
fn one_bindcode_passes() {
    assert_eq!(bind("EMPTY", &["A1", "A2"]), PASSED);
    assert_eq!(bind("FULL", &["A2"]), PASSED);
}

#[test]
fn a_second_bindcode_is_refused_and_both_are_named() {
    assert_eq!(bind("FULL", &["A2", "B1"]).refusal(), "tray FULL holds BindCode A; cell B1 has B");
}

#[test]
fn two_bindcodes_in_one_request_are_refused() {
    assert_eq!(bind("T", &["B1", "A2"]).refusal(), "tray T would hold BindCode B; cell A2 has A");
}

#[test]
fn an_aging_input_is_a_binding_too() {
    let mut area = area();
    let handled = area.mom(request("RACK", Call::AgingInput(tray_cells("T", &["A2", "B1"]))));
    assert_eq!(handled.refusal(), "tray T would hold BindCode A; cell B1 has B");
    assert_eq!(area.about(), ["T", "B1"]);
}

#[test]
fn a_cell_with_no_bindcode_does_not_mix_with_one_that_has_one() {
    assert_eq!(bind("FULL", &["N1"]).refusal(), "tray FULL holds BindCode A; cell N1 has (none)");
}

#[test]
fn an_unknown_cell_is_left_to_later_rules_and_hides_no_mix() {
    assert_eq!(bind("FULL", &["X"]), PASSED);
    assert!(bind("T", &["X", "A2", "B1"]).refusal().contains("cell B1 has B"));
}

#[test]
fn a_tray_is_judged_by_what_it_holds_after_a_correction() {
    let mut area = Area::new().rule::<BindcodeMixing>(json!({}));
    for (cell, code) in [("X", "P1"), ("Y", "P1"), ("Z", "P2")] {
        area.put("cells", cell, json!({ "BindCode": code }));
    }
    let holding = |cells: [&str; 2]| json!({ "Cells": cells.map(|cell| json!({ "SerialNo": cell, "PositionNo": 1 })) });
    assert!(area.change("trays", "U", holding(["X", "Z"])).refusal().contains("cell Z has P2"));
    area.change("trays", "U", holding(["X", "Y"])).accepted();
    area.put("cells", "Y", json!({ "BindCode": "P2" }));
    let input = request("RACK", Call::AgingInput(tray_cells("U", &[])));
    assert!(area.mom(input).refusal().contains("cell Y has P2"));
}

//! Every way off a tray, and where a cell may go then.

use linegate_sdk::mom::{Request, TrayCellUnbind};

use super::*;

/// Ways to take C1 off tray T.
const WAYS_OFF: [fn(&mut Area); 4] = [
    unbind,
    |area| {
        let unbind = TrayCellUnbind { tray_barcode: "T".into(), serial_nos: vec!["C1".into()] };
        area.mom(request("FIRST", Call::TrayCellUnbind(unbind))).reply();
    },
    |area| {
        let rest = json!({ "Cells": [{ "SerialNo": "C2", "PositionNo": 2 }] });
        area.change("trays", "T", rest).accepted();
    },
    |area| drop(area.change("trays", "T", json!({})).accepted()),
];

fn station(area: &mut Area, name: &str) -> Handled<Reply> {
    let extra = json!({ "SerialNos": [{ "SerialNo": "C1 " }] }).to_string();
    area.mom(Request { extra, ..request("HOT", Call::Other(name.into())) })
}

#[test]
fn every_way_off_a_tray_is_judged_against_both_limits() {
    for (way, take_off) in WAYS_OFF.iter().enumerate() {
        for (time, status) in [("23h59m", 5), ("24h", 1), ("72h", 1), ("72h1ms", 5)] {
            let mut area = area(json!({}));
            input(&mut area, "FIRST").accepted();
            area.advance(time);
            take_off(&mut area);
            assert_eq!(statuses(&area)[0], status, "way {way} after {time}");
        }
    }
}

#[test]
fn a_cell_that_left_too_soon_can_only_go_on_ageing_and_keeps_its_time_in_racks() {
    for take_off in WAYS_OFF {
        let mut area = area(json!({}));
        input(&mut area, "FIRST").accepted();
        area.advance("10h");
        take_off(&mut area);
        area.advance("20h");
        let elsewhere = input_on(&mut area, "REST", "U", &["C1"]);
        for refused in
            [elsewhere, station(&mut area, "CellInput"), station(&mut area, "CellOutput")]
        {
            assert!(refused.refusal().starts_with("cell C1 has not finished first-aging"));
        }
        input_on(&mut area, "FIRST", "U", &["C1"]).accepted();
        assert!(
            output_on(&mut area, "FIRST", "U", &[("C1", true)]).refusal().ends_with("14h left")
        );
        area.advance("14h");
        output_on(&mut area, "FIRST", "U", &[("C1", true)]).accepted();
        assert_eq!((&statuses(&area)[0], area.get("aging", "cell:C1")), (&json!(1), Value::Null));
        input_on(&mut area, "REST", "U", &["C1"]).accepted();
    }
}

#[test]
fn a_new_tray_does_not_restart_the_maximum() {
    let mut area = area(json!({}));
    input(&mut area, "HOT").accepted();
    area.advance("20h");
    unbind(&mut area);
    input(&mut area, "HOT").accepted();
    area.advance("53h");
    output(&mut area, "HOT").accepted();
    assert_eq!(statuses(&area), [5, 5]);
}

#[test]
fn rewriting_a_cell_or_deleting_its_trays_clock_does_not_end_its_duty() {
    let mut area = area(json!({}));
    input(&mut area, "FIRST").accepted();
    assert!(station(&mut area, "CellInput").refusal().contains("is on tray T"));
    unbind(&mut area);
    area.change("cells", "C1", json!({ "Status": 1 })).accepted();
    assert_eq!(statuses(&area), [5, 5]);

    input_on(&mut area, "FIRST", "U", &["C3"]).accepted();
    area.put("aging", "U", json!({}));
    assert!(input_on(&mut area, "REST", "U", &[]).refusal().contains("C3 has not finished"));
}

#[test]
fn a_cell_that_a_person_puts_on_an_ageing_tray_starts_then() {
    let mut area = area(json!({}));
    input(&mut area, "FIRST").accepted();
    area.advance("20h");
    let cells = ["C1", "C2", "C3"].map(|cell| json!({ "SerialNo": cell, "PositionNo": 1 }));
    area.change("trays", "T", json!({ "Cells": cells })).accepted();
    area.advance("4h");
    assert!(output(&mut area, "FIRST").refusal().ends_with("20h left"));
}

#[test]
fn a_rack_lets_out_what_it_has_let_in() {
    let mut area = area(json!({}));
    area.put("equipment", "OTHER", json!({ "Stage": "first-aging" }));
    input(&mut area, "FIRST").accepted();
    area.put("equipment", "FIRST", json!({ "Stage": "renamed" }));
    area.advance("24h");
    output(&mut area, "FIRST").accepted();
    area.put("equipment", "FIRST", json!({ "Stage": "first-aging" }));
    assert!(input(&mut area, "OTHER").refusal().starts_with("tray T has left first-aging"));

    input(&mut area, "FIRST").accepted();
    area.advance("49h");
    output_of(&mut area, "FIRST", "C1", false).accepted();
    assert_eq!(statuses(&area), [2, 5]);
}

#[test]
fn the_ocv1_exit_starts_the_second_rest_and_its_repeat_does_not() {
    let mut area = area(json!({ "limits": [{ "process": "ocv1", "min": "0s" }] }));
    area.put("equipment", "OCV", json!({ "Stage": "OCV1" }));
    input(&mut area, "OCV").accepted();
    for _ in 0..2 {
        area.advance("1h");
        output(&mut area, "OCV").accepted();
    }
    assert_eq!(input(&mut area, "REST").accepted()["AgingStartTime"], "2025-01-06 09:00:00");
}

#[test]
fn a_rack_that_takes_no_cell_on_hold_takes_one_that_is_held_only_for_its_ageing() {
    let mut area = area(json!({}));
    area.swap::<MomCore>(1, json!({ "hold_barred": ["FIRST"] }));
    input(&mut area, "FIRST").accepted();
    unbind(&mut area);
    area.send("quality-hold", json!({ "SerialNo": "C2", "Reason": "dent" })).reply();
    assert!(input(&mut area, "FIRST").refusal().starts_with("cell C2 is on Hold"));
    input_on(&mut area, "FIRST", "T", &["C1"]).accepted();
}

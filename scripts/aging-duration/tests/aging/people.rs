//! Releasing cells early, and taking over a tray that went in unseen.

use super::*;

fn release(area: &mut Area, field: &str, id: &str) -> Handled {
    area.set_sender("", Some("ada"));
    area.send("release-aging", json!({ field: id, "Reason": "sample for the lab" }))
}

#[test]
fn a_released_tray_or_order_may_leave_early_and_a_released_cell_does_not_free_the_others() {
    for (field, id) in [("TrayBarcode", "T"), ("WipOrderNo", "B"), ("SerialNo", "C2")] {
        let mut area = area(json!({}));
        input(&mut area, "FIRST").accepted();
        release(&mut area, "SerialNo", "C1").reply();
        output(&mut area, "FIRST").refusal();
        release(&mut area, field, id).reply();
        output(&mut area, "FIRST").accepted();
        assert_eq!(statuses(&area), [1, 1]);
        let record = area.get("aging", "cell:C2")["Releases"][0].take();
        assert_eq!([&record["By"], &record["Reason"]], ["ada", "sample for the lab"]);

        input(&mut area, "HOT").accepted();
        assert!(output(&mut area, "HOT").refusal().ends_with("24h left"), "it covers one stage");
    }
}

#[test]
fn only_a_release_from_ageing_frees_a_cell_that_left_too_soon_and_it_lifts_no_other_hold() {
    let mut area = area(json!({}));
    input(&mut area, "FIRST").accepted();
    unbind(&mut area);
    let body = |field: &str, id| json!({ field: id, "Reason": "dent" });
    assert!(
        area.send("quality-release", body("SerialNo", "C1")).refusal().contains("release-aging")
    );
    area.send("quality-release", body("WipOrderNo", "B")).reply();
    area.send("quality-hold", body("SerialNo", "C2")).reply();
    assert_eq!(statuses(&area), [5, 5]);
    release(&mut area, "WipOrderNo", "B").reply();
    assert_eq!(statuses(&area), [1, 5]);
    input(&mut area, "REST").accepted();
    assert!(release(&mut area, "SerialNo", "C3").refusal().starts_with("nothing was released"));
}

/// The guard alone, as in front of another MOM.
fn guard(settings: Value) -> Area {
    let mut area = Area::new().rule::<AgingDuration>(settings);
    area.put("equipment", "FIRST", json!({}));
    area
}

#[test]
fn a_person_takes_over_a_tray_with_the_time_that_it_went_in() {
    let mut area = guard(json!({}));
    output(&mut area, "FIRST").refusal();
    let body = |time| json!({ "TrayBarcode": "T", "EquipmentCode": "FIRST", "InputAt": time, "Reason": "go-live" });
    assert!(area.send("take-over", body("2025-01-06 09:00:00")).refusal().contains("future"));
    area.send("take-over", body("2025-01-05 10:00:00")).accepted();
    assert!(area.send("take-over", body("2025-01-01 10:00:00")).refusal().contains("is ageing"));
    assert!(output(&mut area, "FIRST").refusal().ends_with("2h left"));
    area.advance("2h");
    output(&mut area, "FIRST").accepted();
}

#[test]
fn a_setting_takes_over_a_tray_whose_cells_tell_its_time() {
    let mut area = guard(json!({ "take_over": true }));
    area.put("cells", "C1", json!({ "Status": 1, "FilledAt": "2025-01-05 09:00:00" }));
    assert!(output(&mut area, "FIRST").refusal().ends_with("a person can send take-over"));
    area.put("cells", "C2", json!({ "Status": 1, "FilledAt": "2025-01-01 09:00:00" }));
    assert!(output(&mut area, "FIRST").refusal().ends_with("1h left"));
    area.advance("1h");
    output(&mut area, "FIRST").accepted();
    assert_eq!(statuses(&area), [1, 5]);
}

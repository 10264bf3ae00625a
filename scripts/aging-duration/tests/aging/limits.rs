//! The minimum, the maximum and the alarm.

use super::*;

fn aged(time: &str) -> Area {
    let mut area = area(json!({}));
    input(&mut area, "FIRST").accepted();
    area.advance(time);
    area
}

#[test]
fn an_early_output_is_refused_with_the_time_left() {
    let mut area = aged("22h30m");
    let reason = output(&mut area, "FIRST").refusal();
    assert_eq!(reason, "tray T has aged 22h30m of at least 24h; 1h30m left");
    area.advance("1h29m59s999ms");
    assert!(output(&mut area, "FIRST").refusal().ends_with("; 1s left"));
    area.advance("1ms");
    assert_eq!(output(&mut area, "FIRST").accepted()["AgingMinMinutes"], 1440);
}

#[test]
fn an_output_at_the_maximum_holds_nothing() {
    let mut area = aged("72h");
    output(&mut area, "FIRST").accepted();
    area.advance("1h");
    assert_eq!(area.get("cells", "C1")["Status"], 1);
    assert_eq!(area.alarms(), []);
}

#[test]
fn after_the_maximum_only_ok_cells_go_on_hold() {
    let mut area = aged("72h1ms");
    set(&mut area, "C2", "Status", 4);
    output(&mut area, "FIRST").accepted();
    assert_eq!(area.get("cells", "C1")["Status"], 5);
    assert_eq!(area.get("cells", "C2")["Status"], 4);
}

#[test]
fn a_failed_cell_of_a_late_tray_is_ng() {
    let mut area = aged("80h");
    output_of(&mut area, "FIRST", "C1", false).accepted();
    assert_eq!(area.get("cells", "C1")["Status"], 2);
    assert_eq!(area.get("cells", "C2")["Status"], 5);
}

#[test]
fn the_alarm_lasts_from_the_maximum_until_the_tray_is_out() {
    let mut area = aged("72h1ms");
    assert!(area.alarms()[0].message.starts_with("tray T is ageing"));
    assert!(output_of(&mut area, "FIRST", "C3", true).refusal().contains("not on tray T"));
    area.advance("1s");
    assert_eq!(area.alarms().len(), 1);
    output(&mut area, "FIRST").accepted();
    area.advance("1s");
    assert_eq!(area.alarms(), []);
}

#[test]
fn emptying_a_tray_ends_its_clock_and_alarm() {
    let mut area = aged("80h");
    unbind(&mut area);
    area.advance("1s");
    assert_eq!(area.alarms(), []);
    assert!(output(&mut area, "FIRST").refusal().ends_with("it needs an AgingInput first"));
}

#[test]
fn new_limits_cover_trays_that_are_ageing() {
    let mut area = aged("10h");
    area.swap::<AgingDuration>(0, json!({ "min": "2h", "max": "9h" }));
    area.advance("1s");
    assert_eq!(area.alarms().len(), 1);
    area.swap::<AgingDuration>(0, json!({ "min": "2h", "max": "12h" }));
    area.advance("1s");
    assert_eq!(area.alarms(), []);
    assert_eq!(output(&mut area, "FIRST").accepted()["AgingMaxMinutes"], 720);
}

#[test]
fn new_limits_reach_every_tray_of_a_warehouse() {
    let mut area = area(json!({}));
    for name in (0..45).map(|number| format!("W{number}")) {
        area.put("cells", &name, json!({ "Status": 1 }));
        area.mom(request("FIRST", Call::AgingInput(tray_cells(&name, &[&name])))).accepted();
    }
    area.swap::<AgingDuration>(0, json!({ "min": "1h", "max": "2h" }));
    area.advance("3h");
    assert_eq!(area.alarms().len(), 45);
}

#[test]
fn limits_differ_by_product_and_process() {
    let limits = json!({ "limits": [
        { "process": "hot-room", "min": "1h" },
        { "product": "SMALL", "min": "2h" },
        { "product": "SMALL", "process": "CH", "min": "3h" },
    ] });
    for (product, equipment, minutes) in
        [("BIG", "FIRST", 1440), ("BIG", "HOT", 60), ("SMALL", "HOT", 120), ("SMALL", "FIRST", 180)]
    {
        let mut area = area(limits.clone());
        set(&mut area, "C1", "ProductNo", product);
        set(&mut area, "C2", "ProductNo", product);
        let reply = input(&mut area, equipment).accepted();
        assert_eq!(reply["AgingMinMinutes"], minutes, "{product} at {equipment}");
    }
}

#[test]
fn limits_that_make_no_sense_keep_the_rule_from_loading() {
    let error = |settings: Value| Area::new().try_rule::<AgingDuration>(settings).err();
    assert_eq!(error(json!({ "min": "72h" })), None);
    assert!(error(json!({ "min": "73h" })).unwrap().contains("is more than `max` (72h)"));
    assert!(error(json!({ "limits": [{ "min": "1h" }] })).unwrap().contains("name a product"));
    assert!(error(json!({ "limits": [{ "produce": "X" }] })).unwrap().contains("produce"));
}

//! What an operator can do with a scanner, at one station and at several.

use super::*;

fn gun(area: &mut Area, code: &str) {
    area.frame("gun", "p", code).accepted();
}

fn earlier(area: &Area, engine: &str, field: &str) -> Value {
    let record = area.get("engines", engine);
    record["EarlierTests"].as_array().unwrap().iter().map(|test| test[field].clone()).collect()
}

#[test]
fn a_scan_back_to_the_engine_at_the_station_gives_the_boxes_its_data() {
    for has_reported_the_other in [false, true] {
        let mut area = area();
        gun(&mut area, "R1");
        rack(&mut area, 1, Held, &[]);
        gun(&mut area, "R2");
        if has_reported_the_other {
            rack(&mut area, 2, Held, &[]);
        }
        gun(&mut area, "R1");
        gun(&mut area, "R1");
        assert_eq!(sent(&mut area), [picks(1), picks(2), picks(3)]);
        test(&mut area, 3, Normal, &[]);
        assert_eq!(["R1", "R2"].map(|it| result(&area, it)), ["passed", "failed"]);
        assert_eq!(Vec::from_iter(area.alarms().into_iter().map(|it| it.key)), ["failed:R2"]);
    }
}

#[test]
fn a_scan_of_an_engine_that_has_ended_is_refused_unless_it_is_a_harmless_repeat() {
    let mut area = area();
    gun(&mut area, "R1");
    test(&mut area, 1, Normal, &[]);
    gun(&mut area, "R1");
    gun(&mut area, "R2");
    test(&mut area, 2, Normal, &[5]);
    for (engine, why) in [("R1", "the boxes have the data of R2"), ("R2", "wrong materials [5]")] {
        let refusal = area.frame("gun", "p", engine).refusal();
        assert!(refusal.contains(why) && refusal.contains("scan REWORK"), "{refusal}");
    }
}

#[test]
fn rework_tests_an_engine_again_and_the_record_keeps_each_test() {
    let mut area = area();
    gun(&mut area, "R1");
    for (eid, release) in [(1, Normal), (2, Forced)] {
        test(&mut area, eid, release, &[5]);
        gun(&mut area, "rework");
        gun(&mut area, "R1");
        gun(&mut area, "R1");
    }
    assert_eq!(area.alarms().len(), 2);
    test(&mut area, 3, Normal, &[]);
    assert_eq!((result(&area, "R1"), area.alarms()), (json!("passed"), vec![]));
    assert_eq!(earlier(&area, "R1", "Result"), json!(["failed", "forced"]));
    assert_eq!(earlier(&area, "R1", "Parts")[0]["rack"]["WrongMaterials"], json!([5]));

    sent(&mut area);
    gun(&mut area, "REWORK");
    area.advance("61s");
    gun(&mut area, "R1");
    ["REWORK", "CANCEL", "R1"].into_iter().for_each(|code| gun(&mut area, code));
    assert_eq!(sent(&mut area), []);
}

#[test]
fn a_cancelled_scan_leaves_the_boxes_idle_and_the_engine_untested() {
    let idle = Assignment::new(8, 0, Order::Picks(Vec::new()));
    let mut area = area();
    assert_eq!(area.frame("gun", "p", "CANCEL").refusal(), "there is no scan to cancel");
    gun(&mut area, "R1");
    rack(&mut area, 1, Held, &[]);
    gun(&mut area, "CANCEL");
    area.advance("1h");
    rack(&mut area, 1, Normal, &[]);
    assert_eq!(sent(&mut area), [picks(1), idle.clone(), idle]);
    assert_eq!((result(&area, "R1"), area.alarms()), (json!("untested"), vec![]));
    assert_eq!(earlier(&area, "R1", "Cancelled"), json!([true]));

    gun(&mut area, "R1");
    test(&mut area, 2, Normal, &[5]);
    assert!(area.send("cancel-scan", json!({})).refusal().contains("rack has ended its test"));
}

/// The rack at station 10 and the tool box at station 20, each with a scanner.
fn line() -> Area {
    let stations =
        json!([{ "name": "10", "scanner": "gun10" }, { "name": "20", "scanner": "gun20" }]);
    let mut area = Area::new().rule::<ErrorProofing>(json!({ "stations": stations }));
    for (kind, address, station) in [("rack", 8, 10), ("tool", 2, 20), ("vision", 6, 20)] {
        let row = json!({ "Kind": kind, "Link": "plc", "Address": address, "Station": station });
        area.put("boxes", kind, row);
    }
    area.put("recipes", "E", json!({ "rack": "3x2 64xany", "tool": "4" }));
    area.put("recipes", "V", json!({ "vision": "4" }));
    area
}

fn tighten(area: &mut Area, eid: u8) {
    report(area, eid, Held, Finding::Tightenings(vec![4]));
    report(area, eid, Normal, Finding::Tightenings(vec![0]));
}

#[test]
fn the_next_engine_at_one_station_does_not_touch_the_engine_at_another() {
    let mut area = line();
    area.frame("gun10", "p", "E1").accepted();
    assert_eq!(sent(&mut area), [picks(1)]);
    test(&mut area, 1, Normal, &[]);
    area.advance("1h");
    assert_eq!(result(&area, "E1"), "open");
    area.frame("gun20", "p", "E1").accepted();
    area.frame("gun10", "p", "E2").accepted();
    rack(&mut area, 3, Held, &[]);
    area.advance("5s");
    tighten(&mut area, 2);
    assert_eq!(["E1", "E2"].map(|it| result(&area, it)), ["passed", "open"]);
    assert_eq!(area.alarms(), []);
    assert!(area.send("engine", json!({ "Engine": "E3" })).refusal().contains("has a Station"));
}

#[test]
fn an_engine_that_has_skipped_or_failed_a_station_is_an_alarm_at_the_next() {
    let mut area = line();
    area.frame("gun20", "p", "E1").accepted();
    tighten(&mut area, 1);
    assert_eq!(result(&area, "E1"), "open");
    assert!(has_alarm(
        &area,
        "E1 is scanned at station 20, though rack at station 10 has not tested it"
    ));

    area.frame("gun10", "p", "E2").accepted();
    test(&mut area, 2, Normal, &[5]);
    area.send("engine", json!({ "Engine": "E2", "Station": "20" })).reply();
    assert!(has_alarm(&area, "E2 is scanned at station 20, though rack failed"));
    tighten(&mut area, 3);
    ["REWORK", "E2"].into_iter().for_each(|code| _ = area.frame("gun10", "p", code).accepted());
    test(&mut area, 4, Normal, &[]);
    assert!(result(&area, "E2") == "passed" && !has_alarm(&area, "E2"));
}

#[test]
fn a_box_with_no_part_in_a_stations_next_engine_does_not_go_on_testing_the_last() {
    let mut area = line();
    area.frame("gun20", "p", "V1").accepted();
    report(&mut area, 1, Held, Finding::Vision(false));
    area.frame("gun20", "p", "E2").accepted();
    assert_eq!(sent(&mut area).pop(), Some(Assignment::new(6, 0, Order::Vision(0))));
    area.advance("3s");
    report(&mut area, 1, Normal, Finding::Vision(false));
    assert_eq!(result(&area, "V1"), "failed");
}

#[test]
fn stations_share_no_name_and_no_scanner() {
    for (second, why) in [
        (json!({ "name": "a" }), "a name of its own"),
        (json!({ "name": "B", "scanner": "gun" }), "two stations"),
    ] {
        let settings = json!({ "stations": [{ "name": "A", "scanner": "gun" }, second] });
        assert!(Area::new().try_rule::<ErrorProofing>(settings).err().unwrap().contains(why));
    }
}

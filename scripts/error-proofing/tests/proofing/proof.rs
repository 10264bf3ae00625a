//! What a box's reports prove, and what it is told again.

use super::*;

fn tool(area: &mut Area, eid: u8, release: Release, left: u8) {
    report(area, eid, release, Finding::Tightenings(vec![left, 0]));
}

fn layout(eid: u8, first: u8) -> Assignment {
    let mut places = vec![0; 64];
    places[0] = first;
    Assignment::new(8, eid, Order::Layout(places))
}

fn port_opens(area: &mut Area) {
    area.link(LinkState { link: "plc".into(), peer: None, up: true, reason: String::new() });
}

fn after_a_layout(area: &mut Area, eid: u8, release: Release) {
    let (link, finding, data) = ("plc".into(), Finding::Picks(Vec::new()), Vec::new());
    let complete = release == Normal;
    area.plc(Status { link, address: 8, command: 1, eid, complete, release, finding, data })
        .accepted();
}

fn set_reports(area: &mut Area, kind: &str, reports: &str) {
    let mut row = area.get("boxes", kind);
    row["Reports"] = reports.into();
    area.put("boxes", kind, row);
}

#[test]
fn a_release_from_the_first_report_counts_only_once_it_has_changed() {
    for (first, then, expected) in [
        (Normal, &[Normal][..], "open"),
        (Forced, &[Forced], "open"),
        (Normal, &[Forced], "forced"),
        (Forced, &[Normal], "passed"),
        (Normal, &[Held, Normal], "passed"),
    ] {
        let mut area = area();
        scan(&mut area, "R1");
        rack(&mut area, 1, first, &[]);
        then.iter().for_each(|&release| rack(&mut area, 1, release, &[]));
        assert_eq!(result(&area, "R1"), expected, "{first:?}, then {then:?}");
        area.advance("10s");
        assert_eq!(has_alarm(&area, "may be the last engine's"), expected == "open");
    }
}

#[test]
fn tightenings_that_run_out_behind_a_leftover_prove_the_test_unless_data_may_have_cleared_them() {
    for (work, expected) in [("9s", "open"), ("10s", "passed")] {
        let mut area = area();
        scan(&mut area, "T1");
        tool(&mut area, 1, Normal, 4);
        area.advance(work);
        assert_eq!(area.alarms(), []);
        tool(&mut area, 1, Normal, 0);
        area.advance("1m");
        tool(&mut area, 1, Normal, 0);
        assert_eq!(result(&area, "T1"), expected);
        assert_eq!(area.alarms().is_empty(), expected == "passed");
    }
}

#[test]
fn a_report_that_contradicts_a_pass_undoes_it_with_an_alarm() {
    for (release, left, expected) in
        [(Forced, 0, "forced"), (Normal, 1, "failed"), (Held, 1, "failed"), (Held, 0, "passed")]
    {
        for is_overtaken in [false, true] {
            let mut area = area();
            scan(&mut area, "T1");
            tool(&mut area, 1, Held, 4);
            tool(&mut area, 1, Normal, 0);
            if is_overtaken {
                scan(&mut area, "T2");
            }
            tool(&mut area, 1, release, left);
            tool(&mut area, 1, Normal, 0);
            assert_eq!(result(&area, "T1"), expected);
            assert_eq!(has_alarm(&area, "engine T1"), expected != "passed");
        }
    }
}

#[test]
fn a_box_that_strays_to_another_eid_is_an_alarm_and_gets_its_data_again() {
    let mut area = area();
    scan(&mut area, "R1");
    rack(&mut area, 1, Held, &[]);
    sent(&mut area);
    rack(&mut area, 9, Normal, &[]);
    assert!(has_alarm(&area, "reports EID 9 while it tests engine R1"));
    area.advance("10s");
    assert_eq!(sent(&mut area), [picks(1)]);
    rack(&mut area, 1, Normal, &[]);
    assert_eq!(result(&area, "R1"), "open");
}

#[test]
fn a_box_that_reports_only_its_release_gets_its_data_once_and_is_believed() {
    let mut area = area();
    set_reports(&mut area, "tool", "Release");
    for (eid, engine) in [(1, "T1"), (2, "T2")] {
        scan(&mut area, engine);
        area.advance("29m");
        assert_eq!(sent(&mut area), [Assignment::new(2, eid, Order::Tightenings(vec![4, 2]))]);
        tool(&mut area, eid, Normal, 0);
        assert_eq!((result(&area, engine), area.alarms()), (json!("passed"), vec![]));
    }
    scan(&mut area, "T3");
    area.advance("30m");
    assert!(has_alarm(&area, "has not released engine T3"));
}

#[test]
fn a_layout_goes_before_the_picks_and_never_says_that_a_busy_rack_has_no_engine() {
    let mut area = area();
    area.put("layouts", "rack", json!({ "Level1": "1" }));
    scan(&mut area, "R1");
    port_opens(&mut area);
    assert_eq!(sent(&mut area), [layout(1, 1), picks(1), layout(1, 1)]);
    after_a_layout(&mut area, 1, Held);
    after_a_layout(&mut area, 1, Normal);
    assert_eq!(result(&area, "R1"), "open", "the rack never showed that it had its picks");
    rack(&mut area, 1, Held, &[]);
    assert_eq!(sent(&mut area), [layout(1, 1)]);

    port_opens(&mut area);
    area.start(Start::Swap);
    area.change("layouts", "rack", json!({ "Level1": "2" })).accepted();
    assert_eq!(sent(&mut area), []);
    rack(&mut area, 1, Held, &[]);
    assert_eq!(sent(&mut area), [layout(1, 2)]);
    after_a_layout(&mut area, 1, Normal);
    assert_eq!(result(&area, "R1"), "passed");
    assert_eq!(
        area.get("engines", "R1")["Notes"],
        json!(["the layout of rack changed in mid-test"])
    );
}

#[test]
fn a_rack_that_confirms_layouts_gets_no_picks_until_it_has() {
    let mut area = area();
    set_reports(&mut area, "rack", "layout");
    area.put("layouts", "rack", json!({ "Level1": "1" }));
    scan(&mut area, "R1");
    area.advance("10s");
    assert_eq!(sent(&mut area), [layout(1, 1).until_reported()]);
    assert!(has_alarm(&area, "has not confirmed the layout for engine R1"));
    after_a_layout(&mut area, 1, Normal);
    assert_eq!((sent(&mut area), area.alarms()), (vec![picks(1)], vec![]));
    test(&mut area, 1, Normal, &[]);
    assert_eq!(result(&area, "R1"), "passed");
}

#[test]
fn a_lamp_and_the_end_of_a_feed_are_said_again_until_the_box_shows_them() {
    let lamp = |eid, lamp| Assignment::new(8, eid, Order::Feed(lamp));
    let mut area = area();
    scan(&mut area, "F1");
    report(&mut area, 1, Held, Finding::Feed(false));
    area.frame("gun", "p", "M2").accepted();
    sent(&mut area);
    area.advance("1s");
    report(&mut area, 1, Held, Finding::Feed(false));
    report(&mut area, 1, Held, Finding::Feed(false));
    assert_eq!(sent(&mut area), [lamp(1, 255)]);

    area.frame("gun", "p", "M1").accepted();
    area.advance("3s");
    assert_eq!(sent(&mut area), [lamp(1, 16), lamp(1, 16)], "a silent box is told too");
    report(&mut area, 1, Normal, Finding::Feed(false));
    area.advance("1s");
    report(&mut area, 1, Normal, Finding::Feed(false));
    report(&mut area, 0, Held, Finding::Feed(false));
    area.advance("1h");
    report(&mut area, 0, Held, Finding::Feed(false));
    assert_eq!(sent(&mut area), [lamp(0, 0), lamp(0, 0)]);
}

#[test]
fn no_test_is_said_again_to_a_vision_box_that_shows_another_engine() {
    let mut area = area();
    area.put("recipes", "RV", json!({ "rack": "1x1", "vision": "0" }));
    scan(&mut area, "RV1");
    sent(&mut area);
    for eid in [9, 1, 1] {
        area.advance("2s");
        report(&mut area, eid, Held, Finding::Vision(false));
    }
    assert_eq!(sent(&mut area), [Assignment::new(6, 1, Order::Vision(0))]);
}

#[test]
fn an_engine_that_the_first_release_left_open_ends_under_this_one() {
    let mut area = area();
    let part = json!({ "Recipe": "3x2", "Result": "open", "Complete": false });
    let record = json!({ "Type": "R", "Eid": 7, "Result": "open", "Arrived": "x", "Parts": { "rack": part }, "Notes": [] });
    area.put("engines", "R1", record);
    let job =
        json!({ "Engine": "R1", "Eid": 7, "Part": "rack", "Started": true, "Doubted": false });
    area.put("slots", "plc 08/02", json!({ "Reported": 7, "Current": job }));
    rack(&mut area, 7, Normal, &[]);
    assert_eq!(result(&area, "R1"), "passed");
}

#[test]
fn a_box_that_is_removed_in_mid_test_fails_its_engine() {
    let mut area = area();
    scan(&mut area, "T1");
    area.put("boxes", "tool", json!({ "Kind": "tool", "Link": "plc", "Address": 4 }));
    area.advance("10s");
    assert!(result(&area, "T1") == "failed" && has_alarm(&area, "engine T1 failed at tool"));
}

#[test]
fn a_status_that_the_specification_does_not_have_is_an_alarm_and_no_release() {
    let mut area = area();
    scan(&mut area, "R1");
    let (link, finding, data) = ("plc".into(), Finding::Picks(Vec::new()), vec![0x5f]);
    area.plc(Status {
        link,
        address: 8,
        command: 2,
        eid: 1,
        complete: true,
        release: Held,
        finding,
        data,
    })
    .accepted();
    assert!(
        result(&area, "R1") == "open" && has_alarm(&area, "reports the status 5F for engine R1")
    );
}

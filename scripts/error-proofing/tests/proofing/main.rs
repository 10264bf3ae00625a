mod lossy;
mod proof;
mod scanning;

use error_proofing::ErrorProofing;
use linegate_sdk::plc::{Assignment, Finding, Order, Pick, Release, Status};
use linegate_sdk::site::{LinkState, Start};
use linegate_sdk::testing::Area;
use serde_json::{Value, json};

use Release::{Forced, Held, Normal};

/// Each of the types R, T, V and F uses one box.
fn area() -> Area {
    let settings = json!({ "scanner": "gun", "material_scanner": "gun" });
    let mut area = Area::new().rule::<ErrorProofing>(settings);
    for (kind, address) in [("rack", 8), ("tool", 2), ("vision", 6), ("feed", 8)] {
        area.put("boxes", kind, json!({ "Kind": kind, "Link": "plc", "Address": address }));
    }
    area.put("recipes", "R", json!({ "rack": "3 × 2, 64xany" }));
    area.put("recipes", "T", json!({ "tool": "4 2" }));
    area.put("recipes", "V", json!({ "vision": 6 }));
    area.put("recipes", "F", json!({ "feed": "M1*" }));
    area
}

fn scan(area: &mut Area, engine: &str) -> u8 {
    area.send("engine", json!({ "Engine": engine })).reply();
    area.get("engines", engine)["Eid"].as_u64().unwrap() as u8
}

fn report(area: &mut Area, eid: u8, release: Release, finding: Finding) {
    let (address, command) = match finding {
        Finding::Picks(_) => (8, 2),
        Finding::Tightenings(_) => (2, 4),
        Finding::Vision(_) => (6, 6),
        Finding::Feed(_) => (8, 8),
        Finding::Other => (8, 0),
    };
    let (link, complete, data) = ("plc".into(), release == Normal, Vec::new());
    area.plc(Status { link, address, command, eid, complete, release, finding, data }).accepted();
}

fn rack(area: &mut Area, eid: u8, release: Release, wrong: &[u8]) {
    report(area, eid, release, Finding::Picks(wrong.into()));
}

/// The rack shows that it has its picks, and then releases.
fn test(area: &mut Area, eid: u8, release: Release, wrong: &[u8]) {
    rack(area, eid, Held, &[]);
    rack(area, eid, release, wrong);
}

fn has_alarm(area: &Area, words: &str) -> bool {
    area.alarms().iter().any(|alarm| alarm.message.contains(words))
}

fn sent(area: &mut Area) -> Vec<Assignment> {
    area.take_effects().iter().map(|effect| effect.body::<Assignment>().clone()).collect()
}

fn result(area: &Area, engine: &str) -> Value {
    area.get("engines", engine)["Result"].clone()
}

fn picks(eid: u8) -> Assignment {
    let picks = vec![Pick { material: 3, count: 2 }, Pick { material: 64, count: 255 }];
    Assignment::new(8, eid, Order::Picks(picks)).until_reported()
}

#[test]
fn an_engine_is_sent_once_and_its_result_counts_once() {
    let mut area = area();
    area.frame("gun", "p", "\u{2}R1\r").accepted();
    assert_eq!(scan(&mut area, "R1"), 1);
    assert_eq!(sent(&mut area), [picks(1)]);
    test(&mut area, 1, Normal, &[]);
    assert_eq!(area.about(), ["R1"]);
    let (record, log) = (area.get("engines", "R1"), area.log());
    rack(&mut area, 1, Normal, &[]);
    assert_eq!((area.get("engines", "R1"), area.log(), area.about()), (record, log, vec![]));
    scan(&mut area, "R1");
    assert_eq!((result(&area, "R1"), sent(&mut area)), (json!("passed"), vec![]));
    area.send("engine", json!({ "Engine": "R1", "Again": true })).reply();
    assert_eq!((result(&area, "R1"), sent(&mut area)), (json!("open"), vec![picks(2)]));
}

#[test]
fn each_finding_fails_its_engine() {
    for (engine, finding, line) in [
        ("R1", Finding::Picks(vec![5, 9]), "rack failed: wrong materials [5, 9]"),
        ("T1", Finding::Tightenings(vec![0, 1]), "tool failed: tightenings left [0, 1]"),
        ("V1", Finding::Vision(true), "vision failed: vision error"),
        ("F1", Finding::Feed(false), "feed failed: M1* was not fed"),
    ] {
        let mut area = area();
        scan(&mut area, engine);
        report(&mut area, 1, Held, finding.clone());
        report(&mut area, 1, Normal, finding);
        assert!(has_alarm(&area, &format!("engine {engine} failed at ")));
        assert_eq!(area.log().pop().unwrap(), format!("engine {engine} failed; {line}"));
    }
}

#[test]
fn a_forced_release_is_an_alarm_until_it_is_reviewed() {
    let mut area = area();
    scan(&mut area, "R1");
    test(&mut area, 1, Forced, &[]);
    assert_eq!(result(&area, "R1"), "forced");
    assert_eq!(area.alarms()[0].message, "engine R1 was released by force at rack");
    area.send("reviewed", json!({ "Engine": "R1" })).reply();
    assert_eq!((area.alarms(), result(&area, "R1")), (vec![], json!("forced")));
}

#[test]
fn vision_is_told_of_no_test_and_not_waited_for() {
    let mut area = area();
    area.put("recipes", "RV", json!({ "rack": "3x2 64x255", "vision": "0", "tool": "" }));
    scan(&mut area, "RV1");
    assert_eq!(sent(&mut area), [picks(1), Assignment::new(6, 1, Order::Vision(0))]);
    test(&mut area, 1, Normal, &[]);
    area.advance("1h");
    assert_eq!((result(&area, "RV1"), area.alarms()), (json!("passed"), vec![]));
}

#[test]
fn the_wrap_passes_over_an_eid_that_a_box_still_holds() {
    let mut area = area();
    scan(&mut area, "R1");
    rack(&mut area, 1, Normal, &[]);
    for eid in 2..=127 {
        assert_eq!(scan(&mut area, &format!("V{eid}")), eid);
        report(&mut area, eid, Normal, Finding::Vision(false));
    }
    assert_eq!(scan(&mut area, "R2"), 2);
    rack(&mut area, 1, Normal, &[]);
    report(&mut area, 2, Normal, Finding::Vision(false));
    assert_eq!(result(&area, "R2"), "open");
}

#[test]
fn a_cleared_box_is_sent_its_data_once_more() {
    for cleared in [Finding::Picks(vec![]), Finding::Other] {
        let mut area = area();
        report(&mut area, 9, Normal, Finding::Feed(false));
        scan(&mut area, "R1");
        report(&mut area, 0, Held, cleared.clone());
        assert_eq!(sent(&mut area), [picks(1)]);
        rack(&mut area, 1, Held, &[]);
        area.put("recipes", "R", json!({ "rack": "1x1" }));
        report(&mut area, 0, Held, cleared.clone());
        report(&mut area, 0, Held, cleared.clone());
        area.advance("10s");
        assert_eq!(sent(&mut area), [picks(1)]);
        test(&mut area, 1, Normal, &[]);
        report(&mut area, 0, Held, cleared);
        assert_eq!(sent(&mut area), []);
        let notes = json!(["rack fell back to EID 0 and was sent its data again"]);
        assert_eq!(area.get("engines", "R1")["Notes"], notes);
    }
}

/// The rack and the feed share an address, and both work on RF1.
fn neighbours() -> Area {
    let mut area = area();
    area.put("recipes", "RF", json!({ "rack": "3x2 64xany", "feed": "M1" }));
    scan(&mut area, "RF1");
    rack(&mut area, 1, Held, &[]);
    report(&mut area, 1, Held, Finding::Feed(false));
    sent(&mut area);
    area
}

#[test]
fn of_two_boxes_at_one_address_only_the_cleared_one_is_sent_its_data() {
    for feed_is_idle in [false, true] {
        let mut area = neighbours();
        if feed_is_idle {
            report(&mut area, 1, Normal, Finding::Feed(false));
            sent(&mut area);
        }
        for _ in 0..10 {
            report(&mut area, 0, Held, Finding::Other);
            report(&mut area, u8::from(!feed_is_idle), Held, Finding::Feed(false));
            assert_eq!(sent(&mut area), []);
            area.advance("1s");
        }
        assert_eq!(sent(&mut area), [picks(1)]);
    }
}

#[test]
fn a_box_that_could_not_report_is_not_taken_for_cleared() {
    for restart in [false, true] {
        let mut area = neighbours();
        report(&mut area, 0, Held, Finding::Other);
        let down = LinkState { link: "plc".into(), peer: None, up: false, reason: String::new() };
        if restart { area.start(Start::Boot) } else { area.link(down) }.accepted();
        area.advance("1m");
        assert_eq!(sent(&mut area), []);
    }
}

#[test]
fn a_forced_release_that_was_held_up_counts_however_long_and_however_many_engines_came() {
    let mut area = area();
    scan(&mut area, "R1");
    rack(&mut area, 1, Held, &[]);
    for engine in ["R2", "R3"] {
        scan(&mut area, engine);
        area.advance("1m");
    }
    rack(&mut area, 1, Forced, &[]);
    assert_eq!(["R1", "R2", "R3"].map(|it| result(&area, it)), ["forced", "failed", "open"]);
    assert!(area.alarms().iter().any(|alarm| alarm.key == "forced:R1"));
}

#[test]
fn an_overtaken_engine_fails_unless_its_release_was_on_the_way() {
    let mut area = area();
    scan(&mut area, "R1");
    rack(&mut area, 1, Held, &[]);
    scan(&mut area, "R2");
    area.advance("2999ms");
    rack(&mut area, 1, Normal, &[]);
    rack(&mut area, 2, Held, &[]);
    scan(&mut area, "R3");
    rack(&mut area, 3, Held, &[]);
    rack(&mut area, 2, Normal, &[]);
    assert_eq!(["R1", "R2", "R3"].map(|it| result(&area, it)), ["passed", "failed", "open"]);

    // The rack has missed its data, and may have tested R4.
    scan(&mut area, "R4");
    area.advance("3s");
    rack(&mut area, 3, Normal, &[]);
    assert_eq!(result(&area, "R3"), "failed");
}

#[test]
fn a_silent_box_is_an_alarm_however_fast_engines_come() {
    let mut area = area();
    scan(&mut area, "R1");
    area.advance("9s");
    scan(&mut area, "R2");
    assert!(!has_alarm(&area, "box rack"));
    area.advance("1s");
    assert!(has_alarm(&area, "box rack (plc 08/02) has not reported engine R2"));
    rack(&mut area, 2, Held, &[]);
    area.advance("29m");
    assert!(!has_alarm(&area, "box rack"));
    area.advance("1m");
    assert!(has_alarm(&area, "has not released engine R2"));
}

#[test]
fn a_wrong_feed_is_recovered_from() {
    let mut area = area();
    assert!(area.frame("gun", "p", "M1").refusal().contains("scan the engine first"));
    scan(&mut area, "F1");
    report(&mut area, 1, Held, Finding::Feed(false));
    area.frame("gun", "p", "M2-7").accepted();
    report(&mut area, 1, Held, Finding::Feed(true));
    report(&mut area, 1, Held, Finding::Feed(true));
    for _ in 0..2 {
        area.send("material", json!({ "Material": "M1-7" })).reply();
    }
    report(&mut area, 1, Normal, Finding::Feed(false));
    let lamps: Vec<Order> = sent(&mut area).into_iter().map(|it| it.order).collect();
    assert_eq!(lamps, [1, 255, 1, 16, 0].map(Order::Feed));
    assert_eq!(result(&area, "F1"), "passed");
    assert_eq!(area.get("engines", "F1")["Parts"]["feed"]["Feed"]["Wrong"], json!(["M2-7"]));
}

#[test]
fn a_layout_goes_on_change_on_a_swap_and_when_the_port_opens() {
    let mut area = area();
    area.change("layouts", "rack", json!({ "Level1": "1 - 3", "Level4": "64" })).accepted();
    area.start(Start::Swap);
    for (link, up) in [("plc", false), ("gun", true), ("plc", true)] {
        area.link(LinkState { link: link.into(), peer: None, up, reason: String::new() });
    }
    let mut places = vec![0; 64];
    (places[0], places[2], places[48]) = (1, 3, 64);
    assert_eq!(sent(&mut area), vec![Assignment::new(8, 0, Order::Layout(places)); 3]);
    area.change("layouts", "rack", json!({ "Level2": "1 ".repeat(16) })).accepted();
    let refusal = area.change("layouts", "rack", json!({ "Level2": "1 ".repeat(17) })).refusal();
    assert!(refusal.contains("layout rack, Level2: it has 17 places"), "{refusal}");
}

#[test]
fn a_recipe_that_does_not_fit_a_frame_is_refused_by_name() {
    for (column, fits, breaks) in [
        ("rack", "1x1 ".repeat(32), "1x1 ".repeat(33)),
        ("rack", "1x32".into(), "1x33".into()),
        ("rack", "1x1".into(), "1x0".into()),
        ("rack", "64x1".into(), "65x1".into()),
        ("tool", "1 ".repeat(6), "1 ".repeat(7)),
        ("tool", "255".into(), "256".into()),
        ("vision", "4".into(), "5".into()),
    ] {
        let mut area = area();
        area.change("recipes", "X", json!({ column: fits })).accepted();
        let refusal = area.change("recipes", "X", json!({ column: breaks })).refusal();
        assert!(refusal.starts_with(&format!("recipe X, box {column}: ")), "{refusal}");
    }
    assert!(
        area().change("recipes", "X", json!({ "rak": "1x1" })).refusal().contains("no such box")
    );
    assert!(area().send("engine", json!({ "Engine": "Z1" })).refusal().contains("no Type"));
}

#[test]
fn a_recipe_as_people_save_it_reads_like_a_clean_one() {
    let mut area = area();
    let cell = "３x2.0，64XANY";
    area.change("recipes", "R", json!({ "RACK": cell, "rack": cell, "Remarks": "new" })).accepted();
    scan(&mut area, "R1");
    assert_eq!(sent(&mut area), [picks(1)]);
    let twice = area.change("recipes", "R", json!({ "RACK": "1x1", "rack": "2x1" }));
    assert!(twice.refusal().contains("two columns for box rack"));
}

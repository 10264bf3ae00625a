//! Holding, releasing and scrapping.

use super::*;

fn act(area: &mut Area, action: &str, field: &str, id: &str) -> Handled {
    area.set_sender("", Some("ada"));
    area.send(&format!("quality-{action}"), json!({ field: id, "Reason": "leak" }))
}

fn statuses(area: &Area) -> [Value; 4] {
    ["C1", "C2", "REWORK", "NG"].map(|cell| area.get("cells", cell)["Status"].take())
}

#[test]
fn an_action_covers_a_cell_a_tray_or_an_order_and_never_undoes_an_ng() {
    let mut area = area();
    bind(&mut area, "T", &["C1", "REWORK"]).reply();
    act(&mut area, "hold", "TrayBarcode", "T").reply();
    assert_eq!(statuses(&area), [5, 1, 5, 2]);
    act(&mut area, "hold", "WipOrderNo", "ORDER").reply();
    act(&mut area, "scrap", "SerialNo", "C1").reply();
    assert_eq!(statuses(&area), [2, 5, 5, 2]);
    act(&mut area, "release", "WipOrderNo", "ORDER").reply();
    assert_eq!(statuses(&area), [2, 1, 4, 2]);

    assert_eq!(area.get("cells", "C1")["StatusReason"], "scrapped by ada: leak");
    let by_ada = |action| json!({ "Action": action, "By": "ada", "Reason": "leak", "At": "2025-01-06T08:00:00.000+08:00" });
    let record = area.get("results", "C1/(quality)");
    assert_eq!(record["Actions"], json!([by_ada("quality-hold"), by_ada("quality-scrap")]));
}

#[test]
fn an_action_that_can_do_nothing_says_why() {
    let mut area = area();
    for (field, id, words) in [
        ("SerialNo", "NG", "is NG"),
        ("SerialNo", "X", "unknown cell X"),
        ("TrayBarcode", "X", "holds no cells"),
        ("WipOrderNo", "ORD", "no cell has"),
        ("Tray", "X", "exactly one of"),
    ] {
        assert!(act(&mut area, "release", field, id).refusal().contains(words), "{words}");
    }
    let no_reason = area.send("quality-hold", json!({ "SerialNo": "C1", "Reason": " " }));
    assert!(no_reason.refusal().contains("needs a Reason"));
}

#[test]
fn a_large_order_is_finished_by_timers_and_a_later_action_has_the_last_word() {
    let mut area = area();
    let cells = || (0..1300).map(|number| format!("L{number}"));
    cells().for_each(|cell| area.put("cells", &cell, json!({ "Status": 1, "WipOrderNo": "BIG" })));
    let count = |area: &Area, status| {
        cells().filter(|it| area.get("cells", it)["Status"] == status).count()
    };
    let reply = act(&mut area, "hold", "WipOrderNo", "BIG").reply();
    assert!(reply.as_str().contains("\"Continues\":true"));
    area.advance("1s");
    assert_eq!(count(&area, 5), 1300);
    for action in ["release", "hold"] {
        act(&mut area, action, "WipOrderNo", "BIG").reply();
    }
    area.advance("1s");
    assert_eq!(count(&area, 5), 1300);
}

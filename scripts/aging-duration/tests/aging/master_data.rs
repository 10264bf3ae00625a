//! A load is judged by all its cells, as master data has them now.

use super::*;

fn filled(area: &mut Area, times: [&str; 2]) {
    set(area, "C1", "FilledAt", times[0]);
    set(area, "C2", "FilledAt", times[1]);
}

fn ready_at(area: &Area) -> Value {
    area.get("aging", "T")["Clocks"][0]["ReadyAt"].take()
}

#[test]
fn a_corrected_time_moves_the_clock_both_ways() {
    let mut area = area(json!({}));
    filled(&mut area, ["2025-01-05 02:00:00"; 2]);
    input(&mut area, "FIRST").accepted();
    correct(&mut area, "C2", "FilledAt", "2025-01-06 07:00:00");
    assert_eq!(ready_at(&area), "2025-01-07T07:00:00.000+08:00");
    assert!(output(&mut area, "FIRST").refusal().ends_with("23h left"));
    correct(&mut area, "C2", "FilledAt", "2025-01-05 08:00:00");
    output(&mut area, "FIRST").accepted();
}

#[test]
fn an_impossible_time_raises_an_alarm_and_counts_from_the_input() {
    for time in ["2026-01-06 08:00:00", "2025-01-06 16:00:00", "1970-01-01 00:00:00", "Monday"] {
        let mut area = area(json!({}));
        filled(&mut area, ["2025-01-05 08:00:00", time]);
        input(&mut area, "FIRST").accepted();
        area.advance("23h");
        assert!(area.alarms()[0].message.contains(&format!("cell C2 has the FilledAt `{time}`")));
        assert!(output(&mut area, "FIRST").refusal().ends_with("; 1h left"), "{time}");
        area.advance("1h");
        output(&mut area, "FIRST").accepted();
        area.advance("1s");
        assert_eq!((statuses(&area), area.alarms()), ([json!(1), json!(1)], vec![]), "{time}");
    }
}

#[test]
fn the_longest_minimum_on_a_tray_counts_whichever_cell_has_it() {
    for big in ["C1", "C2"] {
        let mut area = area(json!({ "limits": [{ "product": "BIG", "min": "48h" }] }));
        input(&mut area, "FIRST").accepted();
        correct(&mut area, big, "ProductNo", "BIG");
        area.advance("47h");
        assert!(output(&mut area, "FIRST").refusal().ends_with("of at least 48h; 1h left"));
    }
}

#[test]
fn each_cell_has_its_own_maximum() {
    let mut area = area(json!({}));
    filled(&mut area, ["2025-01-03 07:00:00", "2025-01-05 08:00:00"]);
    input(&mut area, "FIRST").accepted();
    area.advance("1s");
    assert_eq!(area.alarms()[0].key, "overdue:T");
    output(&mut area, "FIRST").accepted();
    assert_eq!(statuses(&area), [5, 1]);
}

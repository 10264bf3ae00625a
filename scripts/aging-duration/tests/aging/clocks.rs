//! Where a clock starts, and what opens and closes it.

use super::*;

const NOW: &str = "2025-01-06 08:00:00";

fn timed() -> Area {
    let mut area = area(json!({}));
    set(&mut area, "C1", "FilledAt", "2025-01-06 05:00:00");
    set(&mut area, "C2", "FilledAt", "2025-01-05T22:30:00Z");
    set(&mut area, "C1", "Ocv1ExitAt", "2025-01-06 07:15:00");
    set(&mut area, "C2", "Ocv1ExitAt", "2025-01-06 07:10:00");
    area
}

fn start(area: &mut Area, equipment: &str) -> Value {
    input(area, equipment).accepted()["AgingStartTime"].take()
}

#[test]
fn the_first_ageing_starts_at_the_latest_filling() {
    let expected = json!({
        "AgingStartTime": "2025-01-06 06:30:00", "AgingMinMinutes": 1440, "AgingMaxMinutes": 4320,
    });
    assert_eq!(input(&mut timed(), "FIRST").accepted(), expected);
}

#[test]
fn the_second_rest_starts_at_the_ocv1_exit() {
    assert_eq!(start(&mut timed(), "REST"), "2025-01-06 07:15:00");
}

#[test]
fn another_stage_or_a_missing_time_starts_at_the_input() {
    assert_eq!(start(&mut timed(), "HOT"), NOW);
    let mut area = timed();
    set(&mut area, "C2", "FilledAt", "");
    assert_eq!(start(&mut area, "FIRST"), NOW);
}

#[test]
fn it_needs_only_cells_trays_and_aging() {
    let rule = Area::new().rule::<AgingDuration>(json!({ "min": "24h", "max": "72h" }));
    let mut area = stocked(rule.without("equipment"));
    set(&mut area, "C1", "FilledAt", "2025-01-05 09:00:00");
    set(&mut area, "C2", "FilledAt", "2025-01-05 07:00:00");
    assert_eq!(start(&mut area, "HOT"), "2025-01-05 09:00:00");
    assert!(output(&mut area, "HOT").refusal().ends_with("1h left"));
    area.advance("50h");
    assert_eq!(area.alarms().len(), 1);
    output(&mut area, "HOT").accepted();
    assert_eq!(area.get("cells", "C2")["Status"], 5);
}

#[test]
fn a_repeated_input_never_restarts_the_clock() {
    let mut area = area(json!({}));
    assert_eq!(start(&mut area, "FIRST"), NOW);
    area.advance("24h");
    assert_eq!(start(&mut area, "FIRST"), NOW);
    output(&mut area, "FIRST").accepted();
    assert_eq!(start(&mut area, "FIRST"), NOW);
}

#[test]
fn each_stage_and_each_load_has_its_own_clock() {
    let mut area = area(json!({}));
    input(&mut area, "FIRST").accepted();
    assert!(input(&mut area, "HOT").refusal().ends_with("it needs an AgingOutput first"));
    area.advance("24h");
    output(&mut area, "FIRST").accepted();
    assert_eq!(start(&mut area, "HOT"), "2025-01-07 08:00:00");
    area.advance("24h");
    output(&mut area, "HOT").accepted();
    unbind(&mut area);
    assert_eq!(start(&mut area, "FIRST"), "2025-01-08 08:00:00");
}

#[test]
fn nothing_is_bound_to_a_tray_while_it_ages() {
    let mut area = area(json!({}));
    let bind = |cell| request("FIRST", Call::TrayCellsBind(tray_cells("T", &[cell])));
    input(&mut area, "FIRST").accepted();
    assert!(area.mom(bind("C3")).refusal().starts_with("tray T is ageing"));
    // A late retry of the binding that filled the tray adds nothing.
    area.mom(bind("C1")).accepted();
    area.advance("24h");
    output(&mut area, "FIRST").accepted();
    area.mom(bind("C3")).accepted();
}

#[test]
fn an_output_with_no_input_is_refused_unless_it_repeats_the_last() {
    let mut area = area(json!({}));
    assert!(output(&mut area, "FIRST").refusal().ends_with("it needs an AgingInput first"));
    input(&mut area, "FIRST").accepted();
    area.advance("24h");
    output_of(&mut area, "FIRST", "C1", false).accepted();

    set(&mut area, "C1", "Status", 4);
    output_of(&mut area, "FIRST", "C1", false).accepted();
    assert_eq!(area.get("cells", "C1")["Status"], 4, "a repeat undid a person's decision");
    assert!(output(&mut area, "FIRST").refusal().starts_with("tray T has left first-aging"));
}

#[test]
fn an_input_that_a_later_rule_refuses_opens_no_clock() {
    let mut area = area(json!({}));
    set(&mut area, "C2", "Status", 2);
    assert!(input(&mut area, "FIRST").refusal().contains("C2 is NG"));
    area.advance("100h");
    assert_eq!((area.get("aging", "T"), area.alarms()), (Value::Null, vec![]));
}

mod order;

use std::cell::Cell;

use cable_report::CableReport;
use linegate_sdk::cable::Happening::{self, *};
use linegate_sdk::cable::{Production, Subfeedback};
use linegate_sdk::testing::Area;
use serde_json::{Value, json};

const MORNING: i64 = 1_712_700_000_000;

fn area() -> Area {
    Area::new().rule::<CableReport>(json!({}))
}

fn row(job: &str, second: i64, event: Happening) -> Production {
    Production {
        link: "cable".into(),
        job: job.into(),
        time: MORNING + second * 1000,
        event,
        cable: String::new(),
        value: String::new(),
        description: String::new(),
        event_name: String::new(),
        other: Vec::new(),
    }
}

/// A second after the last that this gave.
fn later() -> i64 {
    thread_local!(static LAST: Cell<i64> = const { Cell::new(0) });
    LAST.replace(LAST.get() + 1)
}

fn report(area: &mut Area, job: &str, events: impl IntoIterator<Item = Happening>) {
    for event in events {
        area.production(row(job, later(), event)).accepted();
    }
}

fn load(area: &mut Area, second: i64, lot: &str) {
    area.production(row("", second, Material(lot.into()))).accepted();
}

fn print(area: &mut Area, job: &str, second: i64, serial: &str) {
    let Production { link, job, time, cable, other, .. } = row(job, second, Alive);
    area.subfeedback(Subfeedback { link, job, time, serial: serial.into(), cable, other })
        .accepted();
}

fn job(area: &Area, name: &str, fields: &[&str]) -> Value {
    fields.iter().map(|field| area.get("jobs", name)[field].clone()).collect()
}

#[test]
fn counts_and_lengths_are_totals_whatever_the_names_case() {
    let mut area = area();
    report(&mut area, "Job/1", [JobLoad, Start, Count(4), MaterialCount(400.0), Pause]);
    report(&mut area, "JOB/1", [Count(5), MaterialCount(500.5), Unknown(21)]);
    let fields = ["state", "count", "material_mm", "pauses"];
    assert_eq!(job(&area, "Job/1", &fields), json!(["paused", 5, 500.5, 1]));
    assert_eq!(area.get("jobs", "JOB/1"), Value::Null);
}

#[test]
fn an_aborted_job_goes_on_and_a_terminated_one_begins_afresh() {
    let mut area = area();
    let fields = ["state", "count", "abort_reason", "earlier_count"];
    report(&mut area, "J", [JobLoad, Start, Count(4)]);
    area.production(Production { description: "no wire".into(), ..row("J", later(), JobAborted) });
    assert_eq!(job(&area, "J", &fields), json!(["aborted", 4, "no wire", 0]));
    report(&mut area, "J", [JobLoad, Start, JobTerminated, Count(9)]);
    assert_eq!(job(&area, "J", &fields), json!(["terminated", 9, "no wire", 0]));
    report(&mut area, "J", [JobLoad, Start, Count(2)]);
    assert_eq!(job(&area, "J", &fields), json!(["running", 2, null, 9]));
}

#[test]
fn a_total_that_falls_after_termination_begins_a_job_and_loses_none() {
    let mut area = area();
    let fields = ["state", "count", "material_mm", "earlier_count", "lots"];
    report(&mut area, "K", [Count(50), MaterialCount(900.0), JobTerminated]);
    report(&mut area, "K", [Count(0), MaterialCount(0.0), Material("L2".into())]);
    assert_eq!(job(&area, "K", &fields), json!(["terminated", 50, 900.0, 0, []]));
    report(&mut area, "K", [Count(2), Pause]);
    assert_eq!(job(&area, "K", &fields), json!(["paused", 2, 0.0, 50, ["L2"]]));
    report(&mut area, "K", [MaterialCount(40.0), JobTerminated, MaterialCount(30.0), Count(3)]);
    assert_eq!(job(&area, "K", &fields), json!(["running", 3, 30.0, 52, ["L2"]]));
}

#[test]
fn the_lot_and_the_operator_stay_for_the_next_job() {
    let mut area = area();
    report(&mut area, "", [Logon("mara".into())]);
    report(&mut area, "A", [JobLoad, Material("L1".into()), Count(1), JobTerminated]);
    report(&mut area, "A", [Material("L2".into())]);
    report(&mut area, "B", [JobLoad, Start, Count(1)]);
    assert_eq!(job(&area, "A", &["lots", "operator"]), json!([["L1"], "mara"]));
    assert_eq!(job(&area, "B", &["lots", "operator"]), json!([["L2"], "mara"]));
}

#[test]
fn a_serial_gets_the_lot_of_its_time_whichever_file_comes_first() {
    for serials_first in [false, true] {
        let mut area = area();
        for serials in [serials_first, !serials_first] {
            if serials {
                (0..400).for_each(|second| print(&mut area, "J", second, &format!("S{second}")));
            } else {
                load(&mut area, 10, "L1");
                load(&mut area, 150, "L2");
            }
        }
        area.advance("1s");
        for second in 0..400 {
            let lot = [(150, "L2"), (10, "L1")].into_iter().find(|(from, _)| second >= *from);
            let serial = area.get("serials", &format!("J/S{second}"));
            assert_eq!(serial["lot"], json!(lot.map(|(_, lot)| lot)), "{serial}");
        }
    }
}

#[test]
fn a_load_that_comes_late_changes_only_its_own_stretch() {
    let mut area = area();
    load(&mut area, 0, "L1");
    load(&mut area, 20, "L3");
    [5, 15, 25].into_iter().for_each(|second| print(&mut area, "J", second, &format!("S{second}")));
    load(&mut area, 10, "L2");
    let lots = ["J/S5", "J/S15", "J/S25"].map(|key| area.get("serials", key)["lot"].clone());
    assert_eq!(lots, ["L1", "L2", "L3"]);
}

#[test]
fn a_correction_is_filed_under_one_lot_and_its_serials() {
    let mut area = area();
    (0..150).for_each(|second| print(&mut area, "J", second, &format!("S{second}")));
    load(&mut area, 0, "L1");
    load(&mut area, 148, "L2");
    assert_eq!(area.about(), ["L2"]);
    area.advance("1s");
    assert_eq!(area.about(), ["L2", "S148", "S149"]);
}

#[test]
fn a_serial_may_recur_only_in_another_job() {
    let mut area = area();
    print(&mut area, "A/1", 0, "s");
    print(&mut area, "A", 0, "1/s");
    print(&mut area, "B", 1, "s");
    assert!(area.alarms().is_empty());
    print(&mut area, "b", 2, "S");
    assert!(area.alarms()[0].message.contains("serial S was used twice in job B"));
    area.send("serials-checked", json!({ "job": "b" })).reply();
    assert!(area.alarms().is_empty());
}

#[test]
fn an_alarm_stands_while_the_machine_is_silent() {
    let mut area = area();
    report(&mut area, "", [Alive]);
    area.advance("4m59s");
    assert!(area.alarms().is_empty());
    area.advance("1s");
    assert!(area.alarms()[0].message.contains("no psAlive"));
    report(&mut area, "", [Alive]);
    assert!(area.alarms().is_empty());
}

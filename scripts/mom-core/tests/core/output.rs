//! AgingOutput.

use linegate_sdk::mom::{AgingOutput, CellResult, Measurement, TrayUnbind};

use super::*;

fn loaded() -> Area {
    let mut area = area();
    bind(&mut area, "T", &["C1", "C2"]).reply();
    area
}

fn result(cell: &str, serial_no_result: bool, parameter_result: &str) -> CellResult {
    let parameter_info = vec![Measurement {
        parameter_code: "VOLT".into(),
        parameter_desc: String::new(),
        value: "3.7".into(),
        upper_limit: String::new(),
        lower_limit: String::new(),
        target_value: String::new(),
        parameter_result: parameter_result.into(),
        defect_code: String::new(),
    }];
    CellResult { serial_no: cell.into(), slot_no: Some(1), serial_no_result, parameter_info }
}

/// C2 is good.
fn put_out(area: &mut Area, results: &[CellResult]) -> Handled<Reply> {
    call(area, output(&[results, &[result("C2", true, "ok")]].concat()))
}

fn output(results: &[CellResult]) -> Call {
    Call::AgingOutput(AgingOutput {
        tray_barcode: "T".into(),
        op_flag: 0,
        serial_nos: results.into(),
    })
}

fn statuses(area: &Area) -> [Value; 2] {
    ["C1", "C2"].map(|cell| area.get("cells", cell)["Status"].take())
}

#[test]
fn parameters_are_kept_and_a_cell_listed_twice_alike_counts_once() {
    let mut area = loaded();
    put_out(&mut area, &[result("C1", true, "ok"), result("C1", true, "ok")]).reply();
    let kept = area.get("results", "C1/RACK")["ParameterInfo"].take();
    assert_eq!((&kept[0]["Value"], &kept[1]), (&json!("3.7"), &Value::Null));
    let unlike = [result("C1", true, "ok"), result("C1", false, "ok")];
    assert_refused(put_out(&mut area, &unlike), "listed twice");
}

#[test]
fn a_bad_result_makes_that_cell_ng_and_one_that_is_not_known_holds_it() {
    let bad =
        [(false, "ok"), (true, "false"), (true, "0"), (true, "NG"), (true, "0.0"), (true, "Fail")]
            .map(|case| (case, 2));
    let good = [(true, "ok"), (true, "1"), (true, "PASS")].map(|case| (case, 1));
    let unknown = [(true, ""), (true, "NaN"), (true, "-1"), (true, "n/a")].map(|case| (case, 5));
    for ((cell, parameter), status) in bad.into_iter().chain(good).chain(unknown) {
        let mut area = loaded();
        put_out(&mut area, &[result("C1", cell, parameter)]).reply();
        assert_eq!(statuses(&area), [status, 1], "{cell} and `{parameter}`");
    }
}

#[test]
fn cells_put_out_while_tuning_become_ng() {
    let mut area = loaded();
    run(&mut area, "LEAD", 1).reply();
    run(&mut area, "LEAD", 0).reply();
    put_out(&mut area, &[result("C1", true, "ok")]).reply();
    assert_eq!(statuses(&area), [1, 1]);
    run(&mut area, "LEAD", 1).reply();
    put_out(&mut area, &[result("C1", true, "ok")]).reply();
    assert_eq!(statuses(&area), [2, 2]);
}

#[test]
fn a_cell_from_elsewhere_refuses_the_whole_output() {
    let mut area = loaded();
    let results = [result("C1", false, "ok"), result("C3", true, "ok")];
    assert_refused(put_out(&mut area, &results), "cell C3 is not on tray T");
    assert_eq!(statuses(&area), [1, 1]);
}

#[test]
fn a_cell_with_no_result_is_held_unless_the_equipment_is_said_to_give_none() {
    for (without_results, status) in [(vec![], 5), (vec!["RACK"], 1)] {
        let mut area = area_with(json!({ "without_results": without_results }));
        bind(&mut area, "T", &["C1", "C2"]).reply();
        let bare = CellResult { parameter_info: Vec::new(), ..result("C1", true, "") };
        let extra = json!({ "SerialNos": [{ "SerialNoResultAsSent": "" }] }).to_string();
        area.mom(Request { extra, ..request("RACK", output(&[bare])) }).reply();
        assert_eq!(statuses(&area), [status, status]);
    }
}

#[test]
fn a_failed_result_counts_under_a_call_that_owes_none() {
    let mut area = loaded();
    let extra = json!({ "SerialNos": [{ "serialnoresult": "NG" }, {}] }).to_string();
    let input = Call::AgingInput(tray_cells("T", &["C1", "C2"]));
    area.mom(Request { extra, ..request("RACK", input) }).reply();
    assert_eq!(statuses(&area), [2, 1]);
}

#[test]
fn the_record_has_each_visit_once_and_outlasts_the_tray() {
    let mut area = loaded();
    area.put("equipment", "RACK", json!({ "Stage": "first-aging", "ProcessCode": "CH" }));
    let input = |area: &mut Area| {
        let extra = json!({ "LocationID": "B-4" }).to_string();
        area.mom(Request { extra, ..request("RACK", Call::AgingInput(tray_cells("T", &[]))) })
            .reply();
        area.advance("1h");
    };
    for _ in 0..2 {
        input(&mut area);
        put_out(&mut area, &[result("C1", true, "ok")]).reply();
    }
    let empty = || Call::TrayUnbind(TrayUnbind { tray_barcode: "T".into(), op_flag: 0 });
    call(&mut area, empty()).reply();
    bind(&mut area, "T", &["C1"]).reply();
    input(&mut area);
    call(&mut area, empty()).reply();

    let record = area.get("results", "C1/RACK");
    let fields = |visit: &Value| {
        json!(["Stage", "LocationID", "InputAt", "OutputAt", "Outcome"].map(|name| &visit[name]))
    };
    let visit = |from, to, outcome| {
        json!([
            "first-aging",
            "B-4",
            format!("2025-01-06 {from}:00:00"),
            format!("2025-01-06 {to}:00:00"),
            outcome
        ])
    };
    assert_eq!(fields(&record["Earlier"][0]), visit("08", "09", "pass"));
    assert_eq!(
        (fields(&record), &record["Earlier"][1]),
        (visit("10", "11", "unbound"), &Value::Null)
    );
}

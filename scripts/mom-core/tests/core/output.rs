//! AgingOutput.

use linegate_sdk::mom::{AgingOutput, CellResult, Measurement};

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

fn put_out(area: &mut Area, results: &[CellResult]) -> Handled<Reply> {
    let output = AgingOutput { tray_barcode: "T".into(), op_flag: 0, serial_nos: results.into() };
    call(area, Call::AgingOutput(output))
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
fn a_bad_result_makes_that_cell_ng() {
    let bad = [(false, "ok"), (true, "false"), (true, "0"), (true, "NG")].map(|case| (case, 2));
    let good = [(true, "ok"), (true, "1"), (true, "")].map(|case| (case, 1));
    for ((cell, parameter), status) in bad.into_iter().chain(good) {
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

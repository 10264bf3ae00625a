//! Binding, unbinding and asking about cells.

use linegate_sdk::mom::{TrayCellUnbind, TrayCells, TrayUnbind};

use super::*;

fn at(cell: &str, position: u32) -> TrayCells {
    let mut binding = tray_cells("T", &[cell]);
    binding.serial_nos[0].position_no = Some(position);
    binding
}

/// Tray T's cells, each as `POSITION:CELL`.
fn on_tray(area: &mut Area) -> Vec<String> {
    let body = call(area, Call::TrayCellsStatus("T".into())).reply().body;
    let ReplyBody::TrayCellsStatus(tray) = body else { panic!("{body:?}") };
    tray.serial_nos.iter().map(|cell| format!("{}:{}", cell.position_no, cell.serial_no)).collect()
}

fn unbind(op_flag: u32) -> Call {
    Call::TrayUnbind(TrayUnbind { tray_barcode: "T".into(), op_flag })
}

#[test]
fn cell_state_gives_each_status_and_0_for_a_stranger() {
    let cells = ["X", "C1", "NG", "REWORK", "HOLD"].map(String::from);
    let body = call(&mut area(), Call::CellState(cells.into())).reply().body;
    let ReplyBody::CellState(cells) = body else { panic!("{body:?}") };
    assert_eq!(cells.iter().map(|it| it.serial_no_status).collect::<Vec<_>>(), [0, 1, 2, 4, 5]);
    assert_eq!(cells[1].bind_code, "ORDER");
}

#[test]
fn a_binding_adds_all_or_nothing_and_may_be_repeated() {
    let mut area = area();
    call(&mut area, Call::TrayCellsBind(at("C1", 2))).reply();
    for (cell, words) in [("NG", "is NG"), ("X", "unknown cell X"), ("NEW", "no Status")] {
        assert_refused(bind(&mut area, "T", &["C2", cell]), words);
    }
    assert_eq!(on_tray(&mut area), ["2:C1"]);
    for _ in 0..2 {
        bind(&mut area, "T", &["C3", "REWORK"]).reply();
        assert_eq!(on_tray(&mut area), ["1:C3", "2:C1", "3:REWORK"]);
    }
    bind(&mut area, "U", &["C2"]).reply();
}

#[test]
fn a_cell_is_on_one_tray_and_a_position_holds_one_cell() {
    let mut area = area();
    call(&mut area, Call::TrayCellsBind(at("C1", 1))).reply();
    assert_refused(bind(&mut area, "U", &["C1"]), "cell C1 is on tray T");
    assert_refused(call(&mut area, Call::TrayCellsBind(at("C2", 1))), "holds cell C1");
    assert_refused(call(&mut area, Call::TrayCellsBind(at("C1", 2))), "is in position 1");
}

#[test]
fn a_tray_has_256_positions_unless_set_otherwise() {
    let mut area = area();
    for outside in [0, 257] {
        assert_refused(call(&mut area, Call::TrayCellsBind(at("C1", outside))), "from 1 to 256");
    }
    call(&mut area, Call::TrayCellsBind(at("C1", 256))).reply();
    let mut area = area_with(json!({ "tray_capacity": 2 }));
    bind(&mut area, "T", &["C1", "C2"]).reply();
    assert_refused(bind(&mut area, "T", &["C3"]), "is full");
}

#[test]
fn a_cell_on_hold_is_barred_from_the_listed_equipment() {
    let mut area = area_with(json!({ "hold_barred": ["RACK"] }));
    assert_refused(bind(&mut area, "T", &["HOLD"]), "may not enter RACK");
    area.mom(request("OVEN", Call::TrayCellsBind(tray_cells("T", &["HOLD"])))).reply();
    assert_refused(call(&mut area, Call::AgingInput(tray_cells("T", &[]))), "may not enter RACK");
}

#[test]
fn an_aging_input_binds_an_empty_tray_and_must_agree_with_a_filled_one() {
    let mut area = area();
    let mut input = |cells: &[&str]| call(&mut area, Call::AgingInput(tray_cells("T", cells)));
    assert_refused(input(&[]), "holds no cells");
    assert_refused(input(&["NG"]), "is NG");
    assert_eq!(input(&["C1", "C2"]).reply().body, ReplyBody::AgingInput(Some("DRY".into())));
    input(&["C2", "C1"]).reply();
    input(&[]).reply();
    assert_refused(input(&["C1"]), "also holds cell C2");
    assert_refused(input(&["C1", "C2", "C3"]), "cell C3 is not on tray T");
    assert_eq!(on_tray(&mut area), ["1:C1", "2:C2"]);
}

#[test]
fn unbinding_frees_cells_and_may_be_repeated() {
    let mut area = area();
    let take_c1 = |tray: &str| {
        let (tray_barcode, serial_nos) = (tray.into(), vec!["C1".into()]);
        Call::TrayCellUnbind(TrayCellUnbind { tray_barcode, serial_nos })
    };
    bind(&mut area, "T", &["C1", "C2"]).reply();
    assert_refused(call(&mut area, take_c1("U")), "is on tray T, not on U");
    for _ in 0..2 {
        call(&mut area, take_c1("T")).reply();
        assert_eq!(on_tray(&mut area), ["2:C2"]);
    }
    for _ in 0..2 {
        call(&mut area, unbind(0)).reply();
        assert!(on_tray(&mut area).is_empty());
    }
    bind(&mut area, "U", &["C1", "C2"]).reply();
}

#[test]
fn unbinding_by_hand_needs_the_right_and_the_password() {
    let mut area = area();
    assert_refused(call_as(&mut area, "HAND", Password::Matched, unbind(1)), "may not unbind");
    assert_refused(call_as(&mut area, "LEAD", Password::Absent, unbind(1)), "the Password");
    call_as(&mut area, "LEAD", Password::Matched, unbind(1)).reply();

    let mut area = area_with(json!({ "require_password": false }));
    call_as(&mut area, "LEAD", Password::Absent, unbind(1)).reply();
    assert_refused(call_as(&mut area, "LEAD", Password::Wrong, unbind(1)), "wrong Password");
    assert_refused(call_as(&mut area, "HAND", Password::Absent, unbind(1)), "may not unbind");
}

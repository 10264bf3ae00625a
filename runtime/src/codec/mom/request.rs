//! From a row of values to the contract's call.

use super::row::Row;
use crate::wit::mom::{self, Call};

/// Makes a call from its row and its name.
pub(super) type Build = fn(&Row, &str) -> Call;

/// The call's name as the wire spells it.
pub(crate) fn call_name(call: &Call) -> &str {
    match call {
        Call::EqptRun(_) => "EqptRun",
        Call::EqptAlive => "EqptAlive",
        Call::EqptStatus(_) => "EqptStatus",
        Call::EqptAlert(_) => "EqptAlert",
        Call::PartUpLoad(_) => "PartUpLoad",
        Call::PartDownLoad(_) => "PartDownLoad",
        Call::TrayCellsBind(_) => "TrayCellsBind",
        Call::TrayCellUnbind(_) => "TrayCellUnbind",
        Call::TrayUnbind(_) => "TrayUnbind",
        Call::CellState(_) => "CellState",
        Call::TrayCellsStatus(_) => "TrayCellsStatus",
        Call::AgingInput(_) => "AgingInput",
        Call::AgingOutput(_) => "AgingOutput",
        Call::ProcessApply(_) => "ProcessApply",
        Call::Other(name) => name,
    }
}

/// The equipment, trays, cells, parts and orders that a request names, each once.
///
/// Beats and statuses are filed under nothing, as they would drown the equipment's other calls.
pub(crate) fn about(request: &mom::Request) -> Vec<String> {
    let mut ids = vec![&request.equipment_code];
    match &request.call {
        Call::PartUpLoad(parts) | Call::PartDownLoad(parts) => {
            ids.extend(parts.iter().map(|part| &part.part_no));
        }
        Call::TrayCellsBind(tray) | Call::AgingInput(tray) => {
            ids.push(&tray.tray_barcode);
            ids.extend(tray.serial_nos.iter().map(|cell| &cell.serial_no));
        }
        Call::AgingOutput(tray) => {
            ids.push(&tray.tray_barcode);
            ids.extend(tray.serial_nos.iter().map(|cell| &cell.serial_no));
        }
        Call::TrayCellUnbind(tray) => {
            ids.extend(tray.serial_nos.iter().chain([&tray.tray_barcode]))
        }
        Call::TrayUnbind(tray) => ids.push(&tray.tray_barcode),
        Call::TrayCellsStatus(tray) => ids.push(tray),
        Call::CellState(cells) => ids.extend(cells),
        Call::ProcessApply(apply) => ids.extend(apply.serial_nos.iter().chain(&apply.wip_order_no)),
        Call::EqptAlive | Call::EqptStatus(_) => return Vec::new(),
        Call::EqptRun(_) | Call::EqptAlert(_) | Call::Other(_) => {}
    }
    ids.sort_unstable();
    ids.dedup();
    ids.into_iter().filter(|id| !id.is_empty()).cloned().collect()
}

pub(super) fn eqpt_run(row: &Row, _: &str) -> Call {
    Call::EqptRun(mom::EqptRun { equipment_model: row.whole("EquipmentModel").unwrap_or(0) })
}

pub(super) fn eqpt_alive(_: &Row, _: &str) -> Call {
    Call::EqptAlive
}

pub(super) fn eqpt_status(row: &Row, _: &str) -> Call {
    Call::EqptStatus(mom::EqptStatus {
        location_id: row.optional("LocationID"),
        status_code: row.text("StatusCode"),
        reason_code: row.text("ReasonCode"),
        description: row.text("Description"),
        change_time: row.text("ChangeTime"),
    })
}

pub(super) fn eqpt_alert(row: &Row, _: &str) -> Call {
    Call::EqptAlert(row.list("AlertInfo", |alert| mom::Alert {
        alert_code: alert.text("AlertCode"),
        alert_reset: alert.whole("AlertReset").unwrap_or(1),
        alert_description: alert.text("AlertDescription"),
    }))
}

pub(super) fn part_up_load(row: &Row, _: &str) -> Call {
    Call::PartUpLoad(row.list("PartInfo", part))
}

pub(super) fn part_down_load(row: &Row, _: &str) -> Call {
    Call::PartDownLoad(row.list("PartInfo", part))
}

pub(super) fn tray_cells_bind(row: &Row, _: &str) -> Call {
    Call::TrayCellsBind(tray_cells(row))
}

pub(super) fn tray_cell_unbind(row: &Row, _: &str) -> Call {
    let tray_barcode = row.text("TrayBarcode");
    Call::TrayCellUnbind(mom::TrayCellUnbind { tray_barcode, serial_nos: serials(row) })
}

pub(super) fn tray_unbind(row: &Row, _: &str) -> Call {
    let tray_barcode = row.text("TrayBarcode");
    Call::TrayUnbind(mom::TrayUnbind { tray_barcode, op_flag: op_flag(row) })
}

pub(super) fn cell_state(row: &Row, _: &str) -> Call {
    Call::CellState(serials(row))
}

pub(super) fn tray_cells_status(row: &Row, _: &str) -> Call {
    Call::TrayCellsStatus(row.text("TrayBarcode"))
}

pub(super) fn aging_input(row: &Row, _: &str) -> Call {
    Call::AgingInput(tray_cells(row))
}

pub(super) fn aging_output(row: &Row, _: &str) -> Call {
    Call::AgingOutput(mom::AgingOutput {
        tray_barcode: row.text("TrayBarcode"),
        op_flag: op_flag(row),
        serial_nos: row.list("SerialNos", |cell| mom::CellResult {
            serial_no: cell.text("SerialNo"),
            slot_no: cell.whole("SlotNo"),
            serial_no_result: cell.flag("SerialNoResult").unwrap_or(true),
            parameter_info: cell.list("ParameterInfo", measurement),
        }),
    })
}

pub(super) fn process_apply(row: &Row, _: &str) -> Call {
    let wip_order_no = row.optional("WipOrderNo");
    Call::ProcessApply(mom::ProcessApply { wip_order_no, serial_nos: serials(row) })
}

pub(super) fn other(_: &Row, name: &str) -> Call {
    Call::Other(name.to_owned())
}

fn op_flag(row: &Row) -> u32 {
    row.whole("OpFlag").unwrap_or(0)
}

fn serials(row: &Row) -> Vec<String> {
    row.list("SerialNos", |cell| cell.text("SerialNo"))
}

fn tray_cells(row: &Row) -> mom::TrayCells {
    mom::TrayCells {
        tray_barcode: row.text("TrayBarcode"),
        op_flag: op_flag(row),
        serial_nos: row.list("SerialNos", |cell| mom::Placement {
            serial_no: cell.text("SerialNo"),
            position_no: cell.whole("PositionNo"),
        }),
    }
}

fn part(row: &Row) -> mom::Part {
    mom::Part {
        part_no: row.text("PartNo"),
        location: row.text("Location"),
        part_name: row.text("PartName"),
        use_lifetime: row.real("UseLifetime"),
        warning_life: row.real("WarningLife"),
    }
}

fn measurement(row: &Row) -> mom::Measurement {
    mom::Measurement {
        parameter_code: row.text("ParamterCode"),
        parameter_desc: row.text("ParameterDesc"),
        value: row.text("Value"),
        upper_limit: row.text("UpperLimit"),
        lower_limit: row.text("LowerLomit"),
        target_value: row.text("TargetValue"),
        parameter_result: row.text("ParameterResult"),
        defect_code: row.text("DefectCode"),
    }
}

//! A MOM request, in the specification's names.

use serde_json::{Value, json};

use super::{parsed, real};
use crate::codec::mom::call_name;
use crate::wit::mom::{self, Call, Password};

pub(super) fn request(it: &mom::Request) -> Value {
    let mut request = json!({
        "call": call_name(&it.call),
        "SessionId": it.session_id,
        "RequestTime": it.request_time,
        "Software": it.software,
        "EquipmentCode": it.equipment_code,
        "EmployeeNo": it.employee_no,
        "password": match it.password {
            Password::Absent => "absent",
            Password::Matched => "matched",
            Password::Wrong => "wrong",
        },
    });
    merge(&mut request, fields(&it.call));
    merge(&mut request, parsed(&it.extra));
    request
}

/// Puts further fields where they came from. None replaces one that is there.
fn merge(typed: &mut Value, further: Value) {
    match (typed, further) {
        (Value::Object(typed), Value::Object(further)) => {
            for (name, value) in further {
                match typed.get_mut(&name) {
                    Some(inner) => merge(inner, value),
                    None => drop(typed.insert(name, value)),
                }
            }
        }
        (Value::Array(typed), Value::Array(further)) => {
            typed.iter_mut().zip(further).for_each(|(item, value)| merge(item, value));
        }
        (Value::Array(typed), Value::Object(further)) => {
            for (place, value) in further {
                if let Some(item) = place.parse().ok().and_then(|at: usize| typed.get_mut(at)) {
                    merge(item, value);
                }
            }
        }
        _ => {}
    }
}

fn list<T>(items: &[T], spell: impl Fn(&T) -> Value) -> Value {
    items.iter().map(spell).collect()
}

fn serials(numbers: &[String]) -> Value {
    list(numbers, |number| json!({ "SerialNo": number }))
}

fn fields(call: &Call) -> Value {
    match call {
        Call::EqptRun(it) => json!({ "EquipmentModel": it.equipment_model }),
        Call::EqptAlive | Call::Other(_) => json!({}),
        Call::EqptStatus(it) => json!({
            "LocationID": it.location_id,
            "StatusCode": it.status_code,
            "ReasonCode": it.reason_code,
            "Description": it.description,
            "ChangeTime": it.change_time,
        }),
        Call::EqptAlert(alerts) => json!({ "AlertInfo": list(alerts, alert) }),
        Call::PartUpLoad(parts) | Call::PartDownLoad(parts) => {
            json!({ "PartInfo": list(parts, part) })
        }
        Call::TrayCellsBind(it) | Call::AgingInput(it) => json!({
            "TrayBarcode": it.tray_barcode,
            "OpFlag": it.op_flag,
            "SerialNos": list(&it.serial_nos, placement),
        }),
        Call::TrayCellUnbind(it) => {
            json!({ "TrayBarcode": it.tray_barcode, "SerialNos": serials(&it.serial_nos) })
        }
        Call::TrayUnbind(it) => json!({ "TrayBarcode": it.tray_barcode, "OpFlag": it.op_flag }),
        Call::CellState(numbers) => json!({ "SerialNos": serials(numbers) }),
        Call::TrayCellsStatus(tray) => json!({ "TrayBarcode": tray }),
        Call::AgingOutput(it) => json!({
            "TrayBarcode": it.tray_barcode,
            "OpFlag": it.op_flag,
            "SerialNos": list(&it.serial_nos, cell_result),
        }),
        Call::ProcessApply(it) => {
            json!({ "WipOrderNo": it.wip_order_no, "SerialNos": serials(&it.serial_nos) })
        }
    }
}

fn alert(it: &mom::Alert) -> Value {
    json!({
        "AlertCode": it.alert_code,
        "AlertReset": it.alert_reset,
        "AlertDescription": it.alert_description,
    })
}

fn part(it: &mom::Part) -> Value {
    json!({
        "PartNo": it.part_no,
        "Location": it.location,
        "PartName": it.part_name,
        "UseLifetime": it.use_lifetime.map(real),
        "WarningLife": it.warning_life.map(real),
    })
}

fn placement(it: &mom::Placement) -> Value {
    json!({ "SerialNo": it.serial_no, "PositionNo": it.position_no })
}

fn cell_result(it: &mom::CellResult) -> Value {
    json!({
        "SerialNo": it.serial_no,
        "SlotNo": it.slot_no,
        "SerialNoResult": it.serial_no_result,
        "ParameterInfo": list(&it.parameter_info, measurement),
    })
}

/// The specification misspells two of these, and a script gets both spellings.
fn measurement(it: &mom::Measurement) -> Value {
    json!({
        "ParamterCode": it.parameter_code,
        "ParameterCode": it.parameter_code,
        "ParameterDesc": it.parameter_desc,
        "Value": it.value,
        "UpperLimit": it.upper_limit,
        "LowerLomit": it.lower_limit,
        "LowerLimit": it.lower_limit,
        "TargetValue": it.target_value,
        "ParameterResult": it.parameter_result,
        "DefectCode": it.defect_code,
    })
}

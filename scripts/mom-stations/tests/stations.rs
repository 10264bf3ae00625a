use linegate_sdk::mom::{Call, Reply, Request};
use linegate_sdk::testing::mom::request;
use linegate_sdk::testing::{Area, Handled};
use mom_stations::MomStations;
use serde_json::{Value, json};

fn area() -> Area {
    area_with(json!({ "hold_barred": ["OCV"] }))
}

fn area_with(settings: Value) -> Area {
    let mut area = Area::new().rule::<MomStations>(settings);
    area.put("equipment", "FILL", json!({ "Stage": "Filling", "ProcessCode": "YCZY" }));
    area.put("equipment", "OCV", json!({ "Stage": "OCV1", "ProcessCode": "OCV1" }));
    for (cell, status) in [("C1", 1), ("NG", 2), ("HELD", 5)] {
        area.put("cells", cell, json!({ "Status": status }));
    }
    area
}

fn call(area: &mut Area, equipment: &str, name: &str, fields: Value) -> Handled<Reply> {
    area.mom(Request { extra: fields.to_string(), ..request(equipment, Call::Other(name.into())) })
}

fn cell(serial_no: &str) -> Value {
    json!({ "SerialNos": [{ "SerialNo": serial_no, "SerialNoResult": true }] })
}

#[test]
fn an_output_stamps_its_stage_once_for_each_visit() {
    for (equipment, field) in [("FILL", "FilledAt"), ("OCV", "Ocv1ExitAt")] {
        let mut area = area();
        for name in ["CellOutput", "celloutput"] {
            call(&mut area, equipment, name, cell("C1")).reply();
            assert_eq!(area.get("cells", "C1")[field], "2025-01-06 08:00:00+08:00");
            area.advance("1h");
        }
        call(&mut area, equipment, "CellInput", cell("C1")).reply();
        call(&mut area, equipment, "CellOutput", cell("C1")).reply();
        assert_eq!(area.get("cells", "C1")[field], "2025-01-06 10:00:00+08:00");
    }
}

#[test]
fn an_input_checks_equipment_and_cells() {
    for (equipment, serial_no, cause) in [
        ("X", "C1", "unknown equipment X"),
        ("OCV", "X", "unknown cell X"),
        ("OCV", "NG", "is NG"),
        ("OCV", "HELD", "on Hold"),
    ] {
        let reason = call(&mut area(), equipment, "CellInput", cell(serial_no)).refusal();
        assert!(reason.contains(cause), "{reason}");
    }
    call(&mut area(), "FILL", "CellInput", cell("HELD")).reply();
}

#[test]
fn a_failed_result_or_tuning_makes_a_cell_ng() {
    let mut area = area();
    let failed = json!({ "serialNos": [{ "serialNo": "C1", "SerialNoResult": "false" }] });
    call(&mut area, "OCV", "CellOutput", failed).reply();
    assert_eq!(area.get("cells", "C1")["Status"], 2);
    area.put("sessions", "FILL", json!({ "EquipmentModel": 1 }));
    call(&mut area, "FILL", "CellOutput", cell("HELD")).reply();
    assert_eq!(area.get("cells", "HELD")["Status"], 2);
}

#[test]
fn a_material_is_on_one_piece_of_equipment_at_a_time() {
    let mut area = area();
    let lot =
        |quantity: u32| json!({ "MaterialInfo": [{ "LabelNo": "L1", "Quantity": quantity }] });
    assert!(call(&mut area, "FILL", "MaterialDownLoad", lot(9)).refusal().contains("not loaded"));
    for _ in 0..2 {
        call(&mut area, "FILL", "MaterialUpLoad", lot(9)).reply();
    }
    assert!(call(&mut area, "OCV", "MaterialUpLoad", lot(9)).refusal().contains("loaded on FILL"));
    for _ in 0..2 {
        call(&mut area, "FILL", "MaterialDownLoad", lot(4)).reply();
    }
    assert_eq!(area.get("materials", "L1")["Quantity"], 4.0);
    call(&mut area, "OCV", "MaterialUpLoad", lot(4)).reply();
}

#[test]
fn a_cell_is_made_known_by_a_named_station_and_must_then_keep_to_its_route() {
    let settings =
        json!({ "register_at": ["FILL"], "cell_pattern": "N[0-9]", "require_route": true });
    let mut area = area_with(settings);
    area.put("orders", "O1", json!({ "ProductNo": "P" }));
    area.put("routes", "P/1", json!({ "ProcessCode": "YCZY" }));
    area.put("routes", "P/2", json!({ "ProcessCode": "OCV1" }));
    let mut first = cell("N1");
    first["WipOrderNo"] = "O1".into();
    assert!(
        call(&mut area, "OCV", "CellInput", first.clone()).refusal().contains("unknown cell N1")
    );
    assert!(call(&mut area, "FILL", "CellInput", cell("NOREAD")).refusal().contains("is no cell"));
    call(&mut area, "FILL", "CellInput", first).reply();
    assert_eq!(area.get("cells", "N1")["BindCode"], "O1");
    for name in ["CellInput", "CellOutput"] {
        assert!(
            call(&mut area, "OCV", name, cell("N1")).refusal().contains("skipped step 1 (YCZY)")
        );
    }
    call(&mut area, "FILL", "CellOutput", cell("N1")).reply();
    call(&mut area, "OCV", "CellInput", cell("N1")).reply();
}

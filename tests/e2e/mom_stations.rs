//! The rule `mom-stations`, whose calls the host does not know.

use serde_json::json;

use crate::support::{Site, assert_has};

#[test]
fn a_cell_put_out_by_filling_equipment_ages_from_then() {
    let site = Site::example(&["battery"]);
    site.set(
        "areas.battery.rules = ['aging-duration', 'mom-stations', 'mom-core']
        rules.mom-stations = { read = ['equipment', 'sessions'], write = ['cells', 'visits', 'materials'] }",
    );
    site.run(&["state", "put", "equipment", "FILL01", r#"{"Stage":"filling"}"#]);
    let gateway = crate::upkeep::fragile(&site);
    let mut mom = gateway.mom();
    let cell =
        |serial: &str| json!({ "EquipmentCode": "FILL01", "SerialNos": [{ "SerialNo": serial }] });
    mom.accepted("CellInput", cell("DEMO0001"));
    mom.accepted("CellOutput", cell("DEMO0001"));
    let filled = site.get("cells", "DEMO0001")["FilledAt"].as_str().unwrap().replace('T', " ");
    assert_has(mom.refused("CellOutput", cell("X")), "unknown cell X");
    for call in ["MaterialUpLoad", "MaterialDownLoad"] {
        mom.accepted(call, json!({ "MaterialInfo": [{ "LabelNo": "L1", "Quantity": 9 }] }));
    }

    site.write("skew", "60");
    let input = mom.accepted(
        "AgingInput",
        json!({ "TrayBarcode": "T1", "SerialNos": [{ "SerialNo": "DEMO0001" }] }),
    );
    assert_eq!(input["AgingStartTime"], filled[..19]);
}

//! Every request of the MOM specification, in the shape and with the quirks of its sample.

use jiff::civil::DateTime;
use serde_json::{Value, json};

use crate::support::{Http, Site, assert_has};

const HEAD: &str = r#""SessionId":"0c1d-77","RequestTime":"2025-02-03 09:10:11","Software":"RackHost","EquipmentCode":"YF-KH-A-000001""#;
const STAFF: &str = r#""EmployeeNo":"GP0113""#;

/// The specification prints most paths with a space before the call.
fn post(mom: &mut Http, call: &str, body: &str) -> (u16, Value) {
    let reply = mom.send("POST", &format!("/api/MachineIntegration/%20{call}"), body.as_bytes());
    assert_eq!(reply.header("Content-Type"), Some("application/json; charset=utf-8"));
    (reply.status, reply.json())
}

/// Checks the envelope of an answer, and gives the rest.
#[track_caller]
fn answer(mom: &mut Http, call: &str, body: &str) -> Value {
    let before = jiff::Timestamp::now().as_second();
    let (status, mut reply) = post(mom, call, body);
    assert_eq!((status, &reply["Success"]), (200, &json!(true)), "{reply}");
    let mut take = |name| reply.as_object_mut().unwrap().shift_remove(name).unwrap();
    assert_eq!([take("Success"), take("ResultFlag")], [true, true]);
    assert_eq!([take("SessionId"), take("EquipmentCode")], ["0c1d-77", "YF-KH-A-000001"]);
    assert!(take("MOMMessage").is_string());
    let time = DateTime::strptime("%Y-%m-%d %H:%M:%S", take("ResponseTime").as_str().unwrap());
    let time = time.unwrap().in_tz("Asia/Shanghai").unwrap().timestamp().as_second();
    assert!((before..=jiff::Timestamp::now().as_second()).contains(&time));
    reply
}

#[test]
fn the_calls_about_equipment() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let mom = &mut gateway.mom();

    let broken = r#"{
"SessionId": "0c1d-77",
"RequestTime": " 2025-2-03T09:10:11.500Z ",
"Software": "RackHost",
"EquipmentCode": "YF-KH-A-000001"
"EmployeeNo": "unlogin",
"Password": "unlogin",
"EquipmentModel": "0",
}"#;
    let (status, reply) = post(mom, "EqptRun", broken);
    assert_eq!(
        (status, &reply["Success"], &reply["ResultFlag"]),
        (400, &json!(false), &json!(false))
    );
    assert_has(&reply["MOMMessage"], "line 6, column 1");
    assert_eq!(reply["SessionId"], "0c1d-77");

    let run = answer(mom, "EqptRun", &broken.replace("000001\"", "000001\","));
    assert_eq!(
        [&run["ProductDesc"], &run["FirstArticleNum"], &run["DebugNum"]],
        ["Pouch cell 5 Ah", "3", "5"]
    );
    assert!(run["ParamRefreshFlag"] == true && run["ParamVersion"] != "");
    let parameters = run["ParameterInfo"].as_array().unwrap();
    assert_eq!(
        parameters.iter().find(|it| it["ParameterCode"] == "TEMP01").unwrap(),
        &json!({
            "ParameterCode": "TEMP01", "ParameterType": "1", "TargetValue": "45", "UOMCode": "CEL",
            "UpperControlLimit": "47", "LowerControlLimit": "43",
            "UpperSpecificationsLimit": "50", "LowerSpecificationsLimit": "40",
            "UpperLimit": "50", "LowerLimit": "40",
            "Description": "Room temperature", "EquipmentAvailabilityFlag": "TRUE",
        })
    );

    let alive = r#"{"SessionId": "0c1d-77", "ResponseTime": " 2025-2-03T09:10:11.500Z ",
        "Software": "RackHost", "EquipmentCode": "YF-KH-A-000001"}"#;
    assert_eq!(answer(mom, "EqptAlive", alive), json!({ "KeyFlag": "99" }));

    let status = format!(
        r#"{{{HEAD}, "LocationID": "B7", "StatusCode ": "Working", "ReasonCode": "41",
        "Description": "换班", "ChangeTime ": "2025-02-03T09:10:11.500Z"}}"#
    );
    assert_eq!(answer(mom, "EqptStatus", &status), json!({ "SessionID": "0c1d-77" }));
    assert_eq!(
        site.get("statuses", "YF-KH-A-000001/B7"),
        json!({
            "Location": "YF-KH-A-000001/B7",
            "StatusCode": "Running", "ReasonCode": "41", "Description": "换班",
            "ChangeTime": "2025-02-03T09:10:11.500Z",
        })
    );

    let alerts = format!(
        r#"{{"AlertInfo": [{{"AlertCode": "31", "AlertReset": "1", "AlertDescription": "门未关"}}
        , {{"AlertCode": "32", "AlertReset": "1", "AlertDescription": "风机停转"}}], {HEAD}}}"#
    );
    assert!(answer(mom, "EqptAlert", &alerts)["RequestTime"].is_string());
    assert!(site.alarm("门未关").is_some() && site.alarm("风机停转").is_some());

    let part = r#""PartNo": "NZ-7", "Location": "L2", "PartName": "Nozzle", "UseLifetime": "15""#;
    let up = format!(r#"{{{STAFF}, {HEAD}, "PartInfo": [{{{part}, "WarningLife": "40"}}]}}"#);
    assert_eq!(
        answer(mom, "PartUpLoad", &up),
        json!({ "PartInfo": [{
            "PartNo": "NZ-7", "Location": "L2", "PartName": "Nozzle",
            "UseLifetime": "15", "WarningLife": "40",
        }] })
    );
    assert_eq!(site.get("parts", "NZ-7")["EquipmentCode"], "YF-KH-A-000001");
    let down = format!(r#"{{{STAFF}, {HEAD}, "PartInfo": [{{{part}}}]}}"#);
    assert_eq!(answer(mom, "PartDownload", &down), json!({}));
    assert_eq!(site.get("parts", "NZ-7")["EquipmentCode"], Value::Null);
}

#[test]
fn the_calls_about_cells_and_trays() {
    let site = Site::example(&["battery"]);
    site.write(
        "filled.csv",
        "SerialNo,Status,BindCode,FilledAt\nK1,1,P0001,2025-01-01 06:00:00\n\
         K2,1,P0001,2025-01-01 08:30:00\nK3,4,P0001,2025-01-01 07:00:00\n",
    );
    site.run(&["import", "cells", "filled.csv"]);
    site.set("rules.aging-duration.settings.max = '876000h'");
    let gateway = site.start();
    let mom = &mut gateway.mom();
    let tray = r#""TrayBarcode": "RK20 44JZ0007""#;
    let mut ask = |call, fields: &str| answer(mom, call, &format!("{{{HEAD}, {STAFF}, {fields}}}"));

    assert_eq!(
        ask("CellState", r#""SerialNos": [{"SerialNo": "K3"}, {"SerialNo": "K9"}]"#),
        json!({ "SerialNos": [
            { "SerialNo": "K3", "SerialNoStatus": 4, "BindCode": "P0001" },
            { "SerialNo": "K9", "SerialNoStatus": 0, "BindCode": "" },
        ] })
    );

    let route = ask("ProcessApply", r#""WipOrderNo": "P0001", "SerialNos": [{"serialNo": "K1"}]"#);
    assert_eq!([&route["WipOrderNo"], &route["ProductNo"]], ["P0001", "POUCH-5AH"]);
    let second = json!({ "Number": "2", "ProcessCode": "CH", "ProcessName": "First ageing" });
    assert_eq!(route["ProcessInfo"][1], second);

    let cell = |n| format!(r#"{{"PositionNo": "{n}", "SerialNo": "K{n}", "SerialNoStatus": 1}}"#);
    let input = format!(r#""OpFlag": 0, "SerialNos": [{}], {tray}"#, [1, 2, 3].map(cell).join(","));
    let ageing = json!({
        "TrayBarcodeProperty": "JZGX", "AgingStartTime": "2025-01-01 08:30:00",
        "AgingMinMinutes": 1440, "AgingMaxMinutes": 876_000 * 60,
    });
    assert_eq!(ask("OCVInput", &input), ageing);
    assert_eq!(ask("AgingInput", &input), ageing);

    let slot = |n, status| json!({ "SerialNo": format!("K{n}"), "PositionNo": n, "SerialNoStatus": status });
    assert_eq!(
        ask("TrayCellsStatus", tray),
        json!({ "TrayBarcode": "RK20 44JZ0007", "SerialNos": [slot(1, "1"), slot(2, "1"), slot(3, "4")] })
    );

    let result = r#"{"SerialNo": "K1", "SlotNo": "1", "SerialNoResult": true, "ParameterInfo": [
        {"ParamterCode": "IR01", "ParameterDesc": "???", "Value": "18", "UpperLimit": "",
         "LowerLomit": "9", "TargetValue": "", "ParameterResult": "ok", "DefectCode": "D7"}]}"#;
    ask("AgingOutput", &format!(r#""OpFlag": 1, {tray}, "SerialNos": [{result}, {result}]"#));
    let kept = &site.get("results", "K1/YF-KH-A-000001")["ParameterInfo"];
    assert_eq!(kept.as_array().unwrap().len(), 1);
    assert_eq!(
        [&kept[0]["ParameterCode"], &kept[0]["Value"], &kept[0]["LowerLimit"]],
        ["IR01", "18", "9"]
    );

    assert_eq!(
        ask("TrayCellUnbind", &format!(r#"{tray}, "SerialNos": [{{"SerialNo": "K2"}}]"#)),
        json!({})
    );
    assert_eq!(ask("TrayCellsStatus", tray)["SerialNos"], json!([slot(1, "1"), slot(3, "4")]));
    assert_eq!(ask("TrayUnbind", &format!(r#""OpFlag": 0, {tray}"#)), json!({}));
    assert_eq!(ask("TrayCellsStatus", tray)["SerialNos"], json!([]));
}

#[test]
fn the_descriptions_examples_work_on_the_example_site_in_strict_mode() {
    let site = Site::example(&["battery"]);
    site.set("links.mom.strict = true\nrules.aging-duration.settings.min = '0s'");
    let gateway = site.start();
    let mut mom = gateway.mom();
    let description = mom.send("GET", "/openapi.json", b"").json();
    assert_eq!(mom.send("GET", "/swagger/v1/swagger.json", b"").json(), description);
    let paths = description["paths"].as_object().unwrap();
    assert_eq!(paths.len(), 15);
    for (path, item) in paths {
        let example = &item["post"]["requestBody"]["content"]["application/json"]["example"];
        let reply = mom.send("POST", path, example.to_string().as_bytes()).json();
        assert_eq!(reply["Success"], true, "{path}: {reply}");
    }
}

#[test]
fn the_page_and_all_that_it_loads_come_from_the_link() {
    let site = Site::probe();
    let gateway = site.start();
    let mut mom = gateway.mom();
    let page = mom.send("GET", "/", b"");
    assert_has(page.header("Content-Security-Policy").unwrap(), "default-src 'self'");
    assert_eq!(mom.send("GET", "/swagger/", b"").body, page.body);
    for (file, kind) in [("/manual.js", "text/javascript"), ("/manual.css", "text/css")] {
        assert_has(&page.body, file);
        assert_has(mom.send("GET", file, b"").header("Content-Type").unwrap(), kind);
    }
}

//! The battery rules as components: results off the wire, an upgrade, and a site with an upstream.

mod in_front;
mod model;

use std::io::Read;

use serde_json::{Value, json};

use crate::support::{Site, assert_has, repo, wait_for, wait_until};

/// The grants of the example site of release 0.1.0.
const OLD_GRANTS: &str = "
    rules.bindcode-mixing = { read = ['cells', 'trays'], write = [] }
    rules.aging-duration = { read = ['cells', 'trays', 'equipment'], write = ['aging', 'cells'] }
    rules.mom-core.read = ['equipment', 'employees', 'parameters', 'orders', 'routes']";

/// A call's fields for a tray of good cells.
fn tray(barcode: &str, cells: &[&str]) -> Value {
    let good = |cell| json!({ "SerialNo": cell, "SerialNoResult": true });
    json!({ "TrayBarcode": barcode, "SerialNos": Value::from_iter(cells.iter().map(good)) })
}

fn status(site: &Site, cell: &str) -> Value {
    site.get("cells", cell)["Status"].take()
}

#[test]
fn trays_that_the_rules_of_0_1_0_let_in_leave_at_the_right_time_on_the_old_grants() {
    let site = Site::example(&["battery"]);
    site.set(OLD_GRANTS);
    let rules = ["aging-duration", "mom-core"];
    for rule in rules {
        let packed = std::fs::read(repo(&format!("tests/e2e/battery/0.1.0/{rule}.wasm.gz")));
        let mut old = Vec::new();
        flate2::read::GzDecoder::new(&packed.unwrap()[..]).read_to_end(&mut old).unwrap();
        site.write(&format!("rules/{rule}.wasm"), old);
    }
    let filled = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(10);
    site.write("in.csv", format!("SerialNo,Status,BindCode,FilledAt\nF,1,P0001,{filled:.0}\n"));
    site.run(&["import", "cells", "in.csv"]);
    let gateway = crate::upkeep::fragile(&site);
    let trays =
        [("FILLED", "F"), ("PLAIN", "DEMO0001"), ("EARLY", "DEMO0002"), ("LATE", "DEMO0003")];
    let [filled, plain, early, late] = trays.map(|(barcode, cell)| tray(barcode, &[cell]));
    for tray in [&filled, &plain, &early, &late] {
        gateway.mom().accepted("AgingInput", tray.clone());
    }
    let ready_at = || site.get("aging", "PLAIN")["Clocks"][0]["ReadyAt"].take();
    assert_eq!(ready_at(), Value::Null);

    rules.iter().for_each(|rule| site.add_stock(rule));
    wait_until("the new rules", || {
        let hold = json!({ "SerialNo": "DEMO0048", "Reason": "a trial" });
        ready_at().is_string() && gateway.send("battery", "quality-hold", hold).is_ok()
    });
    let at = |minutes: u32| {
        site.write("skew", (minutes * 60).to_string());
        gateway.mom()
    };
    at(13 * 60 + 30).refused("AgingOutput", filled.clone());
    at(14 * 60).accepted("AgingOutput", filled);
    gateway.mom().accepted("TrayUnbind", early);
    at(23 * 60 + 30).refused("AgingOutput", plain.clone());
    at(24 * 60).accepted("AgingOutput", plain);
    at(72 * 60).accepted("AgingOutput", late);
    assert_eq!(trays.map(|(_, cell)| status(&site, cell)), [1, 1, 5, 5]);
    assert!(site.alarm("faulted").is_none());

    let check = site.command(&["check"]).output().unwrap();
    let said = String::from_utf8_lossy(&[check.stdout, check.stderr].concat()).into_owned();
    assert!(check.status.success(), "{said}");
    assert_has(said, "add in rules.bindcode-mixing: trays to write");
}

#[test]
fn no_form_of_a_failed_or_unknown_result_passes_under_either_call() {
    let site = Site::example(&["battery"]);
    site.add_stock("mom-stations");
    site.set(
        "areas.battery.rules = ['aging-duration', 'mom-stations', 'mom-core']
        rules.aging-duration.settings.min = '0s'
        rules.mom-stations = { read = ['equipment', 'sessions'], write = ['cells', 'visits', 'materials'] }",
    );
    let good = ["true", "\"OK \"", "1", "1.0", "\"pass\""].map(|sent| (sent, 1));
    let bad =
        ["false", "\"False\"", "0", "0.0", "-0.0", "\"NG\\u0000\"", "\"fail\""].map(|it| (it, 2));
    let unknown = ["null", "\"\"", "NaN", "-1", "2", "1.0e999", "\"None\""].map(|sent| (sent, 5));
    let mut cases = vec![(String::new(), 5)];
    for (sent, status) in good.into_iter().chain(bad).chain(unknown) {
        let measured =
            format!(r#"[{{"ParamterCode":"R","Value":-Infinity,"ParameterResult":{sent}}}]"#);
        cases.push((format!(r#""SerialNoResult":{sent}"#), status));
        cases.push((format!(r#""SerialNoResult":true,"ParameterInfo":{measured}"#), status));
    }
    cases.extend(["[]", "{}"].map(|sent| (format!(r#""SerialNoResult":{sent}"#), 5)));

    let calls = ["AgingOutput", "CellOutput"];
    let names = |call: &str| Vec::from_iter((0..cases.len()).map(|case| format!("{call}{case}")));
    site.write(
        "in.csv",
        format!("SerialNo,Status\n{},1\n", calls.map(names).concat().join(",1\n")),
    );
    site.run(&["import", "cells", "in.csv"]);
    let gateway = site.start();
    let mut mom = gateway.mom();
    for call in calls {
        let names = names(call);
        let asked = tray("T", &Vec::from_iter(names.iter().map(String::as_str)));
        if call == "AgingOutput" {
            mom.accepted("AgingInput", asked.clone());
        }
        let items = names.iter().zip(&cases);
        let items = Vec::from_iter(
            items.map(|(name, (fields, _))| format!(r#"{{"SerialNo":"{name} ",{fields}}}"#)),
        );
        let body = format!(
            r#"{{"EquipmentCode":"P06MQ02","TrayBarcode":"T","SerialNos":[{}]}}"#,
            items.join(",")
        );
        let reply = mom.send("POST", &format!("/api/MachineIntegration/{call}"), body.as_bytes());
        assert_eq!(reply.json()["Success"], true, "{reply:?}");
        let states = mom.accepted("CellState", asked);
        for (place, (fields, status)) in cases.iter().enumerate() {
            assert_eq!(
                states["SerialNos"][place]["SerialNoStatus"], *status,
                "{call} with {fields}"
            );
        }
    }
}

#[test]
fn a_full_tray_and_a_large_order_stay_within_the_work_budget() {
    let site = Site::example(&["battery"]);
    site.set(
        "rules.aging-duration.settings.min = '0s'\nrules.mom-core.settings.require_route = true",
    );
    let names = Vec::from_iter((0..600).map(|number| format!("W{number:03}")));
    site.write(
        "in.csv",
        format!("SerialNo,Status,BindCode\n{},1,P0001\n", names.join(",1,P0001\n")),
    );
    site.run(&["import", "cells", "in.csv"]);
    let gateway = site.start();
    let mut load = tray("T", &Vec::from_iter(names[..256].iter().map(String::as_str)));
    let input = load.clone();
    let measured = json!({ "ParamterCode": "OCV", "Value": "3.6", "ParameterResult": "ok" });
    for cell in load["SerialNos"].as_array_mut().unwrap() {
        cell["ParameterInfo"] = vec![measured.clone(); 30].into();
    }
    // Each round adds a visit to every cell's record.
    for _ in 0..3 {
        let mut mom = gateway.mom();
        mom.accepted("AgingInput", input.clone());
        mom.accepted("AgingOutput", load.clone());
        mom.accepted("TrayUnbind", json!({ "TrayBarcode": "T" }));
    }

    site.run(&["send", "quality-hold", r#"{"WipOrderNo": "P0001", "Reason": "wet electrolyte"}"#]);
    let record = wait_for("the last cell", || {
        Some(site.get("results", "W599/(quality)")).filter(Value::is_object)
    });
    assert_eq!(
        (status(&site, "W599"), &record["Actions"][0]["Reason"]),
        (json!(5), &json!("wet electrolyte"))
    );
    assert_ne!(record["Actions"][0]["By"], "someone");
}

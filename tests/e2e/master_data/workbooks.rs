//! Workbooks through the commands and `master-data/`.

use std::fs;

use serde_json::json;

use super::import;
use crate::support::{Site, assert_has};

#[test]
fn an_exported_workbook_changes_nothing_and_fills_another_site() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let serials = ["0012345", "12345678901234567890"];
    let [short, long] = serials;
    let file =
        format!("SerialNo,Status,FilledAt,Note\n{short},1,2025-02-03 09:10,=1+1\n{long},5,,007\n");
    import(&site, "cells", file, &[]).unwrap();
    gateway.mom().accepted(
        "AgingInput",
        json!({ "TrayBarcode": "T1", "SerialNos": [{ "SerialNo": short }] }),
    );

    for table in ["aging", "parameters", "sessions", "trays", "cells"] {
        site.run(&["export", table, "out.xlsx"]);
        let report = site.records(&["import", table, "out.xlsx"]).remove(0);
        assert_eq!(
            (&report["unchanged"], &report["warnings"]),
            (&report["rows"], &json!([])),
            "{table}"
        );
    }

    let other = Site::example(&["battery"]);
    other.write("master-data/battery/cells.xlsx", fs::read(site.path("out.xlsx")).unwrap());
    assert_has(other.run(&["check"]), "cells.xlsx is not read");
    fs::remove_file(other.path("master-data/battery/cells.csv")).unwrap();
    for serial in serials {
        assert_eq!(other.get("cells", serial), site.get("cells", serial));
        assert_eq!(other.get("cells", serial)["SerialNo"], serial);
    }
}

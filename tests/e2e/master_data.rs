//! `import` and `export`, with and without a running gateway.

mod gate;
mod site_file;
mod workbooks;

use serde_json::{Value, json};

use crate::support::{Site, assert_has};

fn either_way(test: impl Fn(&Site)) {
    for running in [false, true] {
        let site = Site::example(&["battery"]);
        let _gateway = running.then(|| site.start());
        test(&site);
    }
}

/// What a command that succeeds writes to its standard error.
#[track_caller]
fn warnings(site: &Site, args: &[&str]) -> String {
    let output = site.command(args).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{args:?} failed: {said}");
    said
}

fn import(
    site: &Site,
    table: &str,
    file: impl AsRef<[u8]>,
    options: &[&str],
) -> Result<String, String> {
    site.write("in.csv", file);
    site.try_run(&[&["import", table, "in.csv", "--area", "battery"], options].concat())
}

#[test]
fn an_import_merges_and_is_journalled() {
    either_way(|site| {
        let file = "SerialNo,Status,ProductNo,Lot\nDEMO0001,5,,007\nN1,1,POUCH-8AH,\n";
        assert_eq!(import(site, "cells", file, &[]).unwrap(), "Imported 2 rows into cells.\n");
        assert_eq!(
            site.get("cells", "DEMO0001"),
            json!({ "SerialNo": "DEMO0001", "Status": 5, "BindCode": "P0001", "Lot": "007" })
        );
        assert_eq!(site.get("cells", "DEMO0002")["Status"], 1);
        assert_eq!(site.records(&["journal", "--about", "N1"]).len(), 1);
    });
}

#[test]
fn one_bad_cell_refuses_the_whole_file() {
    either_way(|site| {
        let why = import(site, "cells", "SerialNo,Status\nN1,1\nN2,fine\n", &[]).unwrap_err();
        for words in ["in.csv", "line 3", "Status", "fine"] {
            assert_has(&why, words);
        }
        assert_eq!(site.get("cells", "N1"), Value::Null);
        assert_has(site.fail(&["import", "cells", "absent.csv"]), "cannot read absent.csv");
        assert_has(site.fail(&["export", "cels"]), "has no table cels");
    });
}

#[test]
fn a_file_as_a_spreadsheet_saves_it_reads_like_a_clean_one() {
    let site = Site::example(&["battery"]);
    let _gateway = site.start();
    let tabs =
        "\u{feff}serial no\tSTATUS\tFilledAt\tNote\r\nN1\t1\t2025/2/3 9:10\t返工电芯\r\n\r\n";
    let files: [Vec<u8>; 3] = [
        "Cells of February;;;\r\nSerialNo;Status;FilledAt;Note\r\nN1;1,0;03.02.2025 09:10;返工电芯\r\n;;;\r\n".into(),
        tabs.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        b"SerialNo,Status,FilledAt,Note\nN1,1,2025-02-03T09:10:00,\xb7\xb5\xb9\xa4\xb5\xe7\xd0\xbe".into(),
    ];
    for file in files {
        import(&site, "cells", file, &[]).unwrap();
        assert_eq!(
            site.get("cells", "N1"),
            json!({ "SerialNo": "N1", "Status": 1, "FilledAt": "2025-02-03 09:10:00", "Note": "返工电芯" })
        );
        site.run(&["state", "delete", "cells", "N1"]);
    }

    let doubtful = "SerialNo,FilledAt\nN1,01/02/2025\n";
    assert_has(import(&site, "cells", doubtful, &[]).unwrap_err(), "--dates");
    for (order, stored) in [("dmy", "2025-02-01 00:00:00"), ("mdy", "2025-01-02 00:00:00")] {
        import(&site, "cells", doubtful, &["--dates", order]).unwrap();
        assert_eq!(site.get("cells", "N1")["FilledAt"], stored);
    }
    import(&site, "cells", b"SerialNo,Note\nN1,\x93\x64\x92\x72\n", &["--encoding", "shift_jis"])
        .unwrap();
    assert_eq!(site.get("cells", "N1")["Note"], "電池");
}

#[test]
fn what_is_imported_is_served_at_once_and_outlasts_a_restart() {
    let site = Site::example(&["battery"]);
    let rows: String = (0..4500).map(|n| format!("BULK{n},1,P0009\n")).collect();
    let file = format!("SerialNo,Status,BindCode\nDEMO0001,2,P0001\n{rows}");
    for first in [true, false] {
        let gateway = site.start();
        if first {
            assert_has(import(&site, "cells", &file, &[]).unwrap(), "4501 rows");
        }
        let cells =
            json!({ "SerialNos": [{ "SerialNo": "DEMO0001" }, { "SerialNo": "BULK4499" }] });
        let states = &gateway.mom().accepted("CellState", cells)["SerialNos"];
        assert_eq!(
            (&states[0]["SerialNoStatus"], &states[1]["BindCode"]),
            (&json!(2), &json!("P0009"))
        );
    }
}

#[test]
fn an_export_imports_into_another_site_unchanged() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let binding = json!({ "TrayBarcode": "=1+1 托盘", "SerialNos": [{ "SerialNo": "DEMO0001" }] });
    gateway.mom().accepted("AgingInput", binding);
    import(&site, "cells", "SerialNo,Status,Note\n007,1,\"a, \"\"b\"\"\nc\"\n", &[]).unwrap();
    let printed = site.run(&["export", "trays"]);
    assert_has(&printed, "'=1+1 托盘");
    gateway.stop();

    let other = Site::example(&["battery"]);
    for table in ["cells", "aging", "trays"] {
        site.run(&["export", table, "out.csv"]);
        import(&other, table, site.read("out.csv"), &[]).unwrap();
        assert_eq!(
            other.records(&["state", "list", table]),
            site.records(&["state", "list", table])
        );
    }
    assert_eq!(site.read("out.csv"), format!("\u{feff}{printed}"));
}

//! Typed tables.

use linegate_sdk::Table;
use linegate_sdk::testing::Area;
use serde_json::{Value, json};

const TOOLS: Table<Tool> = Table::new("tools", "ToolNo");

#[derive(Debug, Default, PartialEq, serde::Deserialize, serde::Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct Tool {
    uses: u32,
    sharp: bool,
    maker: Option<String>,
}

#[test]
fn reading_forgives_what_people_write() {
    Area::new().put("tools", "T1", json!({ " uses ": "3.0", "SHARP": "Yes", "Maker": 7 }));
    let tool = TOOLS.get("T1").unwrap().unwrap();
    assert_eq!(*tool, Tool { uses: 3, sharp: true, maker: Some("7".into()) });
    assert!(TOOLS.get("T2").unwrap().is_none());
}

#[test]
fn a_bad_document_names_table_key_and_field() {
    Area::new().put("tools", "T1", json!({ "Uses": "many" }));
    assert_eq!(
        TOOLS.get("T1").unwrap_err().into_reason(),
        "table tools, key T1: field Uses: \"many\" is not a whole number from 0 up"
    );
}

#[test]
fn saving_keeps_the_fields_that_the_rule_does_not_know() {
    let mut area = Area::new();
    area.put("tools", "T\"1", json!({ "uses": 1, "Shelf": { "Row": [4] } }));
    let mut tool = TOOLS.get_or_default("T\"1").unwrap();
    tool.uses += 1;
    tool.save().unwrap();
    let expected = json!({ "ToolNo": "T\"1", "Uses": 2, "Sharp": false, "Shelf": { "Row": [4] } });
    assert_eq!(area.get("tools", "T\"1"), expected);
    TOOLS.delete("T\"1").unwrap();
    assert_eq!(area.get("tools", "T\"1"), Value::Null);
}

#[test]
fn a_scan_crosses_pages_and_keeps_to_its_prefix() {
    let keys: Vec<String> = (100..350).map(|number| format!("B/{number}")).collect();
    for key in keys.iter().map(String::as_str).chain(["A", "C"]) {
        TOOLS.put(key, &Tool::default()).unwrap();
    }
    let found: Vec<String> = TOOLS.scan("B/").map(|row| row.unwrap().key().into()).collect();
    assert_eq!(found, keys);
    assert_eq!(TOOLS.scan_after("B/", Some("B/347")).count(), 2);
}

#[test]
fn a_key_or_document_beyond_the_limit_is_an_error() {
    TOOLS.put(&"k".repeat(512), &Tool::default()).unwrap();
    assert!(TOOLS.get(&"k".repeat(513)).unwrap_err().into_reason().contains("513 bytes"));

    let room = (1 << 20) - r#"{"ToolNo":"T","Uses":0,"Sharp":false,"Maker":""}"#.len();
    let put = |length| TOOLS.put("T", &Tool { maker: Some("x".repeat(length)), ..Tool::default() });
    put(room).unwrap();
    assert!(put(room + 1).unwrap_err().into_reason().contains("1 MiB"));
}

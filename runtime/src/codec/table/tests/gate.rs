use serde_json::json;

use super::*;

fn gate() -> Gate {
    let choice = |value: i64, label: &str| Choice {
        value: value.into(),
        label: label.into(),
        kept: label == "Scrap",
    };
    let mut columns = declared();
    columns[1].aliases = vec!["Bezeichnung".into()];
    (columns[2].min, columns[2].max) = (Some(1.0), Some(48.0));
    let choices = vec![choice(1, "Good"), choice(2, "Scrap"), choice(5, "Held")];
    columns.push(Column { choices, ..Column::new("State", ColumnKind::Integer) });
    columns
        .push(Column { goes_with: Some("State".into()), ..Column::new("Why", ColumnKind::Text) });
    Gate { columns, rules_write: true, ..Gate::default() }
}

fn pass(gate: &Gate, change: Change, old: Option<&Stored>) -> Result<(Stored, Report), String> {
    let mut report = Report::default();
    Ok((gate.pass("E1", change, old, &mut report)?, report))
}

fn import(file: &str, old: Option<&Stored>) -> Result<(Stored, Report), String> {
    pass(&gate(), Change::Merge(rows(file, &gate().columns)?.remove(0)), old)
}

fn put(document: Value, old: Option<&Stored>) -> Result<(Stored, Report), String> {
    pass(&gate(), Change::Put(document), old)
}

fn by_a_rule(document: Value) -> Stored {
    Stored { document, given: Given::default() }
}

#[test]
fn a_file_and_a_document_make_the_same_row() {
    let expected = r#"{"Id":"E1","Name":"7","Volts":45,"Active":true,"Since":"2024-04-10 08:00:00","State":5,"Hall":"2"}"#;
    let file =
        "Id;Bezeichnung;slots;VOLTS;Active;Since;State;Hall\nE1; 7 ;;45,0;ja;10.4.2024 8:00;held;2";
    assert_eq!(import(file, None).unwrap().0.document.to_string(), expected);
    let document = json!({
        "bezeichnung": 7, "slots": null, "VOLTS": "45,0", "Active": 1, "Why": " ",
        "Since": "2024-04-10T08:00", "State": "HELD", "Hall": "2",
    });
    assert_eq!(put(document, None).unwrap().0.document.to_string(), expected);
}

#[test]
fn a_bad_value_is_refused_by_every_way() {
    for (column, value, cause) in [
        ("State", json!(3), "write 1 (Good), 2 (Scrap) or 5 (Held)"),
        ("State", json!(-1), "is not allowed"),
        ("State", json!("fine"), "is not allowed"),
        ("Slots", json!(0), "write 1 to 48"),
        ("Slots", json!(49), "write 1 to 48"),
        ("Slots", json!(1.5), "not a whole number"),
        ("Since", json!("yesterday"), "not a date"),
        ("Volts", json!("#REF!"), "spreadsheet's error"),
    ] {
        let as_json = value.to_string().replace('"', "\"\"");
        for refused in [
            put(json!({ column: value }), None),
            import(&format!("Id,{column}\nE1,{}", cell::plain(&value)), None),
            import(&format!("Id,{column}:json\nE1,\"{as_json}\""), None),
        ] {
            let why = refused.err().unwrap();
            assert!(why.contains(column) && why.contains(cause), "{why}");
        }
    }
    for slots in [1, 48] {
        put(json!({ "Slots": slots }), None).unwrap();
    }
    for (document, cause) in [
        (json!({"Id": "E2"}), "not the row's key"),
        (json!({"Name": "a", "Bezeichnung": "b"}), "Name twice"),
        (json!({"Name": ["a"]}), "not a single value"),
        (json!(5), "give the row's fields"),
    ] {
        assert!(put(document, None).err().unwrap().contains(cause), "{cause}");
    }
    let shifted = import("Id,Slots,Password\nE1,4711", None).err().unwrap();
    assert!(!shifted.contains("4711"), "{shifted}");
}

#[test]
fn a_required_column_may_be_left_out_only_where_the_row_has_it() {
    let mut gate = gate();
    gate.columns[1].required = true;
    let merge = |file: &str| Change::Merge(rows(file, &gate.columns).unwrap().remove(0));
    let (named, nameless) = (by_a_rule(json!({"Name": "a"})), by_a_rule(json!({})));
    assert!(pass(&gate, merge("Id,Slots\nE1,2"), None).err().unwrap().contains("column Name"));
    assert!(pass(&gate, merge("Id,Name\nE1,"), Some(&named)).is_err());
    assert!(pass(&gate, merge("Id,Slots\nE1,2"), Some(&named)).unwrap().1.warnings().is_empty());
    assert_eq!(
        pass(&gate, merge("Id,Slots\nE1,2"), Some(&nameless)).unwrap().1.warnings().len(),
        1
    );
}

#[test]
fn what_is_stored_already_stays_and_is_pointed_out() {
    let old = by_a_rule(
        json!({"Id": "E1", "State": 3, "Volts": "45", "Since": "2024-04-10T08:00:00.000Z"}),
    );
    let file = "Id,State,Volts,Since\nE1,3,45,2024-04-10 08:00:00Z";
    let (new, report) = import(file, Some(&old)).unwrap();
    assert_eq!((&new.document, report.replaced.count), (&old.document, 0));
    assert!(report.warnings()[0].starts_with("row E1, column State: 3 is not allowed"));

    let mut report = Report::default();
    gate().audit("E1", &old.document, &mut report);
    gate().audit("E2", &json!({"State": 3, "Volts": "3,5", "slots": 4}), &mut report);
    let expected = [
        "row E1 and 1 more, column State: 3 is not allowed; write 1 (Good), 2 (Scrap) or 5 (Held)",
        "row E2, column Slots: the row spells it slots; save the row again",
        "row E2, column Volts: \"3,5\" should be written 3.5",
    ];
    assert_eq!(report.warnings(), expected);
}

#[test]
fn an_import_leaves_a_rules_kept_value_however_often_it_comes() {
    let yesterday = "Id,Name,State,Why\nE1,Oven,1,";
    let (mut row, _) = import(yesterday, None).unwrap();
    row.document["State"] = 2.into();
    row.document["Why"] = "cracked".into();
    // Today's export repeats the rule's values, and does not make them a person's.
    for file in
        [yesterday, "Id,State,Why\nE1,2,cracked", "Id,State\nE1,", "Id,Name,State\nE1,Kiln,Good"]
    {
        let report;
        (row, report) = import(file, Some(&row)).unwrap();
        assert_eq!((&row.document["State"], &row.document["Why"]), (&json!(2), &json!("cracked")));
        assert_eq!(
            (report.kept.count, report.replaced.count),
            (usize::from(!file.contains('2')), 0)
        );
    }
    assert_eq!(row.document["Name"], "Kiln");
    assert_eq!(put(json!({"State": 1}), Some(&row)).unwrap().0.document["State"], 1);
}

#[test]
fn only_what_a_rule_wrote_is_listed() {
    let (mut row, _) = import("Id,State,Volts\nE1,2,45", None).unwrap();
    // A rule that saves the row spells a number in its own way.
    row.document["Volts"] = 45.0.into();
    let (mut row, report) = import("Id,State,Volts\nE1,1,46", Some(&row)).unwrap();
    assert_eq!(
        (&row.document["State"], report.kept.count, report.replaced.count),
        (&json!(1), 0, 0)
    );

    row.document["State"] = 5.into();
    let (row, report) = import("Id,State\nE1,1", Some(&row)).unwrap();
    assert_eq!(row.document["State"], 1);
    assert_eq!(
        json!(report.replaced.values),
        json!([{"key": "E1", "column": "State", "stored": "5 (Held)", "file": "1 (Good)"}])
    );
}

#[test]
fn a_reference_to_nothing_is_named() {
    let first_key = |table: &str, from: &str| {
        let keys: &[&str] = if table == "full" { &["A", "A/1", "B/1"] } else { &[] };
        Ok(keys.iter().find(|key| **key >= from).map(|key| key.to_string()))
    };
    let [row, parent, children] = [Reference::Row, Reference::Parent, Reference::Children];
    let link = || Reference::Link(vec!["tcp".into()]);
    for (reference, value, doubt) in [
        (row("full".into()), "A", None),
        (row("full".into()), "B", Some("table full has no row \"B\"")),
        (row("unused".into()), "B", None),
        (parent("full".into()), "B/1/x", None),
        (parent("full".into()), "B/x", Some("has no row \"B\"")),
        (children("full".into()), "B", None),
        (children("full".into()), "C", Some("begins with \"C/\"")),
        (link(), "pumps", None),
        (link(), "pmups", Some("no link \"pmups\"; write pumps,")),
        (link(), "host", Some("of the kind hsms, not tcp")),
    ] {
        let mut gate = gate();
        gate.columns[1].refers_to = Some(reference);
        gate.links = [("pumps".into(), "tcp".into()), ("host".into(), "hsms".into())].into();
        let mut report = Report::default();
        gate.follow_references("E1", &json!({ "Name": value }), &first_key, &mut report).unwrap();
        let said = report.warnings().concat();
        assert!(doubt.map_or(said.is_empty(), |doubt| said.contains(doubt)), "{value}: {said}");
    }
}

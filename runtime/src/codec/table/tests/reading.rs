use serde_json::json;

use super::*;

#[test]
fn every_way_of_saving_gives_the_same_table() {
    let expected = json!({"007": {"Id": "007", "Name": "Oven,  left"}, "8": {"Id": "8"}});
    for file in [
        "Id,Name\n007,\"Oven,  left\"\n8,",
        "Id;Name\r\n007;Oven,  left\r\n8;\r\n",
        "Id\tName\r007\tOven,  left\r8\t\r\u{1a}",
        "sep=|\nId|Name\n007|Oven,  left\n8|\n",
        "\n Id , Name ,,\n,,,\n 007\u{a0}, \"Oven,  left\" ,,\n\n8,,,\n",
        "Ovens\nId;Name\n007;Oven,  left\n8;\n",
        "Ovens, hall 2;\n;\nId;Name\n007;Oven,  left\n8;\n",
        "Id;Name\n=\"007\";Oven,  left\nId;Name\n8;\n007;Oven,  left\n",
        "Id;Name;Note\n007;Oven,  left\n8;\n",
    ] {
        assert_eq!(table(file, &declared()), expected, "{file}");
        assert_eq!(table(file, &[]), expected, "{file}");
    }
    assert_eq!(table("Line;2\nNAME;id\nOven,  left;007\n;8\n", &declared()), expected);
}

#[test]
fn cells_take_their_declared_kind() {
    for (column, cells, values) in [
        ("Slots", "256|-3,0|1 024|1.000.000|2.000", json!([256, -3, 1024, 1_000_000, 2000])),
        ("Volts", "3,650|1.234,5|4|1E-3|1.234", json!([3.65, 1234.5, 4, 0.001, 1234])),
        ("Slots", "1E+00|2,56E+02", json!([1, 256])),
        ("Volts", "3.650|0.5", json!([3.65, 0.5])),
        ("Active", "TRUE|no|是|0", json!([true, false, true, false])),
        ("Since", "1/2/2024|25/2/2024 8:05", json!(["2024-02-01 00:00:00", "2024-02-25 08:05:00"])),
        ("Since", "2024-04-10T14:16:31.500-0330", json!(["2024-04-10 14:16:31.5-03:30"])),
        ("Other", "1,50|true|\"a\"\"\r\nb\"", json!(["1,50", "true", "a\"\nb"])),
    ] {
        let lines: Vec<_> =
            cells.split('|').enumerate().map(|(key, cell)| format!("{key};{cell}")).collect();
        let rows = rows(format!("Id;{column}\n{}", lines.join("\n")), &declared()).unwrap();
        assert_eq!(rows.iter().map(|row| row.fields[column].clone()).collect::<Value>(), values);
    }
}

#[test]
fn a_refusal_names_the_place_and_the_cause() {
    for (file, message) in [
        ("", "the file is empty"),
        ("PK\x03\x04", "not a sound .xlsx workbook"),
        ("E1,Oven\nE2,Press", "line 1 names none of this table's columns"),
        ("Name,Slots\nOven,1", "the key column Id is missing"),
        ("Id,Name,name\n", "columns 2 and 3 are both \"name\""),
        ("Id,Name\n,Oven", "line 2, column Id: the key is empty"),
        ("Id,Name\nE1,a\nE1,b", "lines 2 and 3 both have the key \"E1\" but differ in Name"),
        ("Id;Name\n1,23E+17;a", "line 2, column Id: \"1,23E+17\" is a long number"),
        ("Id,Name\nE1,\"a\nb\"\nE2,\"open\nE3,c", "line 4, column 2: the cell opens a quote"),
        ("Id,Volts\nE1,3,65", "line 2, column 3: the header has no name"),
        ("Id,Name\nE1,a\nE2;b", "line 3 has one cell"),
        ("Id,Slots\nE1,2.5", "column Slots: \"2.5\" is not a whole number"),
        ("Id,Slots\nE1,25E-1", "is not a whole number"),
        ("Id,Slots\nE1,2\nTotal:,2\n,\n", "line 3: \"Total:\" looks like a line of sums"),
        ("Id,Slots\nE1,1.000", "write 1.0000 or 1000"),
        ("Id;Volts\nE1;3.650", "write 3.6500 or 3650"),
        ("Id,Volts\nE1,3 V", "is not a number"),
        ("Id,Active\nE1,maybe", "neither true nor false"),
        ("Id,Since\nE1,01/02/2024", "--dates dmy"),
        ("Id,Since\nE1,13/2/2024\nE2,2/13/2024\nE3,1/2/2024", "line 4, column Since"),
        ("Id,Name\nE1,#N/A", "line 2, column Name: \"#N/A\" is a spreadsheet's error"),
        ("Id,Name:json\nE1,Oven", "is not JSON"),
    ] {
        let error = rows(file, &declared()).expect_err(file);
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_password_is_kept_as_written_and_never_quoted() {
    let read = rows("Id, PASSWORD\nE1, 007 \n", &[]).unwrap();
    assert_eq!(read[0].fields["Password"], " 007 ");
    for file in [
        "Id,Password\nE1,secret\nE1,secret2",
        "Id,Password\nE1,\"secret",
        "Id,Password\nE1,a,secret",
        "Id,Slots,Password\nE1,secret",
        "Id,Password,Slots\nE1,a,secret,4",
        "Id,Password,Slots\nE1,a,secret",
        "E1,secret",
    ] {
        assert!(!rows(file, &declared()).expect_err(file).contains("secret"), "{file}");
    }
}

#[test]
fn a_row_changes_only_its_own_columns() {
    let row = rows("Id,Name,Slots\nE1,,4", &declared()).unwrap().remove(0);
    let old = json!({"Name": "Oven", "Slots": 1, "State": "up"});
    assert_eq!(row.apply(Some(old)), json!({"Id": "E1", "Slots": 4, "State": "up"}));
}

#[test]
fn a_file_longer_than_what_is_held_of_it_reads_whole() {
    // Every row has a line break in quotes, so one falls wherever the file is cut.
    let note = format!("{0}\n{0}", "电".repeat(2_000));
    let body = String::from_iter((0..700).map(|key| format!("{key};\"{note}\";1.500\r\n")));
    let file = format!("Id;Name;Volts\r\n{body}last;;0.5\r\n");
    let read = rows(&file, &declared()).unwrap();
    assert_eq!((read.len(), read[700].line), (701, 1402));
    assert!(read[..700].iter().all(|row| row.fields["Name"] == note && row.fields["Volts"] == 1.5));

    let error = rows(format!("{file}0;other;1.5"), &declared()).unwrap_err();
    assert!(error.starts_with("lines 2 and 1403 both have the key \"0\""), "{error}");
}

#[test]
fn a_line_may_have_three_mebibytes() {
    let file = |line: usize| format!("Id,Name\nA,{}\nB,b\n", "x".repeat(line - 3));
    assert_eq!(rows(file(3 << 20), &[]).unwrap().len(), 2);
    assert!(rows(file((3 << 20) + 1), &[]).unwrap_err().starts_with("line 2 is longer"));
}

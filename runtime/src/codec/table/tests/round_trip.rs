use fastrand::Rng;
use serde_json::json;

use super::*;

fn export(documents: &Value, columns: &[Column]) -> String {
    let documents = documents.as_object().unwrap();
    let mut layout = Layout::new(columns);
    documents.iter().for_each(|(key, document)| layout.note(key, document));
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(layout.header()).unwrap();
    for (key, document) in documents {
        writer.write_record(layout.record(key, document)).unwrap();
    }
    String::from_utf8(writer.into_inner().unwrap()).unwrap()
}

fn export_workbook(documents: &Value, columns: &[Column]) -> Vec<u8> {
    let documents = documents.as_object().unwrap();
    let mut layout = Layout::new(columns);
    documents.iter().for_each(|(key, document)| layout.note(key, document));
    let written = write_workbook("ovens", &layout, |writer| {
        documents.iter().try_for_each(|(key, row)| writer.write(&layout.record(key, row)))
    });
    written.unwrap()
}

#[test]
fn ordinary_master_data_looks_ordinary() {
    let file = "Id,Name,Slots,Volts,Active,Since,Hall\n007,'=1+1,-4,3.65,true,2024-04-10 14:16:31,02\n8,,,,,,\n";
    assert_eq!(export(&table(file, &declared()), &declared()), file);
    assert_eq!(export(&json!({"a": {"Note": "x", "Code": "a"}}), &[]), "Code,Note\na,x\n");
}

#[test]
fn only_the_columns_that_need_it_are_marked() {
    let documents = json!({"T1": {"State": "full", "Cells": [1], "Password": "secret"}, "n": 5});
    assert_eq!(
        export(&documents, &[]),
        "Key:key,State,Cells:json,:document\nT1,full,[1],\nn,,,5\n"
    );
}

#[test]
fn a_key_that_looks_like_a_line_of_sums_comes_back() {
    let documents = json!({"a": {"Id": "a", "Slots": 1}, "total": {"Id": "total", "Slots": 1}});
    assert_eq!(table(export(&documents, &declared()), &declared()), documents);
    assert_eq!(table("Id,Slots\ntotal,1\na,1", &declared()), documents);
}

const PIECES: &[&str] = &[
    "",
    " ",
    "a",
    "A",
    "Id",
    "id",
    "Name",
    "Slots",
    "Volts",
    "Active",
    "Since",
    "Key",
    "password",
    "007",
    "1",
    "1.234",
    "1.23E+17",
    "true",
    "null",
    "2024-04-10",
    "2024-04-10 14:16:31",
    "=",
    "+",
    "-",
    "@",
    "'",
    "\"",
    ",",
    ";",
    "|",
    "\t",
    "\n",
    "\r",
    "\0",
    "\u{1a}",
    "\u{feff}",
    "\u{a0}",
    "\\",
    "_",
    "# ",
    "sep=",
    ":json",
    ":key",
    ":document",
    "托盘",
    "#N/A",
    "<&>",
    "_x0041_",
];

fn text(rng: &mut Rng) -> String {
    let length = rng.choice([1, 1, 1, 2, 2, 3, 5]).unwrap();
    (0..length).map(|_| PIECES[rng.usize(..PIECES.len())]).collect()
}

fn value(rng: &mut Rng) -> Value {
    match rng.u8(..12) {
        0 => Value::Null,
        1 => rng.bool().into(),
        2 => (rng.i64(..) >> rng.u8(..64)).into(),
        3 => f64::from_bits(rng.u64(..)).into(),
        4 => (f64::from(rng.i16(..)) / 1000.0).into(),
        5 => json!([value(rng), {text(rng): value(rng)}]),
        _ => text(rng).into(),
    }
}

fn documents(rng: &mut Rng, key_name: &str) -> Value {
    let names: Vec<_> = (0..rng.u8(..4)).map(|_| text(rng)).collect();
    let (keyed, mixed) = (rng.bool(), rng.u8(..4) == 0);
    let mut documents = Map::new();
    for _ in 0..rng.u8(..5) {
        let key = if rng.bool() { text(rng).into() } else { value(rng) };
        let mut fields = Map::new();
        for name in &names {
            fields.extend(rng.bool().then(|| (name.clone(), value(rng))));
        }
        if keyed {
            fields.insert(key_name.into(), key.clone());
        }
        documents.insert(
            cell::plain(&key),
            if mixed && rng.bool() { value(rng) } else { fields.into() },
        );
    }
    documents.into()
}

#[test]
fn any_export_imports_back_unchanged_and_holds_no_formula() {
    for seed in 0..3_000 {
        let rng = &mut Rng::with_seed(seed);
        let mut columns = declared();
        rng.shuffle(&mut columns);
        columns.truncate(rng.choice([0, 0, 1, 2, 6]).unwrap());
        let key_name = columns.first().map_or_else(|| text(rng), |column| column.name.clone());
        let documents = documents(rng, &key_name);
        let file = export(&documents, &columns);
        assert_eq!(table(&file, &columns), documents, "seed {seed}\n{file}");
        if seed % 5 == 0 {
            // A workbook does not tell 5.0 from 5.
            let tidied = |table: &Value| {
                let rows = table.as_object().unwrap().iter();
                Value::from_iter(rows.map(|(key, row)| (key, tidy(&columns, row.clone()))))
            };
            let read = table(export_workbook(&documents, &columns), &columns);
            assert_eq!(tidied(&read), tidied(&documents), "seed {seed}\n{file}");
        }
        for row in rows(&file, &columns).unwrap() {
            let old = documents[&row.key].clone();
            assert_eq!(row.apply(Some(old.clone())), old, "seed {seed}\n{file}");
        }
        // A spreadsheet splits at whichever sign its locale has.
        for separator in *b",;" {
            let mut reader = csv::ReaderBuilder::new();
            reader.delimiter(separator).has_headers(false).flexible(true);
            for record in reader.from_reader(file.as_bytes()).records() {
                for cell in &record.unwrap() {
                    let number = cell.split(',').next().unwrap().parse::<f64>().is_ok()
                        && cell.starts_with('-');
                    assert!(
                        number || !cell.starts_with(['=', '+', '-', '@', '\t', '\r']),
                        "seed {seed}\n{file}"
                    );
                }
            }
        }
    }
}

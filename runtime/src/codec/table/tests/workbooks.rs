//! Workbooks whose XML is written out here, after ECMA-376.

use std::io::Write;

use serde_json::json;

use super::*;

/// A cell's style is its format's place here, counted from 1.
const FORMATS: [&str; 5] =
    ["0000000", "dd\\.mm\\.yyyy\\ hh:mm", "&quot;P-&quot;0000", "0.00", "#,##0\\ &quot;V&quot;"];

/// Each sheet is its name, and what stands in its `worksheet` element.
fn book(sheets: &[(&str, String)]) -> Vec<u8> {
    const RELATION: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut zip = rawzip::ZipArchiveWriter::new(Vec::new());
    let mut add = |name: &str, xml: String| {
        let (mut entry, config) = zip.new_file(name).start().unwrap();
        let mut part = config.wrap(&mut entry);
        part.write_all(xml.as_bytes()).unwrap();
        let (_, descriptor) = part.finish().unwrap();
        entry.finish(descriptor).unwrap();
    };
    let (mut names, mut targets) = (String::new(), String::new());
    for (id, (name, xml)) in sheets.iter().enumerate() {
        names += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="r{id}"/>"#);
        targets += &format!(
            r#"<Relationship Id="r{id}" Type="{RELATION}/worksheet" Target="worksheets/{id}.xml"/>"#
        );
        add(&format!("xl/worksheets/{id}.xml"), format!("<worksheet>{xml}</worksheet>"));
    }
    for kind in ["styles", "sharedStrings"] {
        let target = format!(r#"Type="{RELATION}/{kind}" Target="/xl/{kind}.xml""#);
        targets += &format!(r#"<Relationship Id="{kind}" {target}/>"#);
    }
    let runs = "<r><t>A&amp;</t></r><r><t>B_x000D_&#10;C</t></r><rPh><t>ruby</t></rPh>";
    add("xl/sharedStrings.xml", format!("<sst><si><t/></si><si>{runs}</si></sst>"));
    let main = format!(r#"Id="r" Type="{RELATION}/officeDocument" Target="xl/workbook.xml""#);
    add("_rels/.rels", format!("<Relationships><Relationship {main}/></Relationships>"));
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{targets}</Relationships>"));
    let sheets = format!(r#"<workbook xmlns:r="{RELATION}"><sheets>{names}</sheets></workbook>"#);
    add("xl/workbook.xml", sheets);
    let (mut formats, mut styles) = (String::new(), String::from(r#"<xf numFmtId="0"/>"#));
    for (id, code) in (164..).zip(FORMATS) {
        formats += &format!(r#"<numFmt numFmtId="{id}" formatCode="{code}"/>"#);
        styles += &format!(r#"<xf numFmtId="{id}" applyNumberFormat="1"/>"#);
    }
    let styles = format!("<numFmts>{formats}</numFmts><cellXfs>{styles}</cellXfs>");
    add("xl/styles.xml", format!("<styleSheet>{styles}</styleSheet>"));
    zip.finish().unwrap()
}

/// Cells stand between bars. One that begins with `<` is XML, and any other is text.
fn sheet(lines: &[&str]) -> String {
    let cell = |cell: &str| match cell.starts_with('<') {
        true => cell.to_owned(),
        false => format!(r#"<c t="inlineStr"><is><t>{cell}</t></is></c>"#),
    };
    let row = |line: &&str| format!("<row>{}</row>", String::from_iter(line.split('|').map(cell)));
    format!("<sheetData>{}</sheetData>", String::from_iter(lines.iter().map(row)))
}

fn one(lines: &[&str]) -> Vec<u8> {
    book(&[("Tabelle1", sheet(lines))])
}

#[test]
fn a_cell_reads_as_its_sheet_shows_it_and_a_number_as_it_is() {
    for (column, cell, value) in [
        ("Name", r#"<c s="1"><v>12345</v></c>"#, json!("0012345")),
        ("Name", r#"<c s="1"><v>123456789</v></c>"#, json!("123456789")),
        ("Name", r#"<c s="3"><v>12</v></c>"#, json!("P-0012")),
        ("Name", r#"<c s="4"><v>3.6</v></c>"#, json!("3.60")),
        ("Name", "<c><v>123456789012345</v></c>", json!("123456789012345")),
        ("Name", "12345678901234567890", json!("12345678901234567890")),
        ("Name", r#"<c t="str"><f>A1</f><v>Id</v></c>"#, json!("Id")),
        ("Name", r#"<c t="s"><v>1</v></c>"#, json!("A&B\nC")),
        ("Name", r#"<c t="str"><f>""</f><v></v></c>"#, json!(null)),
        ("|Name", r#"<c r="C2"><v>7</v></c>"#, json!("7")),
        ("Volts", "<c><v>1.234</v></c>", json!(1.234)),
        ("Volts", r#"<c s="5"><v>0.30000000000000004</v></c>"#, json!(0.3)),
        ("Volts", "3,65", json!(3.65)),
        ("Slots", r#"<c s="3"><v>24</v></c>"#, json!(24)),
        ("Active", r#"<c t="b"><v>1</v></c>"#, json!(true)),
        ("Since", r#"<c s="2"><v>45392.594803240739</v></c>"#, json!("2024-04-10 14:16:31")),
        ("Other", r#"<c s="2"><v>45392</v></c>"#, json!("2024-04-10")),
    ] {
        let file = one(&[&format!("Id|{column}"), &format!("E1|{cell}")]);
        assert_eq!(table(file, &declared())["E1"][column.trim_matches('|')], value, "{cell}");
    }
}

#[test]
fn titles_gaps_and_other_sheets_are_passed_over() {
    let expected = json!({"E1": {"Id": "E1", "Name": "Oven"}, "E2": {"Id": "E2"}});
    let plain = sheet(&["Id|Name", "E1|Oven", "E2"]);
    let titled = sheet(&["|Ovens of hall 2", "", "|id|NAME", "|E1|Oven", "||", "|E2"])
        + r#"<mergeCells><mergeCell ref="B1:C2"/></mergeCells>"#;
    for sheets in [
        vec![("a", titled)],
        vec![("empty", sheet(&[])), ("notes", sheet(&["Ask Ada"])), ("b", plain.clone())],
        vec![("old", sheet(&["Id", "E9"])), ("Ovens", plain.clone())],
    ] {
        assert_eq!(table(book(&sheets), &declared()), expected);
    }
}

#[test]
fn what_a_workbook_has_lost_or_leaves_open_is_refused() {
    let merged = sheet(&["Id|Name", "E1|Oven", "E2"])
        + r#"<mergeCells><mergeCell ref="B2:B3"/></mergeCells>"#;
    let table = || sheet(&["Id", "E1"]);
    for (file, message) in [
        (one(&["Id", "<c><v>1.2345678901234567E+19</v></c>"]), "line 2, column Id"),
        (one(&["Id|Lot", "E1|<c><v>1234567890123456</v></c>"]), "cut short"),
        (one(&["Id", r#"<c s="2"><v>45392</v></c>"#]), "is a date"),
        (one(&["Id|Lot", r#"E1|<c t="e"><v>#REF!</v></c>"#]), "spreadsheet's error"),
        (one(&["Id|Name", "E1|<c><f>A1</f></c>"]), "cell B2 has a formula and no result"),
        (one(&["Id|Volts", "E1|1.234"]), "fraction or thousands"),
        (one(&["Id|Since", "E1|<c><v>45392.5</v></c>"]), "not a date"),
        (one(&[]), "is empty"),
        (one(&["Id", r#"<c t="s"><v>2</v></c>"#]), "text is missing"),
        (one(&["Id", &"x".repeat(4 << 20)]), "too long"),
        (book(&[("a", merged)]), "cell B2 is merged"),
        (book(&[("May", table()), ("June", table())]), "sheets May, June"),
        (b"\xD0\xCF\x11\xE0".into(), "old .xls"),
    ] {
        let error = rows(file, &declared()).expect_err(message);
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_workbook_that_unpacks_beyond_the_limit_is_refused() {
    let mut file = one(&["Id", "E1"]);
    // The first entry of the central directory states its unpacked size at this offset.
    let size = file.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap() + 24;
    file[size..size + 4].copy_from_slice(&((256u32 << 20) + 1).to_le_bytes());
    assert!(rows(file, &[]).unwrap_err().contains("more than 256 MiB"));
}

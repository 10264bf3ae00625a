use super::*;
use crate::wit::cable::{Happening, Production};

const HEADER: &str = "JobName;Timestamp;EventID;CableName;DataValue;Description\n";

type Rows = Vec<(u64, Result<Production, String>)>;

/// Reads a file in large pieces and byte by byte, which must come to the same.
fn read(bytes: impl AsRef<[u8]>) -> Result<Rows, String> {
    let options = Options { link: "c".into(), zone: TimeZone::UTC, encoding: None, dates: None };
    let (head, rest) = bytes.as_ref().split_at(bytes.as_ref().len().min(16));
    let [whole, bytewise] = [1 << 20, 1].map(|size| {
        let (mut reader, mut rows) = (Reader::new(Report::Production, &options, head)?, Vec::new());
        for piece in rest.chunks(size).map(Some).chain([None]) {
            match piece {
                Some(piece) => reader.push(piece),
                None => reader.finish(),
            }
            while let Some(Item { line, row, .. }) = reader.next_row()? {
                rows.push(match row {
                    Ok(Row::Production(row)) => (line, Ok(row)),
                    Ok(other) => panic!("{other:?}"),
                    Err(bad) => (line, Err(bad.cause)),
                });
            }
        }
        Ok(rows)
    });
    assert_eq!(whole, bytewise);
    whole
}

/// The row with these cells from `EventID` on.
fn one(cells: impl AsRef<[u8]>) -> Result<Production, String> {
    let file = [HEADER.as_bytes(), b"J;2024-04-10T14:16:31;", cells.as_ref(), b"\n"].concat();
    read(file).unwrap().remove(0).1
}

fn lines(body: &str) -> Vec<(u64, bool)> {
    let rows = read(HEADER.to_owned() + &body.replace('@', "J;2024-04-10T14:16:31;14;;;"));
    rows.unwrap().into_iter().map(|(line, row)| (line, row.is_ok())).collect()
}

#[test]
fn columns_are_found_by_name_and_unknown_things_are_kept() {
    let file = "# a \"comment\n\nShift;eventid;TIMESTAMP;Job Name;Description\r\n\
                B;21;2024-04-10T14:16:31.250;\" 007/1 \";\"a;\r\n# \"\"b\"\"\"\r\n";
    let (line, row) = read(file).unwrap().remove(0);
    let row = row.unwrap();
    assert_eq!((line, row.time, &row.event), (4, 1_712_758_591_250, &Happening::Unknown(21)));
    assert_eq!((&*row.job, &*row.description), ("007/1", "a;\n# \"b\""));
    assert_eq!((&*row.other[0].column, &*row.other[0].text), ("Shift", "B"));
}

#[test]
fn values_are_read_as_their_event_says() {
    for (cells, event) in [
        ("1;;012", Happening::Count(12)),
        ("2;;000123", Happening::Material("000123".into())),
        ("9;;1,234", Happening::MaterialCount(1.234)),
        ("9;;1.234", Happening::MaterialCount(1.234)),
        ("9;;1073741824", Happening::MaterialCount(1_073_741_824.0)),
    ] {
        assert_eq!(one(cells).unwrap().event, event);
    }
    for (cells, cause) in [
        ("x", "EventID \"x\" is not a number"),
        ("1;;", "DataValue is empty"),
        ("1;;-1", "out of range"),
        ("1;;2,5", "not a whole number"),
        ("9;;1073741825", "out of range"),
        ("2;;1,23457E+17", "cut short"),
        ("7;;;a;b", "7 cells and the header has 6"),
        ("7;;;a\0", "zero byte"),
    ] {
        assert!(one(cells).unwrap_err().contains(cause), "{cells}");
    }
    assert_eq!(summary(&one("9;;1,5").unwrap()), "psMaterialCount 1,5");
}

#[test]
fn names_lines_and_rows_have_limits() {
    let name = |bytes| one(format!("2;;{}", "x".repeat(bytes)));
    assert!(name(240).is_ok() && name(241).is_err());
    let line = |bytes: usize| lines(&format!("@{}\n@\n", "x".repeat(bytes - 27)));
    assert_eq!(
        (line(65_536), line(65_537)),
        (vec![(2, true), (3, true)], vec![(2, false), (3, true)])
    );
    let span = |count: usize| lines(&format!("@\"{}\"\n", "\n".repeat(count - 1)))[0];
    assert_eq!((span(100), span(101)), ((2, true), (2, false)));
    let titled = |count| read("Report\n".repeat(count) + HEADER);
    assert!(titled(20).is_ok() && titled(21).is_err());
}

#[test]
fn an_unclosed_quote_costs_one_line() {
    assert_eq!(lines("@\"open\n@\n@5\"\n"), [(2, false), (3, true), (4, true)]);
    assert_eq!(lines("@\n@\"open"), [(2, true), (3, false)]);
}

#[test]
fn a_last_row_needs_no_line_end_but_must_be_whole() {
    assert_eq!(lines("@\n@end"), [(2, true), (3, true)]);
    assert_eq!(lines("@\nJ;2024-04-10T14:16:31;1;;12"), [(2, true), (3, false)]);
    assert_eq!(lines("J;2024-04-10T14:16:31;5\nJ;2024-04-10T14:16:31;8"), [(2, true), (3, true)]);
    assert_eq!(lines(&format!("@\n;;;\n{HEADER}@\n\u{1a}")), [(2, true), (5, true)]);
}

#[test]
fn each_line_shows_its_own_encoding() {
    for (bytes, text) in [
        (&b"Gr\xF6\xDFe \xD8 2mm\xB2"[..], "Größe Ø 2mm²"),
        (b"pi\xE8ce", "pièce"),
        ("缺料".as_bytes(), "缺料"),
    ] {
        assert_eq!(one([b"7;;;", bytes].concat()).unwrap().description, text);
    }
    for bytes in [&b"\xC8\xB1\xC1\xCF"[..], b"\xC8\xE2\xE0\xED", b"Gr\xC3\xB6\xC3e"] {
        assert!(one([b"7;;;", bytes].concat()).unwrap_err().contains("encoding"));
    }
    // The two bytes of 上 are those of a line end and of N.
    let text = format!("{HEADER}J;2024-04-10T14:16:31;7;;;上𝄞\r\n");
    for (mark, order) in
        [("\u{feff}", u16::to_le_bytes as fn(u16) -> [u8; 2]), ("", u16::to_be_bytes)]
    {
        let bytes: Vec<u8> = format!("{mark}{text}").encode_utf16().flat_map(order).collect();
        assert_eq!(read(bytes), read(&text));
    }
}

#[test]
fn a_file_without_a_usable_header_is_unreadable() {
    let row = "J;2024-04-10T14:16:31;5\n";
    for (file, cause) in [
        (row.to_owned(), "line 1 is not a header"),
        (format!("{row}{HEADER}"), "line 1 is a row above the header"),
        ("JobName;Timestamp;Event\n".into(), "no column EventID"),
        ("JobName;Timestamp;EventID;event id\n".into(), "EventID twice"),
        ("PK\u{3}\u{4}".into(), "workbook"),
    ] {
        assert!(read(file).unwrap_err().contains(cause), "{cause}");
    }
    assert_eq!(read("# nothing yet\n"), Ok(Vec::new()));
}

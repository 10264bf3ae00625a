//! Reports as CSV, to be read in a spreadsheet and not imported again.

/// Without it, spreadsheets take UTF-8 for the PC's code page.
pub(crate) const BYTE_ORDER_MARK: &str = "\u{feff}";

/// What makes a spreadsheet take a cell for a formula.
const FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// One record with its line end. No cell of it can be taken for a formula.
pub(crate) fn line<Cell: AsRef<str>>(cells: &[Cell]) -> String {
    let quoted = |cell: &Cell| match guarded(cell.as_ref()) {
        cell if cell.contains([',', ';', '"', '\t', '\r', '\n']) => {
            format!("\"{}\"", cell.replace('"', "\"\""))
        }
        cell => cell,
    };
    Vec::from_iter(cells.iter().map(quoted)).join(",") + "\r\n"
}

/// Puts an apostrophe before each formula. A spreadsheet that splits lists at other signs than the
/// comma begins a new cell after those.
fn guarded(text: &str) -> String {
    let guard = |part: &str| match part.trim_start_matches([' ', '"']).starts_with(FORMULA) {
        true => format!("'{part}"),
        false => part.to_owned(),
    };
    text.split_inclusive([';', '\t', '\r', '\n']).map(guard).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_stays_text() {
        let cells = ["plain", "=1+1", "a;@b", "\t-2", "say \"no\", twice", "two\n +lines", ""];
        assert_eq!(
            super::line(&cells),
            "plain,'=1+1,\"a;'@b\",\"\t'-2\",\"say \"\"no\"\", twice\",\"two\n' +lines\",\r\n"
        );
    }
}

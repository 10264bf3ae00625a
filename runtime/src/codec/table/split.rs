//! Text to lines of cells.
//!
//! The csv crate is not used here: it lets an unclosed quote swallow the rest of a file without
//! a word, and takes a quote after a space for text.

use std::borrow::Cow;

use super::cell::trim;

/// A line of the file, or several where a quoted cell spans them.
pub(crate) struct Record<'a> {
    pub line: usize,
    pub cells: Vec<Cow<'a, str>>,
    /// The first cell whose quotes do not pair up. It is kept as written, since it may be a
    /// title, or the separator may be the wrong one.
    pub broken: Option<usize>,
}

impl Record<'_> {
    /// The number of cells, without the empty ones at the end.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !trim(cell).is_empty()).map_or(0, |last| last + 1)
    }
}

/// The records that are not empty. Lines end in `\n` alone.
pub(crate) fn records(mut rest: &str, separator: char) -> impl Iterator<Item = Record<'_>> {
    let mut line = 1;
    let all = std::iter::from_fn(move || {
        if rest.is_empty() {
            return None;
        }
        let mut record = Record { line, cells: Vec::new(), broken: None };
        loop {
            let opened = unpad(rest, separator).strip_prefix('"');
            let (cell, after) =
                opened.and_then(|inside| quoted(inside, separator)).unwrap_or_else(|| {
                    record.broken = record.broken.or(opened.map(|_| record.cells.len()));
                    let (cell, after) =
                        rest.split_at(rest.find([separator, '\n']).unwrap_or(rest.len()));
                    (cell.into(), after)
                });
            line += cell.matches('\n').count();
            record.cells.push(cell);
            let mut after = after.chars();
            let end = after.next();
            rest = after.as_str();
            if end != Some(separator) {
                line += 1;
                return Some(record);
            }
        }
    });
    all.filter(|record| record.width() > 0)
}

/// The cell up to its closing quote and the text after it, if the cell ends there.
fn quoted(inside: &str, separator: char) -> Option<(Cow<'_, str>, &str)> {
    let mut end = inside.find('"')?;
    while inside[end + 1..].starts_with('"') {
        end += 2 + inside[end + 2..].find('"')?;
    }
    let (cell, after) = (&inside[..end], unpad(&inside[end + 1..], separator));
    let cell = if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() };
    (after.is_empty() || after.starts_with([separator, '\n'])).then_some((cell, after))
}

fn unpad(text: &str, separator: char) -> &str {
    text.trim_start_matches(|sign: char| sign.is_whitespace() && sign != separator && sign != '\n')
}

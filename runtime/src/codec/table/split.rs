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
    /// The cells that a workbook holds as something other than text.
    pub typed: Vec<(usize, Typed)>,
}

#[derive(Clone, Copy)]
pub(crate) enum Typed {
    Number(f64),
    Date,
    /// A formula that has failed.
    Error,
}

impl Record<'_> {
    pub fn new(line: usize) -> Self {
        Self { line, cells: Vec::new(), broken: None, typed: Vec::new() }
    }

    pub fn to_static(&self) -> Record<'static> {
        let cells = self.cells.iter().map(|cell| cell.to_string().into()).collect();
        Record { line: self.line, cells, broken: self.broken, typed: self.typed.clone() }
    }

    pub fn typed(&self, at: usize) -> Option<Typed> {
        self.typed.iter().find(|(column, _)| *column == at).map(|(_, typed)| *typed)
    }

    /// The number of cells, without the empty ones at the end.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !trim(cell).is_empty()).map_or(0, |last| last + 1)
    }
}

/// The records that are not empty. Lines end in `\n` alone.
pub(crate) fn records(mut rest: &str, separator: char) -> impl Iterator<Item = Record<'_>> {
    let mut line = 1;
    let next = move || (!rest.is_empty()).then(|| next_record(&mut rest, &mut line, separator));
    std::iter::from_fn(next).filter(|record| record.width() > 0)
}

/// Takes one record off the text, whose first line has the number `line`.
pub(super) fn next_record<'a>(rest: &mut &'a str, line: &mut usize, separator: char) -> Record<'a> {
    let mut record = Record::new(*line);
    loop {
        let text = *rest;
        let opened = unpad(text, separator).strip_prefix('"');
        let (cell, after) =
            opened.and_then(|inside| quoted(inside, separator)).unwrap_or_else(|| {
                record.broken = record.broken.or(opened.map(|_| record.cells.len()));
                let (cell, after) =
                    text.split_at(text.find([separator, '\n']).unwrap_or(text.len()));
                (cell.into(), after)
            });
        *line += cell.matches('\n').count();
        record.cells.push(cell);
        let mut after = after.chars();
        let end = after.next();
        *rest = after.as_str();
        if end != Some(separator) {
            *line += 1;
            return record;
        }
    }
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

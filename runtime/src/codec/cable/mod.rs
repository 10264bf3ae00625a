//! The reports of cable machines, read as a stream.
//!
//! This module finds the header and where each row ends, and `row` reads the cells. What comes of
//! a line does not depend on how the file was cut into pieces, so a line's number is a position.

mod row;
#[cfg(test)]
mod tests;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use super::table::shape::SEPARATORS;
use super::table::split::{Record, records};
use super::text::{Line, Lines};
use super::time::DateOrder;
use row::Header;
pub(crate) use row::{Row, summary};

/// The most lines above the header that are neither comments nor blank.
const MAX_TITLES: usize = 20;

/// The most lines in one row.
const MAX_SPAN: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Report {
    Production,
    Subfeedback,
}

impl Report {
    /// The file's stem, and the journal's word for its rows.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Production => "production",
            Self::Subfeedback => "subfeedback",
        }
    }
}

pub(crate) struct Options {
    pub link: String,
    pub zone: TimeZone,
    pub encoding: Option<&'static Encoding>,
    pub dates: Option<DateOrder>,
}

/// A row of the file.
pub(crate) struct Item {
    /// Where it begins.
    pub line: u64,
    pub text: String,
    pub row: Result<Row, Bad>,
}

pub(crate) struct Bad {
    pub cause: String,
    /// The row as it was written, for a file in UTF-8.
    pub bytes: Vec<u8>,
}

pub(crate) struct Reader<'a> {
    report: Report,
    options: &'a Options,
    lines: Lines,
    titles: Vec<Line>,
    header: Option<Header>,
    /// Whether rows leave out their last cells, so that a short one need not be cut off.
    short_rows: bool,
    finished: bool,
}

impl<'a> Reader<'a> {
    /// Begins with the file's first piece. An error means that no row of it can be read.
    pub(crate) fn new(report: Report, options: &'a Options, head: &[u8]) -> Result<Self, String> {
        let mut lines = Lines::new(head, options.encoding)?;
        lines.push(head);
        Ok(Self {
            report,
            options,
            lines,
            titles: Vec::new(),
            header: None,
            short_rows: false,
            finished: false,
        })
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.lines.push(bytes);
    }

    /// Says that the file will not grow, so that a last row need not wait for its end.
    pub(crate) fn finish(&mut self) {
        self.lines.finish();
        self.finished = true;
    }

    /// Whether it holds the start of a row.
    pub(crate) fn is_waiting(&self) -> bool {
        !self.lines.is_empty()
    }

    /// The line that names the latest row's columns.
    pub(crate) fn header(&self) -> &str {
        self.header.as_ref().map_or("", |header| &header.text)
    }

    /// The next row, or none until more is pushed. An error comes before any row, and means that
    /// none can be read.
    pub(crate) fn next_row(&mut self) -> Result<Option<Item>, String> {
        while let Some(first) = self.lines.ready.front() {
            if first.text.starts_with('#') || first.text.trim().is_empty() {
                self.lines.ready.pop_front();
                continue;
            }
            let Some(header) = &self.header else {
                self.seek_header()?;
                continue;
            };
            let Some(span) = self.span(header) else { return Ok(None) };
            let lines: Vec<Line> = self.lines.ready.drain(..span).collect();
            if let Some(item) = self.item(&lines) {
                return Ok(Some(item));
            }
        }
        if self.finished && self.header.is_none() && !self.titles.is_empty() {
            return Err(self.headless());
        }
        Ok(None)
    }

    fn seek_header(&mut self) -> Result<(), String> {
        let Some(line) = self.lines.ready.pop_front() else { return Ok(()) };
        let Some(header) = self.as_header(&line.text) else {
            self.titles.push(line);
            return if self.titles.len() > MAX_TITLES { Err(self.headless()) } else { Ok(()) };
        };
        let header = header.map_err(|cause| format!("line {}: {cause}", line.number))?;
        let is_row = |title: &&Line| split(&title.text, header.separator).is_some_and(row::is_row);
        if let Some(title) = self.titles.iter().find(is_row) {
            return Err(format!("line {} is a row above the header; move it down", title.number));
        }
        self.header = Some(header);
        Ok(())
    }

    fn as_header(&self, text: &str) -> Option<Result<Header, String>> {
        SEPARATORS.into_iter().find_map(|separator| Header::read(self.report, text, separator))
    }

    fn headless(&self) -> String {
        let line = self.titles.first().map_or(1, |title| title.number);
        let columns = row::columns(self.report).join(";");
        format!("line {line} is not a header, and none follows; begin the file with {columns}")
    }

    /// How many lines the next row has, or none if that cannot be told yet. A quote that is not
    /// closed before the next row, or soon, costs only its own line.
    fn span(&self, header: &Header) -> Option<usize> {
        let is_whole =
            |text: &str| split(text, header.separator).is_none_or(|row| row.broken.is_none());
        let mut lines = self.lines.ready.iter();
        let mut text = lines.next()?.text.clone();
        if is_whole(&text) {
            return Some(1);
        }
        for span in 2..=MAX_SPAN {
            let Some(line) = lines.next() else { return self.finished.then_some(1) };
            let alone = split(&line.text, header.separator);
            if alone.is_some_and(|alone| header.row(&alone, self.options).is_ok()) {
                break;
            }
            text.extend(["\n", &line.text]);
            if line.text.contains('"') && is_whole(&text) {
                // Quotes that pair up otherwise may leave the first line a row of its own.
                let is_one = records(&text, header.separator).nth(1).is_none();
                return Some(if is_one { span } else { 1 });
            }
        }
        Some(1)
    }

    /// None for a row of empty cells, and for a further header, which files that were joined have.
    fn item(&mut self, lines: &[Line]) -> Option<Item> {
        let header = self.header.as_ref()?;
        let text = lines.iter().map(|line| line.text.as_str()).collect::<Vec<_>>().join("\n");
        let row = match lines.iter().find_map(|line| line.fault.as_ref()) {
            Some((cause, _)) => Err(cause.clone()),
            None => {
                let record = split(&text, header.separator)?;
                let is_short = record.cells.len() < header.width();
                if is_short && !lines.last()?.ended && !self.short_rows {
                    Err("the file ends in the middle of it; complete the row".into())
                } else {
                    let row = header.row(&record, self.options);
                    self.short_rows |= is_short && row.is_ok();
                    row
                }
            }
        };
        if row.is_err()
            && let Some(Ok(header)) = self.as_header(&text)
        {
            self.header = Some(header);
            return None;
        }
        let row = row.map_err(|cause| {
            let written = lines.iter().map(|line| match &line.fault {
                Some((_, bytes)) => bytes.as_slice(),
                None => line.text.as_bytes(),
            });
            Bad { cause, bytes: written.collect::<Vec<_>>().join(&b'\n') }
        });
        Some(Item { line: lines.first()?.number, text, row })
    }
}

fn split(text: &str, separator: char) -> Option<Record<'_>> {
    records(text, separator).next()
}

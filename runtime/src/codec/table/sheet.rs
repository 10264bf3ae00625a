//! The records of a CSV file or of a workbook's sheet, from the top as often as is needed, with
//! only a few of them in memory.

use std::io::{Read, Seek};

use super::number::Decimal;
use super::split::{Record, next_record};
use super::workbook::{self, Workbook};
use super::{Options, shape};
use crate::codec::text::Stream;

/// The most bytes in a line of a CSV file: a document at its limit, with its quotes doubled.
const MAX_RECORD: usize = 3 << 20;

/// Takes a record, and returns whether to go on.
pub(super) type Visit<'a> = &'a mut dyn FnMut(&Record) -> Result<bool, String>;

pub(super) struct Sheet<R> {
    source: Source<R>,
    /// The number of records above the header.
    above: usize,
}

enum Source<R> {
    Text { stream: Box<Stream<R>>, separator: char },
    Workbook(Box<Workbook<R>>),
}

impl<R: Read + Seek> Sheet<R> {
    pub fn open(mut file: R, options: &Options) -> Result<Self, String> {
        if workbook::is_workbook(&mut file)? {
            let (workbook, above) = Workbook::open(file, options)?;
            return Ok(Self { source: Source::Workbook(workbook.into()), above });
        }
        let mut stream = Box::new(Stream::open(file, options.encoding)?);
        let mut head = String::new();
        fill(&mut stream, &mut head)?;
        let shape = shape::find(head.trim_start_matches('\u{feff}'), options.columns)?;
        Ok(Self { source: Source::Text { stream, separator: shape.separator }, above: shape.above })
    }

    /// Visits the header, and then each record under it that is not empty.
    pub fn each(&mut self, visit: Visit) -> Result<(), String> {
        let mut above = 0..self.above;
        let visit: Visit = &mut |record| above.next().map_or_else(|| visit(record), |_| Ok(true));
        match &mut self.source {
            Source::Text { stream, separator } => each_line(stream, *separator, visit),
            Source::Workbook(workbook) => workbook.each(visit),
        }
    }

    /// What the kind of file says of the decimal sign in its text.
    pub fn decimal(&self) -> Decimal {
        match self.source {
            Source::Text { separator: ',', .. } => Decimal::Likely('.'),
            Source::Text { separator: ';', .. } => Decimal::Likely(','),
            _ => Decimal::Unknown,
        }
    }

    /// Whether a missing or stray separator can move a cell under another header.
    pub fn can_shift(&self) -> bool {
        matches!(self.source, Source::Text { .. })
    }
}

/// Reads until `text` holds more than the longest record. Returns whether the file has more.
fn fill(stream: &mut Stream<impl Read + Seek>, text: &mut String) -> Result<bool, String> {
    while text.len() < MAX_RECORD + MAX_RECORD / 4 {
        if !stream.read_into(text)? {
            // DOS programs end a file with Ctrl-Z.
            text.truncate(text.trim_end_matches('\u{1a}').len());
            return Ok(false);
        }
    }
    Ok(true)
}

fn each_line(
    stream: &mut Stream<impl Read + Seek>,
    separator: char,
    visit: Visit,
) -> Result<(), String> {
    stream.rewind()?;
    let (mut text, mut line) = (String::new(), 1);
    loop {
        let has_more = fill(stream, &mut text)?;
        let mut rest = if line == 1 { text.trim_start_matches('\u{feff}') } else { &text };
        // A record is split only while all of it is surely at hand.
        while rest.len() > if has_more { MAX_RECORD } else { 0 } {
            let before = rest.len();
            let record = next_record(&mut rest, &mut line, separator);
            if before - rest.len() > MAX_RECORD {
                let line = record.line;
                return Err(format!("line {line} is longer than 3 MiB; check its quotes"));
            }
            if record.width() > 0 && !visit(&record)? {
                return Ok(());
            }
        }
        if !has_more {
            return Ok(());
        }
        let done = text.len() - rest.len();
        text.drain(..done);
    }
}

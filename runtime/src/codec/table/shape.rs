//! Finds a file's separator and its header.

use super::column::{self, Column};
use super::heading::{Heading, Role};
use super::split::{Record, records};

/// In the order that settles a tie.
pub(crate) const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
/// How many records are looked at.
pub(super) const SAMPLE: usize = 50;

const EMPTY: &str = "the file is empty; its first line should name the columns";

pub(super) struct Shape {
    pub separator: char,
    /// The number of records above the header.
    pub above: usize,
}

/// Tries each separator, and takes the one that finds the most declared columns and then the
/// most rows that fit under the header.
pub(super) fn find(text: &str, columns: &[Column]) -> Result<Shape, String> {
    let stated = stated_separator(text);
    let separators = stated.as_ref().map_or(&SEPARATORS[..], std::slice::from_ref);
    let trials = separators.iter().rev().filter_map(|&separator| {
        let mut sample: Vec<_> = records(text, separator).take(SAMPLE).collect();
        let skipped = usize::from(stated.is_some()).min(sample.len());
        sample.drain(..skipped);
        let titles = titles(&sample, columns)?;
        let table = sample.split_off(titles);
        let score = (known(&table[0], columns), fit(&table), table[0].width());
        Some((score, Shape { separator, above: skipped + titles }, table))
    });
    let (_, shape, table) = trials.max_by_key(|trial| trial.0).ok_or(EMPTY)?;
    check_header(&table, columns).map(|()| shape)
}

/// The number of records above the header, among a sheet's first.
pub(super) fn find_header(sample: &[Record], columns: &[Column]) -> Result<usize, String> {
    let above = titles(sample, columns).ok_or(EMPTY)?;
    check_header(&sample[above..], columns).map(|()| above)
}

fn titles(sample: &[Record], columns: &[Column]) -> Option<usize> {
    (0..sample.len()).find(|&at| !is_title(&sample[at..], columns))
}

/// Refuses a first record that may not be the header.
fn check_header(table: &[Record], columns: &[Column]) -> Result<(), String> {
    let (line, known) = (table[0].line, known(&table[0], columns));
    if known == 0 && !columns.is_empty() && !marks_key(&table[0]) {
        let names: Vec<_> = columns.iter().map(|column| column.name.as_str()).collect();
        return Err(format!(
            "line {line} names none of this table's columns; begin the file with a header such as {}",
            names.join(",")
        ));
    }
    if known == 0 && table[0].width() == 1 && stands_apart(table) {
        return Err(format!(
            "line {line} could be a title or the header; remove the title, or the empty line under the header"
        ));
    }
    Ok(())
}

/// Excel's `sep=;` on the first line.
fn stated_separator(text: &str) -> Option<char> {
    let (word, rest) = text.lines().next()?.trim_matches(['"', ' ']).split_at_checked(4)?;
    let separator = rest.chars().next().filter(|sign| !sign.is_alphanumeric() && *sign != '"')?;
    (word.eq_ignore_ascii_case("sep=")
        && rest.chars().all(|sign| sign == separator || SEPARATORS.contains(&sign)))
    .then_some(separator)
}

/// Whether the first of `records` stands above the header.
fn is_title(records: &[Record], columns: &[Column]) -> bool {
    let [first, below @ ..] = records else { return false };
    if marks_key(first) {
        return false;
    }
    let names = known(first, columns);
    if !columns.is_empty() {
        return (names == 0 || first.width() == 1)
            && below.iter().any(|record| known(record, columns) > names);
    }
    // A header that lacks a name is narrower than its rows too, so width alone is not enough.
    let narrower = below.iter().any(|record| record.width() > first.width());
    let apart = stands_apart(records) || first.cells[0].starts_with("# ");
    narrower && (first.width() == 1 || apart)
}

/// An empty line follows the first record, and not every other too.
fn stands_apart(records: &[Record]) -> bool {
    matches!(records, [first, second, third, ..] if second.line - first.line > third.line - second.line)
}

fn marks_key(record: &Record) -> bool {
    Heading::read(&record.cells[0], &[]).role == Role::Key
}

/// How many declared columns the record names.
fn known(record: &Record, columns: &[Column]) -> usize {
    let names = record.cells.iter().map(|cell| Heading::read(cell, &[]).name);
    let named = names.filter_map(|name| Some(&column::find(columns, &name)?.name));
    std::collections::BTreeSet::from_iter(named).len()
}

/// The records that have the header's shape, less those that do not.
fn fit(table: &[Record]) -> isize {
    let width = table[0].cells.len();
    let fits = |record: &Record| {
        record.broken.is_none() && record.cells.len() > 1 && record.width() <= width
    };
    // One column fits any text, so it is the last resort.
    if width == 1 {
        isize::MIN
    } else {
        table.iter().map(|record| if fits(record) { 1 } else { -1 }).sum()
    }
}

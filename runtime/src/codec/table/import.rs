//! A file to rows. One bad cell refuses the whole file.

use std::collections::HashMap;

use serde_json::Value;

use super::cell::{self, Habits};
use super::heading::{self, Heading, Role};
use super::number::{self, Decimal};
use super::split::{Record, records};
use super::{DateOrder, Options, Row, shape};
use crate::codec::text;
use crate::codec::time::Written;
use crate::wit::rule::{Column, ColumnKind};

/// The rows of a file in its order, each key once.
pub(crate) fn read(bytes: &[u8], options: &Options) -> Result<Vec<Row>, String> {
    let text = text::decode(bytes, options.encoding)?;
    // DOS programs end a file with Ctrl-Z.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let shape = shape::find(&text, options.columns)?;
    let table: Vec<_> = records(&text, shape.separator).skip(shape.above).collect();
    let Some((header, body)) = table.split_first() else { return Ok(Vec::new()) };
    let headings = headings(header, options.columns)?;
    let reader = Reader {
        key: key_column(&headings, options.columns)
            .map_err(|cause| format!("line {}: {cause}", header.line))?,
        habits: (headings.iter().enumerate())
            .map(|(at, heading)| {
                habits(
                    body,
                    at,
                    heading.as_ref().and_then(|heading| heading.kind),
                    shape.separator,
                    options,
                )
            })
            .collect(),
        headings,
        options,
    };

    if let [_, .., last] = body
        && let Some(key) = trimmed(last).nth(reader.key).filter(|key| cell::is_total(key))
    {
        return Err(format!(
            "line {}: {key:?} looks like a line of sums; remove it, or move it up if it is a row",
            last.line
        ));
    }

    let mut rows: Vec<Row> = Vec::new();
    let mut seen = HashMap::new();
    // Files that were joined repeat their header.
    for record in body.iter().filter(|record| !trimmed(record).eq(trimmed(header))) {
        let row = reader.row(record)?;
        let (index, line) = *seen.entry(row.key.clone()).or_insert((rows.len(), record.line));
        match rows.get(index) {
            None => rows.push(row),
            Some(first) if *first == row => {}
            Some(first) => {
                let differing =
                    row.fields.iter().find(|(name, value)| first.fields.get(*name) != Some(value));
                return Err(format!(
                    "lines {line} and {} both have the key {:?} but differ in {}; keep one of them",
                    record.line,
                    row.key,
                    differing.map_or("their values", |(name, _)| name)
                ));
            }
        }
    }
    Ok(rows)
}

fn trimmed<'a>(record: &'a Record) -> impl Iterator<Item = &'a str> {
    record.cells[..record.width()].iter().map(|cell| cell::trim(cell))
}

fn check_quotes(record: &Record) -> Result<(), String> {
    record.broken.map_or(Ok(()), |at| {
        Err(format!(
            "line {}, column {}: the cell opens a quote and does not end with one; close it, and double any quote inside",
            record.line,
            at + 1
        ))
    })
}

/// `None` stands for a column without a name.
fn headings(header: &Record, columns: &[Column]) -> Result<Vec<Option<Heading>>, String> {
    check_quotes(header)?;
    let mut headings: Vec<Option<Heading>> = Vec::new();
    let mut families: HashMap<String, Vec<usize>> = HashMap::new();
    for written in trimmed(header) {
        let heading = (!written.is_empty()).then(|| Heading::read(written, columns));
        if let Some(new) = &heading {
            let family = families.entry(new.family()).or_default();
            let repeats = |at: &&usize| headings[**at].as_ref().is_some_and(|old| old.repeats(new));
            if let Some(at) = family.iter().find(repeats) {
                return Err(format!(
                    "line {}: columns {} and {} are both {written:?}; rename or remove one",
                    header.line,
                    at + 1,
                    headings.len() + 1
                ));
            }
            family.push(headings.len());
        }
        headings.push(heading);
    }
    Ok(headings)
}

fn key_column(headings: &[Option<Heading>], columns: &[Column]) -> Result<usize, String> {
    let named =
        || headings.iter().enumerate().filter_map(|(at, heading)| Some((at, heading.as_ref()?)));
    let marked = named().find(|(_, heading)| heading.role == Role::Key);
    let declared =
        || named().find(|(_, heading)| columns.first().is_some_and(|key| key.name == heading.name));
    if let Some((at, _)) = marked.or_else(declared) {
        return Ok(at);
    }
    match (named().next(), columns.first()) {
        (Some((_, first)), Some(key)) if first.kind.is_some() => {
            Err(format!("the key column {} is missing; add it", key.name))
        }
        (Some((at, first)), _)
            if first.role == Role::Field && !heading::is_password(&first.name) =>
        {
            Ok(at)
        }
        _ => Err("the first column cannot be the key; put the key's column first".into()),
    }
}

/// One 25/12/2024 or 0,5 settles the doubtful cells of its column, unless another contradicts it.
fn habits(
    body: &[Record],
    at: usize,
    kind: Option<ColumnKind>,
    separator: char,
    options: &Options,
) -> Habits {
    fn agreed<T: PartialEq>(mut shown: impl Iterator<Item = T>) -> Option<T> {
        shown.next().filter(|first| shown.all(|other| other == *first))
    }
    let cells = body
        .iter()
        .filter_map(|record| record.cells.get(at))
        .map(|cell| cell::unguard(cell::trim(cell)));
    let decimal = match separator {
        ',' => Decimal::Likely('.'),
        ';' => Decimal::Likely(','),
        _ => Decimal::Unknown,
    };
    let mut habits = Habits { dates: options.dates, decimal };
    match kind {
        Some(ColumnKind::Integer | ColumnKind::Number) => {
            habits.decimal =
                agreed(cells.filter_map(number::shown)).map_or(decimal, Decimal::Shown);
        }
        Some(ColumnKind::Time) if habits.dates.is_none() => {
            let only_order = |text: &str| {
                Written::read(text, None)
                    .ok()
                    .filter(|_| !text.contains('.') || text.contains('/'))?;
                agreed(
                    [DateOrder::Dmy, DateOrder::Mdy]
                        .into_iter()
                        .filter(|&order| Written::read(text, Some(order)).is_ok()),
                )
            };
            habits.dates = agreed(cells.filter_map(only_order));
        }
        _ => {}
    }
    habits
}

struct Reader<'a> {
    headings: Vec<Option<Heading>>,
    habits: Vec<Habits>,
    key: usize,
    options: &'a Options<'a>,
}

impl Reader<'_> {
    fn row(&self, record: &Record) -> Result<Row, String> {
        self.check_shape(record)?;
        let mut row = Row::default();
        for (at, heading) in self.headings.iter().enumerate() {
            let Some(heading) = heading else { continue };
            let written = record.cells.get(at).map_or("", |cell| cell);
            let value = self
                .value(written, at, heading)
                .map_err(|cause| self.blame(record, at, heading, &cause))?;
            if at == self.key {
                row.key = value.as_ref().map(cell::plain).ok_or_else(|| {
                    format!(
                        "line {}, column {}: the key is empty; fill it in or remove the line",
                        record.line, heading.name
                    )
                })?;
            }
            match heading.role {
                Role::Key => {}
                Role::Document => row.document = value,
                Role::Field => {
                    if value == Some(Value::Null) {
                        row.nulls.push(heading.name.clone());
                    }
                    row.fields.insert(heading.name.clone(), value.unwrap_or_default());
                }
            }
        }
        if row.document.is_some() && row.fields.values().any(|value| !value.is_null()) {
            return Err(format!(
                "line {} has both fields and a :document; empty one or the other",
                record.line
            ));
        }
        Ok(row)
    }

    /// Quotes no cell: in a row that is out of step, any of them may be the password.
    fn check_shape(&self, record: &Record) -> Result<(), String> {
        check_quotes(record)?;
        let line = record.line;
        let unnamed = |at: usize| self.headings.get(at).is_none_or(Option::is_none);
        if let Some((at, _)) =
            trimmed(record).enumerate().find(|(at, cell)| !cell.is_empty() && unnamed(*at))
        {
            return Err(format!(
                "line {line}, column {}: the header has no name for this value; name the column, or put quotes round a cell that holds the separator",
                at + 1
            ));
        }
        if record.cells.len() == 1 && self.headings.len() > 1 {
            return Err(format!(
                "line {line} has one cell, but the header has {}; separate its cells as the header does, or remove it if it is a note",
                self.headings.len()
            ));
        }
        Ok(())
    }

    /// `None` for an empty cell.
    fn value(&self, written: &str, at: usize, heading: &Heading) -> Result<Option<Value>, String> {
        let text = cell::unguard(cell::trim(written));
        if text.is_empty() {
            return Ok(None);
        }
        if heading.is_password() {
            return Ok(Some(written.into()));
        }
        if heading.json {
            let mend = "put text in double quotes, as in \"text\"";
            return serde_json::from_str(text)
                .map(Some)
                .map_err(|error| format!("is not JSON ({error}); {mend}"));
        }
        if at == self.key && cell::exponent(text).is_some() {
            return Err(cell::SHORTENED.into());
        }
        let value = cell::read(text, heading.kind, self.habits[at])?;
        if let (Some(ColumnKind::Time), Some(time)) = (heading.kind, value.as_str()) {
            // What is stored must be a time to `clock.parse` too.
            Written::read(time, None)
                .and_then(|time| time.instant(self.options.zone))
                .map_err(|fault| fault.to_string())?;
        }
        Ok(Some(value))
    }

    fn blame(&self, record: &Record, at: usize, heading: &Heading, cause: &str) -> String {
        let place = format!("line {}, column {}", record.line, heading.name);
        // A missing cell, or a separator in the password, moves it under another heading.
        let password = self
            .headings
            .iter()
            .position(|heading| heading.as_ref().is_some_and(Heading::is_password));
        if password
            .is_some_and(|password| password < at || record.cells.len() < self.headings.len())
        {
            let wanted = match heading.kind.filter(|_| !heading.json) {
                Some(ColumnKind::Integer) => "a whole number, as in 24",
                Some(ColumnKind::Number) => "a number, as in 1234.5",
                Some(ColumnKind::Flag) => "true or false",
                Some(ColumnKind::Time) => "a time, as in 2024-04-10 14:16:31",
                _ if heading.json => "JSON",
                _ => "a long number in full",
            };
            return format!(
                "{place}: the value cannot be read, and is not shown as it may be a password; check the line's separators, and write {wanted}"
            );
        }
        let text = record.cells.get(at).map_or("", |cell| cell::trim(cell));
        let shown: String = text.chars().take(60).collect();
        format!("{place}: {shown:?}{} {cause}", if shown.len() < text.len() { "…" } else { "" })
    }
}

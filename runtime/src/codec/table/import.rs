//! A file to rows, one at a time.

use std::collections::HashMap;
use std::io::{Cursor, Read, Seek};

use serde_json::Value;

use super::cell::{self, Habits};
use super::column::Column;
use super::heading::{self, Heading, Role};
use super::number::Decimal;
use super::sheet::Sheet;
use super::split::{Record, Typed};
use super::survey::{Keys, Spellings};
use super::{Options, Row};
use crate::wit::rule::ColumnKind;

/// The rows of a small file in its order, each key once.
pub(crate) fn read(bytes: &[u8], options: &Options) -> Result<Vec<Row>, String> {
    let mut rows = Vec::new();
    Import::open(Cursor::new(bytes), options)?.each(&mut |row| {
        rows.push(row);
        Ok(true)
    })?;
    Ok(rows)
}

/// A file whose header is understood. Its rows can be gone through any number of times.
pub(crate) struct Import<'a, R> {
    sheet: Sheet<R>,
    reader: Reader<'a>,
    keys: Keys,
    /// The number of rows, with any that repeat another.
    pub lines: usize,
}

impl<'a, R: Read + Seek> Import<'a, R> {
    pub(crate) fn open(file: R, options: &Options<'a>) -> Result<Self, String> {
        let mut sheet = Sheet::open(file, options)?;
        let mut header = Record::new(1);
        sheet.each(&mut |record| {
            header = record.to_static();
            Ok(false)
        })?;
        let headings = headings(&header, options.columns)?;
        let key = key_column(&headings, options.columns)
            .map_err(|cause| format!("line {}: {cause}", header.line))?;
        let declared = |heading: &Option<Heading>| {
            let heading = heading.as_ref().filter(|heading| heading.kind.is_some())?;
            options.columns.iter().find(|column| column.name == heading.name)
        };
        let usual = Habits { dates: options.dates, decimal: sheet.decimal() };
        let reader = Reader {
            header,
            columns: headings.iter().map(declared).collect(),
            habits: vec![usual; headings.len()],
            headings,
            key,
            can_shift: sheet.can_shift(),
        };
        let mut import = Self { sheet, reader, keys: Keys::default(), lines: 0 };
        import.survey()?;
        Ok(import)
    }

    fn survey(&mut self) -> Result<(), String> {
        let Self { sheet, reader, keys, lines } = self;
        let mut spellings = Vec::from_iter(reader.columns.iter().map(|_| Spellings::default()));
        let mut sums = None;
        sheet.each(&mut |record| {
            if reader.is_header(record) {
                return Ok(true);
            }
            *lines += 1;
            for (at, column) in reader.columns.iter().enumerate() {
                if let Some(column) = column {
                    spellings[at].note(record, at, column.kind);
                }
            }
            let key = reader.value(record, reader.key).ok().flatten();
            let is_habitual = reader.columns[reader.key].is_some_and(|column| {
                column.kind != ColumnKind::Text && written(record, reader.key).contains(['.', ','])
            });
            keys.note(key.as_ref().map(cell::plain).as_deref().filter(|_| !is_habitual));
            let key = written(record, reader.key);
            sums = (*lines > 1 && cell::is_total(key)).then(|| (record.line, key.to_owned()));
            Ok(true)
        })?;
        if let Some((line, key)) = sums {
            return Err(format!(
                "line {line}: {key:?} looks like a line of sums; remove it, or move it up if it is a row"
            ));
        }
        keys.close();
        for (habits, spellings) in reader.habits.iter_mut().zip(spellings) {
            *habits = spellings.habits(*habits);
        }
        Ok(())
    }

    /// What the file's columns fill, a declared one by its declared name.
    pub(crate) fn names(&self) -> Vec<&str> {
        let headings = self.reader.headings.iter().flatten();
        headings.filter(|it| it.role != Role::Document).map(|it| it.name.as_str()).collect()
    }

    /// Visits the rows in the file's order, each key once, until `visit` returns false.
    pub(crate) fn each(
        &mut self,
        visit: &mut dyn FnMut(Row) -> Result<bool, String>,
    ) -> Result<(), String> {
        let Self { sheet, reader, keys, .. } = self;
        let mut seen: HashMap<String, (usize, Vec<u64>)> = HashMap::new();
        sheet.each(&mut |record| {
            if reader.is_header(record) {
                return Ok(true);
            }
            let row = reader.row(record)?;
            if !keys.may_repeat(&row.key) {
                return visit(row);
            }
            let headings = || reader.headings.iter().flatten().filter(|it| it.role != Role::Key);
            let digests = Vec::from_iter(headings().map(|it| keys.digest(it, row.cell(it))));
            let Some((line, first)) = seen.get(&row.key) else {
                seen.insert(row.key.clone(), (record.line, digests));
                return visit(row);
            };
            let mut pairs = headings().zip(first.iter().zip(&digests));
            match pairs.find(|(_, (first, second))| first != second) {
                None => Ok(true),
                Some((heading, _)) => Err(format!(
                    "lines {line} and {} both have the key {:?} but differ in {}; keep one of them",
                    record.line, row.key, heading.name
                )),
            }
        })
    }
}

fn written<'a>(record: &'a Record, at: usize) -> &'a str {
    record.cells.get(at).map_or("", |cell| cell::trim(cell))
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
            if first.role == Role::Field && !heading::is_password(columns, &first.name) =>
        {
            Ok(at)
        }
        _ => Err("the first column cannot be the key; put the key's column first".into()),
    }
}

struct Reader<'a> {
    header: Record<'static>,
    /// These three have an item for each column of the file.
    headings: Vec<Option<Heading>>,
    columns: Vec<Option<&'a Column>>,
    habits: Vec<Habits>,
    key: usize,
    can_shift: bool,
}

impl Reader<'_> {
    /// Files that were joined repeat their header.
    fn is_header(&self, record: &Record) -> bool {
        trimmed(record).eq(trimmed(&self.header))
    }

    fn row(&self, record: &Record) -> Result<Row, String> {
        self.check_shape(record)?;
        let mut row = Row { line: record.line, ..Row::default() };
        row.may_be_shifted = self.may_be_password(record, self.headings.len() - 1);
        for (at, heading) in self.headings.iter().enumerate() {
            let Some(heading) = heading else { continue };
            let value =
                self.value(record, at).map_err(|cause| self.blame(record, at, heading, &cause))?;
            if at == self.key {
                row.key_apart = heading.role == Role::Key;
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
        if self.can_shift && record.cells.len() == 1 && self.headings.len() > 1 {
            return Err(format!(
                "line {line} has one cell, but the header has {}; separate its cells as the header does, or remove it if it is a note",
                self.headings.len()
            ));
        }
        Ok(())
    }

    /// `None` for an empty cell. An error reads on from the cell's text.
    fn value(&self, record: &Record, at: usize) -> Result<Option<Value>, String> {
        let text = cell::unguard(written(record, at));
        let Some(heading) = self.headings[at].as_ref().filter(|_| !text.is_empty()) else {
            return Ok(None);
        };
        let column = self.columns[at].filter(|_| !heading.json);
        let is_numeric = |column: &&Column| {
            matches!(column.kind, ColumnKind::Integer | ColumnKind::Number | ColumnKind::Flag)
        };
        match (record.typed(at), column.filter(is_numeric)) {
            (Some(Typed::Error), _) => return Err(cell::FORMULA_ERROR.into()),
            (Some(Typed::Number(number)), _)
                if number.abs() >= 1e15 && heading.kind != Some(ColumnKind::Number) =>
            {
                return Err(cell::SHORTENED.into());
            }
            (Some(Typed::Number(number)), Some(column)) => {
                let habits = Habits { dates: None, decimal: Decimal::Shown('.') };
                return column.read(&number.to_string(), habits).map(Some);
            }
            (Some(Typed::Date), _) if at == self.key && heading.kind != Some(ColumnKind::Time) => {
                return Err("is a date that a spreadsheet has made of a key; format the column as text, enter its values again and save".into());
            }
            _ => {}
        }
        if heading.is_password() {
            return Ok(Some(record.cells[at].as_ref().into()));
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
        match column {
            Some(column) => column.read(text, self.habits[at]).map(Some),
            None => cell::read(text, None, self.habits[at]).map(Some),
        }
    }

    /// A missing cell, or a separator in the password, moves it under another heading.
    fn may_be_password(&self, record: &Record, at: usize) -> bool {
        let mut headings = self.headings.iter();
        let password = headings.position(|it| it.as_ref().is_some_and(Heading::is_password));
        let is_short = record.cells.len() < self.headings.len();
        self.can_shift && password.is_some_and(|password| password < at || is_short)
    }

    fn blame(&self, record: &Record, at: usize, heading: &Heading, cause: &str) -> String {
        let place = format!("line {}, column {}", record.line, heading.name);
        if heading.is_password() {
            return format!("{place}: the value {cause}");
        }
        if self.may_be_password(record, at) {
            let wanted = match heading.kind.filter(|_| !heading.json) {
                Some(ColumnKind::Integer) => "a whole number, as in 24",
                Some(ColumnKind::Number) => "a number, as in 1234.5",
                Some(ColumnKind::Flag) => "true or false",
                Some(ColumnKind::Time) => "a time, as in 2024-04-10 14:16:31",
                _ if heading.json => "JSON",
                _ => "the value in full",
            };
            return format!(
                "{place}: the value cannot be read, and is not shown as it may be a password; check the line's separators, and write {wanted}"
            );
        }
        let text = written(record, at);
        let shown: String = text.chars().take(60).collect();
        format!("{place}: {shown:?}{} {cause}", if shown.len() < text.len() { "…" } else { "" })
    }
}

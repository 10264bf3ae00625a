//! A header's columns, and a row's cells as the WIT's records.

use super::{Options, Report, split};
use crate::codec::table::cell;
use crate::codec::table::heading::alike;
use crate::codec::table::number::{self, Decimal};
use crate::codec::table::split::Record;
use crate::codec::time::{Fault, Written};
use crate::wit::cable::{Cell, Happening, Production, Subfeedback};

/// The most bytes in a name, so that two fit in a key. The specification allows 60 characters.
const MAX_NAME: usize = 240;

/// The specification's greatest length, in millimetres.
const MAX_LENGTH: f64 = (1 << 30) as f64;

/// How many of a report's columns, from its first, a header must name.
const REQUIRED: usize = 3;

pub(super) fn columns(report: Report) -> &'static [&'static str] {
    match report {
        Report::Production => &[
            "JobName",
            "Timestamp",
            "EventID",
            "CableName",
            "DataValue",
            "Description",
            "EventName",
        ],
        Report::Subfeedback => &["JobName", "Timestamp", "JobPositionName", "CableName"],
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Row {
    Production(Production),
    Subfeedback(Subfeedback),
}

pub(super) struct Header {
    pub text: String,
    pub separator: char,
    report: Report,
    /// The specification's columns are in its spelling.
    names: Vec<String>,
}

impl Header {
    /// None unless the line names two of the report's columns.
    pub fn read(report: Report, text: &str, separator: char) -> Option<Result<Self, String>> {
        let (known, record) = (columns(report), split(text, separator)?);
        let names: Vec<String> = (record.cells[..record.width()].iter())
            .map(|name| cell::trim(name))
            .map(|name| known.iter().find(|known| alike(known, name)).map_or(name, |known| known))
            .map(str::to_owned)
            .collect();
        let times = |column: &str| names.iter().filter(|name| *name == column).count();
        if known.iter().filter(|column| times(column) > 0).count() < 2 {
            return None;
        }
        Some(if let Some(column) = known[..REQUIRED].iter().find(|column| times(column) == 0) {
            Err(format!("the header has no column {column}; add it"))
        } else if let Some(column) = known.iter().find(|column| times(column) > 1) {
            Err(format!("the header has the column {column} twice; rename or remove one"))
        } else {
            Ok(Self { text: text.into(), separator, report, names })
        })
    }

    pub fn width(&self) -> usize {
        self.names.len()
    }

    pub fn row(&self, record: &Record, options: &Options) -> Result<Row, String> {
        if let Some(at) = record.broken {
            return Err(format!(
                "column {} opens a quote and does not end with one; close it, and double any quote inside",
                at + 1
            ));
        }
        if record.width() > self.names.len() {
            return Err(format!(
                "it has {} cells and the header has {}; put quotes round a cell that holds {:?}",
                record.width(),
                self.names.len(),
                self.separator
            ));
        }
        let cells = Cells { names: &self.names, record };
        let (link, time) =
            (options.link.clone(), cells.read("Timestamp", |text| time(text, options))?);
        let (cable, other) = (cells.read("CableName", name)?, cells.other(self.report));
        Ok(match self.report {
            Report::Production => Row::Production(Production {
                link,
                job: cells.read("JobName", name)?,
                time,
                event: cells.happening()?,
                cable,
                value: cells.text("DataValue").into(),
                description: cells.text("Description").into(),
                event_name: cells.text("EventName").into(),
                other,
            }),
            Report::Subfeedback => Row::Subfeedback(Subfeedback {
                link,
                job: cells.read("JobName", filled_name)?,
                time,
                serial: cells.read("JobPositionName", filled_name)?,
                cable,
                other,
            }),
        })
    }
}

/// Whether a line that was taken for a title has the look of a row.
pub(super) fn is_row(record: Record) -> bool {
    let is_time = |text: &str| Written::read(text, None).err() != Some(Fault::Spelling);
    record.width() >= REQUIRED && record.cells.iter().any(|text| is_time(text))
}

struct Cells<'a> {
    names: &'a [String],
    record: &'a Record<'a>,
}

impl Cells<'_> {
    fn at(&self, at: usize) -> &str {
        self.record.cells.get(at).map_or("", |text| cell::unguard(cell::trim(text)))
    }

    fn text(&self, column: &str) -> &str {
        self.names.iter().position(|name| name == column).map_or("", |at| self.at(at))
    }

    /// The error of `read` reads on from the cell's text.
    fn read<T>(&self, column: &str, read: impl Fn(&str) -> Result<T, String>) -> Result<T, String> {
        let text = self.text(column);
        read(text).map_err(|cause| match text {
            "" => format!("{column} is empty; fill it in"),
            _ => format!("{column} {:?} {cause}", text.chars().take(60).collect::<String>()),
        })
    }

    fn other(&self, report: Report) -> Vec<Cell> {
        (self.names.iter().enumerate())
            .filter(|(at, name)| {
                !columns(report).contains(&name.as_str()) && !self.at(*at).is_empty()
            })
            .map(|(at, name)| Cell { column: name.clone(), text: self.at(at).into() })
            .collect()
    }

    fn happening(&self) -> Result<Happening, String> {
        Ok(match self.read("EventID", whole)? {
            0 => Happening::Alive,
            1 => Happening::Count(self.read("DataValue", whole)?),
            2 => Happening::Material(self.read("DataValue", filled_name)?),
            3 => Happening::Logon(self.read("DataValue", name)?),
            4 => Happening::JobLoad,
            5 => Happening::Start,
            6 => Happening::Pause,
            7 => Happening::JobAborted,
            8 => Happening::JobTerminated,
            9 => Happening::MaterialCount(self.read("DataValue", length)?),
            10 => Happening::ImportError,
            11 => Happening::ImportWarn,
            13 => Happening::JobInterrupted,
            14 => Happening::Info,
            20 => Happening::Batch,
            other => Happening::Unknown(other),
        })
    }
}

fn name(text: &str) -> Result<String, String> {
    if text.len() > MAX_NAME {
        Err(format!("has {} bytes, and a name may have {MAX_NAME}", text.len()))
    } else if cell::is_shortened(text) {
        Err(cell::SHORTENED.into())
    } else {
        Ok(text.into())
    }
}

fn filled_name(text: &str) -> Result<String, String> {
    if text.is_empty() { Err("is empty".into()) } else { name(text) }
}

fn whole<T: TryFrom<i64>>(text: &str) -> Result<T, String> {
    let value = match text.parse() {
        Ok(value) => Some(value),
        Err(_) => number::integer(text, Decimal::Unknown)?.as_i64(),
    };
    value.and_then(|value| value.try_into().ok()).ok_or_else(|| "is out of range".into())
}

fn length(text: &str) -> Result<f64, String> {
    let sign = if text.contains(',') { ',' } else { '.' };
    let value = number::number(text, Decimal::Shown(sign))?.as_f64();
    value.filter(|value| value.abs() <= MAX_LENGTH).ok_or_else(|| "is out of range".into())
}

fn time(text: &str, options: &Options) -> Result<i64, String> {
    /// From the year 1800 to 9000, which any zone can show.
    const PLAUSIBLE: std::ops::Range<i64> = -5_364_662_400_000..221_845_392_000_000;
    match Written::read(text, options.dates).and_then(|time| time.instant(&options.zone)) {
        Ok(time) if PLAUSIBLE.contains(&time.as_millisecond()) => Ok(time.as_millisecond()),
        Ok(_) => Err("is out of range; check the machine's clock".into()),
        Err(fault @ Fault::Ambiguous) => Err(format!("{fault}, or set the link's dates")),
        Err(fault) => Err(fault.to_string()),
    }
}

/// The event in the specification's word, with what the row says of it.
pub(crate) fn summary(row: &Production) -> String {
    let event = match &row.event {
        Happening::Unknown(id) => format!("event {id}"),
        known => {
            let case = format!("{known:?}");
            let case = case.split('(').next().and_then(|path| path.rsplit(':').next());
            format!("ps{}", case.unwrap_or_default())
        }
    };
    let parts = [event.as_str(), &row.value, &row.description];
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

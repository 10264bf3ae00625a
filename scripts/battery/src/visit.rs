//! A cell's record: its visits to equipment, and what their results make of the cell.

use linegate_sdk::{Choice, Column, Result, Row, Table, clock};
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use crate::cell::change_cell;
use crate::equipment::{Equipment, Stage};
use crate::report::{Finding, Report, Reported, passes};

/// Visits on a tray, which mom-core writes. The key is `SERIALNO/EQUIPMENT`.
pub const RESULTS: Records = Records {
    table: Table::new("results", "Result").declare(COLUMNS.split_at(1).1),
    time_format: "%Y-%m-%d %H:%M:%S",
};

/// Visits of single cells, which mom-stations writes. The key is `SERIALNO/EQUIPMENT`.
pub const VISITS: Records = Records {
    table: Table::new("visits", "Visit").declare(COLUMNS),
    time_format: "%Y-%m-%dT%H:%M:%S%.3f%:z",
};

const COLUMNS: &[Column] = &[
    Column::text("Visit").parent_in("cells"),
    Column::text("Stage"),
    Column::text("ProcessCode"),
    Column::text("EquipmentCode"),
    Column::text("LocationID"),
    Column::text("TrayBarcode"),
    Column::integer("SlotNo"),
    Column::text("InputAt"),
    Column::text("OutputAt"),
    Column::flag("SerialNoResult"),
    Column::text("Cause"),
    Column::text("Outcome").choices(&[
        Choice::word("pass"),
        Choice::word("fail"),
        Choice::word("unknown"),
        Choice::word("untested"),
        Choice::word("moved"),
        Choice::word("unbound"),
    ]),
];

/// How many earlier visits to one piece of equipment are kept.
const EARLIER: usize = 10;

pub struct Records {
    pub table: Table<Visit>,
    time_format: &'static str,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Visit {
    stage: Option<Stage>,
    pub process_code: Option<String>,
    pub equipment_code: Option<String>,
    #[serde(rename = "LocationID")]
    location_id: Option<String>,
    tray_barcode: Option<String>,
    slot_no: Option<u32>,
    input_at: Option<String>,
    output_at: Option<String>,
    serial_no_result: Option<bool>,
    outcome: Option<Outcome>,
    /// Which result was no pass.
    cause: Option<String>,
    /// Left as text, since reading every parameter of a full tray takes most of an event's budget.
    parameter_info: Option<Box<RawValue>>,
    /// Oldest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    earlier: Vec<Visit>,
}

/// How a visit ended.
#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Pass,
    Fail,
    Unknown,
    /// At equipment that the site has said gives no results.
    Untested,
    /// Its tray turned up at other equipment.
    Moved,
    Unbound,
}

/// Where a call puts its cells.
pub struct Place<'a> {
    pub code: &'a str,
    pub equipment: &'a Equipment,
    pub location_id: Option<&'a str>,
    pub tray: Option<&'a str>,
    /// The site has said that the equipment gives no results.
    pub is_without_results: bool,
    pub is_tuning: bool,
}

impl Visit {
    pub fn is_open(&self) -> bool {
        self.input_at.is_some() && self.output_at.is_none()
    }

    pub fn is_closed(&self) -> bool {
        self.output_at.is_some()
    }

    /// Whether the equipment has put the cell out, this time or before.
    pub fn was_put_out(&self) -> bool {
        let is_cut_short = matches!(self.outcome, Some(Outcome::Moved | Outcome::Unbound));
        (self.is_closed() && !is_cut_short) || self.earlier.iter().any(Self::was_put_out)
    }

    /// Makes room for a new visit. The old one loses its parameters: a tray's rows are all read in
    /// one event, and must stay within its work budget.
    fn begin_anew(&mut self) {
        self.parameter_info = None;
        let mut earlier = std::mem::take(&mut self.earlier);
        earlier.push(std::mem::take(self));
        earlier.drain(..earlier.len().saturating_sub(EARLIER));
        self.earlier = earlier;
    }

    fn set_place(&mut self, place: &Place) {
        self.stage.clone_from(&place.equipment.stage);
        self.process_code.clone_from(&place.equipment.process_code);
        self.equipment_code = Some(place.code.into());
        self.tray_barcode = place.tray.map(String::from);
        self.location_id = place.location_id.map(String::from).or(self.location_id.take());
    }
}

impl Records {
    pub fn visit(&self, serial_no: &str, equipment: &str) -> Result<Row<Visit>> {
        self.table.get_or_default(&[serial_no, "/", equipment].concat())
    }

    fn now(&self) -> Option<String> {
        Some(clock::now().format(self.time_format))
    }

    /// Opens a visit. A repeat keeps its time.
    pub fn enter(&self, serial_no: &str, slot_no: Option<u32>, place: &Place) -> Result<()> {
        let mut visit = self.visit(serial_no, place.code)?;
        if visit.is_closed() {
            visit.begin_anew();
        }
        visit.set_place(place);
        visit.slot_no = slot_no;
        visit.input_at = visit.input_at.take().or_else(|| self.now());
        visit.save()
    }

    /// Closes a visit that is open, and that no output will close.
    pub fn cut_short(&self, serial_no: &str, equipment: &str, outcome: Outcome) -> Result<()> {
        let mut visit = self.visit(serial_no, equipment)?;
        if !visit.is_open() {
            return Ok(());
        }
        visit.output_at = self.now();
        visit.outcome = Some(outcome);
        visit.save()
    }

    /// Closes a visit with its results. A failure makes the cell NG, and a result that is not
    /// known puts it on Hold. A repeat leaves the record as it is.
    pub fn put_out(&self, reported: &Reported, place: &Place) -> Result<()> {
        let (serial_no, code) = (&reported.serial_no, place.code);
        let (outcome, cause) = match reported.finding() {
            Finding::Fail(what) => (Outcome::Fail, Some(format!("{what} at {code}"))),
            _ if place.is_tuning => {
                (Outcome::Fail, Some(format!("put out while {code} was tuning")))
            }
            Finding::Unknown(_) if place.is_without_results && reported.is_silent() => {
                (Outcome::Untested, None)
            }
            Finding::Unknown(what) => (Outcome::Unknown, Some(format!("{what} at {code}"))),
            Finding::Pass => (Outcome::Pass, None),
        };
        if let Some(cause) = &cause {
            change_cell(serial_no, |cell| match outcome {
                Outcome::Fail => cell.reject(cause),
                _ => cell.hold(cause),
            })?;
        }

        let mut visit = self.visit(serial_no, code)?;
        let parameters = to_raw_value(&reported.parameters)?;
        let is_alike = visit.parameter_info.as_ref().is_some_and(|it| it.get() == parameters.get());
        if visit.outcome == Some(outcome) && is_alike {
            return Ok(());
        }
        if visit.is_closed() {
            visit.begin_anew();
        }
        visit.set_place(place);
        visit.slot_no = reported.slot_no.or(visit.slot_no);
        visit.output_at = self.now();
        visit.serial_no_result = passes(&reported.result);
        visit.outcome = Some(outcome);
        visit.cause = cause;
        visit.parameter_info = Some(parameters);
        visit.save()
    }
}

/// For a call that is no output, and so owes no result: heeds those that it gives all the same.
pub fn heed_results(report: &Report, equipment: &str) -> Result<()> {
    for reported in report.cells.iter().filter(|cell| !cell.is_silent()) {
        change_cell(&reported.serial_no, |cell| match reported.finding() {
            Finding::Fail(what) => cell.reject(&format!("{what} at {equipment}")),
            Finding::Unknown(what) => cell.hold(&format!("{what} at {equipment}")),
            Finding::Pass => {}
        })?;
    }
    Ok(())
}

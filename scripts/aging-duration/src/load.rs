//! Table `aging`: the cells that a tray carries, and their clocks.

use std::collections::BTreeSet;

use battery::{CELLS, Cell, Stage};
use linegate_sdk::mom::{AgingOutput, CellResult};
use linegate_sdk::{Result, Row, Table, Time, clock, fault};
use serde::{Deserialize, Serialize};

pub const AGING: Table<Load> = Table::new("aging", "TrayBarcode");

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Load {
    /// Empty once the tray has been unbound.
    pub cells: BTreeSet<String>,
    /// One for each stage, oldest first. Only the last may be running.
    pub clocks: Vec<Clock>,
}

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Clock {
    pub stage: Stage,
    pub equipment_code: String,
    pub process_code: Option<String>,
    pub product: Option<String>,
    pub started_at: Time,
    pub input_at: Time,
    pub output_at: Option<Time>,
    /// The fingerprint of the AgingOutput that closed the clock.
    pub output: Option<String>,
    #[serde(default)]
    pub alarm_raised: bool,
}

impl Load {
    pub fn of(cells: Vec<&str>) -> Self {
        Self { cells: cells.into_iter().map(String::from).collect(), clocks: Vec::new() }
    }

    pub fn holds<'a>(&self, cells: impl IntoIterator<Item = &'a str>) -> bool {
        cells.into_iter().all(|cell| self.cells.contains(cell))
    }

    pub fn running(&self) -> Option<&Clock> {
        self.clocks.last().filter(|clock| clock.output_at.is_none())
    }

    pub fn running_mut(&mut self) -> Option<&mut Clock> {
        self.clocks.last_mut().filter(|clock| clock.output_at.is_none())
    }

    pub fn last_finished(&self) -> Option<&Clock> {
        self.clocks.iter().rfind(|clock| clock.output_at.is_some())
    }
}

impl Clock {
    /// Starts at the latest time that the stage goes by, or now if any cell lacks that time.
    pub fn open(
        cells: &BTreeSet<String>,
        stage: Stage,
        process_code: Option<String>,
        equipment_code: &str,
    ) -> Result<Self> {
        let mut product = None;
        let mut times = Vec::with_capacity(cells.len());
        for serial_no in cells {
            let cell = CELLS.get_or_default(serial_no)?;
            times.push(start_of(&cell, &stage)?);
            let Cell { product_no, bind_code, .. } = cell.into_inner();
            product = product.or(product_no).or(bind_code);
        }
        let latest = if times.contains(&None) { None } else { times.into_iter().flatten().max() };
        Ok(Self {
            stage,
            equipment_code: equipment_code.into(),
            process_code,
            product,
            started_at: latest.unwrap_or_else(clock::now),
            input_at: clock::now(),
            output_at: None,
            output: None,
            alarm_raised: false,
        })
    }

    pub fn describe(&self, tray: &str) -> String {
        let Self { stage, equipment_code, started_at, .. } = self;
        format!("tray {tray} is ageing ({stage} at {equipment_code} since {started_at})")
    }
}

fn start_of(cell: &Row<Cell>, stage: &Stage) -> Result<Option<Time>> {
    let (field, text) = match stage {
        Stage::FirstAging => ("FilledAt", &cell.filled_at),
        Stage::SecondRest => ("Ocv1ExitAt", &cell.ocv1_exit_at),
        Stage::Other(_) => return Ok(None),
    };
    match text.as_deref().map(Time::parse).transpose() {
        Ok(time) => Ok(time),
        Err(cause) => fault!("table cells, key {}: field {field}: {cause}", cell.key()),
    }
}

/// The same for two outputs that report the same, in whatever order and under whatever session.
pub fn fingerprint(equipment_code: &str, output: &AgingOutput) -> String {
    let of_cell = |cell: &CellResult| {
        let result = if cell.serial_no_result { "ok" } else { "ng" };
        let measured = (cell.parameter_info.iter())
            .flat_map(|one| [one.parameter_code.as_str(), &one.value, &one.parameter_result]);
        battery::fingerprint([cell.serial_no.as_str(), result].into_iter().chain(measured))
    };
    let cells: BTreeSet<u64> = output.serial_nos.iter().map(of_cell).collect();
    let all = cells.into_iter().fold(battery::fingerprint([equipment_code]), u64::wrapping_add);
    format!("{all:016x}")
}

//! A tray's row in table `aging`: the cells that it carries, and its clocks.

use std::collections::BTreeSet;

use battery::Stage;
use linegate_sdk::mom::{AgingOutput, CellResult};
use linegate_sdk::{Column, Duration, Table, Time};
use serde::{Deserialize, Serialize};

pub const AGING: Table<Load> =
    Table::new("aging", "TrayBarcode").declare(&[Column::text("HoldReason")]);

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Load {
    /// Empty once the tray has been unbound. In front of another MOM a clock may run while no call
    /// has named the cells.
    pub cells: BTreeSet<String>,
    /// One for each stage, oldest first. Only the last may be running.
    pub clocks: Vec<Clock>,
    /// Why cells last left it on Hold.
    pub hold_reason: Option<String>,
}

/// `product`, `started_at`, `ready_at`, `overdue_at` and `max` are what the last look at the cells
/// found. They are there for people and for replies: each decision looks again.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Clock {
    pub stage: Stage,
    pub equipment_code: String,
    pub process_code: Option<String>,
    pub product: Option<String>,
    pub started_at: Time,
    pub ready_at: Option<Time>,
    /// The first moment after which a cell is past its maximum.
    pub overdue_at: Option<Time>,
    pub max: Option<Duration>,
    pub input_at: Time,
    pub output_at: Option<Time>,
    /// The fingerprint of the AgingOutput that closed the clock.
    pub output: Option<String>,
    /// An input came after the output. It may be a late repeat, so the clock stays closed; or the
    /// tray may be back in the rack, so another output is let through.
    #[serde(default)]
    pub returned: bool,
    /// Who has freed the whole tray from its minimum, and why.
    pub released: Option<String>,
    /// Who has said that it went in before the gateway came, and why.
    pub taken_over: Option<String>,
    #[serde(default)]
    pub alarm_raised: bool,
    #[serde(default)]
    pub time_alarm_raised: bool,
}

impl Load {
    pub fn holds<'a>(&self, cells: impl IntoIterator<Item = &'a String>) -> bool {
        cells.into_iter().all(|cell| self.cells.contains(cell))
    }

    pub fn running(&self) -> Option<&Clock> {
        self.clocks.last().filter(|clock| clock.output_at.is_none())
    }

    pub fn last_finished(&self) -> Option<&Clock> {
        self.clocks.iter().rfind(|clock| clock.output_at.is_some())
    }
}

impl Clock {
    pub fn open(stage: Stage, equipment_code: &str, input_at: Time) -> Self {
        Self {
            stage,
            equipment_code: equipment_code.into(),
            process_code: None,
            product: None,
            started_at: input_at,
            ready_at: None,
            overdue_at: None,
            max: None,
            input_at,
            output_at: None,
            output: None,
            returned: false,
            released: None,
            taken_over: None,
            alarm_raised: false,
            time_alarm_raised: false,
        }
    }

    /// The rack that took the tray in may put it out, even if its stage has been changed since.
    pub fn is_at(&self, stage: &Stage, equipment_code: &str) -> bool {
        self.stage == *stage || self.equipment_code == equipment_code
    }

    pub fn describe(&self, tray: &str) -> String {
        let Self { stage, equipment_code, started_at, .. } = self;
        format!("tray {tray} is ageing ({stage} at {equipment_code} since {started_at})")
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

//! CellInput and CellOutput: a cell's visit to a station.

use battery::{Stage, Status};
use linegate_sdk::{Column, Result, Row, Table, Time, clock, event, refuse};
use serde::{Deserialize, Serialize};

/// The key is `SERIALNO/EQUIPMENT`.
pub const VISITS: Table<Visit> =
    Table::new("visits", "Visit").declare(&[Column::text("Visit").parent_in("cells")]);

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Visit {
    input_at: Option<Time>,
    output_at: Option<Time>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Cells {
    serial_nos: Vec<Listed>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Listed {
    serial_no: String,
    serial_no_result: Option<bool>,
}

impl Cells {
    fn listed(self) -> Result<Vec<Listed>> {
        if self.serial_nos.is_empty() {
            refuse!("SerialNos is empty: list at least one cell");
        }
        self.serial_nos.iter().for_each(|cell| event::about(&cell.serial_no));
        Ok(self.serial_nos)
    }
}

fn visit(serial_no: &str, equipment: &str) -> Result<Row<Visit>> {
    VISITS.get_or_default(&[serial_no, "/", equipment].concat())
}

pub fn input(equipment: &str, cells: Cells, hold_barred: &[String]) -> Result<()> {
    for Listed { serial_no, .. } in cells.listed()? {
        let status = battery::cell(&serial_no)?.status;
        match status {
            Status::Unknown => refuse!("cell {serial_no} has no Status in table cells"),
            Status::Ng => refuse!("cell {serial_no} is NG and may not enter {equipment}"),
            _ => battery::check_hold(equipment, &serial_no, status, hold_barred)?,
        }
        let mut visit = visit(&serial_no, equipment)?;
        if visit.input_at.is_none() || visit.output_at.is_some() {
            *visit = Visit { input_at: Some(clock::now()), output_at: None };
            visit.save()?;
        }
    }
    Ok(())
}

pub fn output(equipment: &str, cells: Cells, stage: Option<Stage>) -> Result<()> {
    let tuning = battery::is_tuning(equipment)?;
    let stage = stage.map(|stage| stage.to_string());
    for Listed { serial_no, serial_no_result } in cells.listed()? {
        let mut cell = battery::cell(&serial_no)?;
        let mut visit = visit(&serial_no, equipment)?;
        // A repeat must not move the time that ageing is counted from.
        if visit.output_at.is_none() {
            visit.output_at = Some(clock::now());
            visit.save()?;
            // As `import` stores a time.
            let now = Some(clock::now().format("%Y-%m-%d %H:%M:%S%.f%:z").replace("+00:00", "Z"));
            match stage.as_deref() {
                Some("filling") => cell.filled_at = now,
                Some("ocv1") => cell.ocv1_exit_at = now,
                _ => {}
            }
            cell.save()?;
            if tuning {
                battery::reject(&serial_no, &format!("put out while {equipment} was tuning"))?;
            }
        }
        if serial_no_result == Some(false) {
            battery::reject(&serial_no, &format!("SerialNoResult failed at {equipment}"))?;
        }
    }
    Ok(())
}

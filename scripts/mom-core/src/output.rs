//! AgingOutput: each cell's measurements, and the verdict on it.

use std::collections::{BTreeMap, BTreeSet};

use battery::{is_tuning, reject};
use linegate_sdk::mom::{self, AgingOutput, CellResult};
use linegate_sdk::{Column, Result, Table, clock, event, refuse};
use serde::Serialize;

use crate::trays;

/// The key is `SERIALNO/EQUIPMENT`.
pub const RESULTS: Table<Record> = Table::new("results", "Result")
    .declare(&[Column::integer("SlotNo"), Column::flag("SerialNoResult")]);

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Record<'a> {
    tray_barcode: &'a str,
    slot_no: Option<u32>,
    output_at: &'a str,
    serial_no_result: bool,
    parameter_info: Vec<Measurement<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Measurement<'a> {
    parameter_code: &'a str,
    parameter_desc: &'a str,
    value: &'a str,
    upper_limit: &'a str,
    lower_limit: &'a str,
    target_value: &'a str,
    parameter_result: &'a str,
    defect_code: &'a str,
}

impl<'a> From<&'a mom::Measurement> for Measurement<'a> {
    fn from(sent: &'a mom::Measurement) -> Self {
        Self {
            parameter_code: &sent.parameter_code,
            parameter_desc: &sent.parameter_desc,
            value: &sent.value,
            upper_limit: &sent.upper_limit,
            lower_limit: &sent.lower_limit,
            target_value: &sent.target_value,
            parameter_result: &sent.parameter_result,
            defect_code: &sent.defect_code,
        }
    }
}

pub fn keep(equipment: &str, output: &AgingOutput) -> Result<()> {
    let barcode = &output.tray_barcode;
    let tray = trays::tray(barcode)?;
    let on_tray: BTreeSet<&str> = tray.serial_nos().collect();
    if on_tray.is_empty() {
        refuse!("tray {barcode} holds no cells, so none can be put out");
    }
    on_tray.iter().for_each(|serial_no| event::about(serial_no));

    let output_at = clock::now().to_string();
    for (serial_no, result) in distinct(&output.serial_nos)? {
        if !on_tray.contains(serial_no) {
            refuse!("cell {serial_no} is not on tray {barcode}");
        }
        let record = Record {
            tray_barcode: barcode,
            slot_no: result.slot_no,
            output_at: &output_at,
            serial_no_result: result.serial_no_result,
            parameter_info: result.parameter_info.iter().map(Measurement::from).collect(),
        };
        RESULTS.put(&[serial_no, "/", equipment].concat(), &record)?;
        if let Some(failed) = failure(result) {
            reject(serial_no, &format!("{failed} failed at {equipment}"))?;
        }
    }
    if is_tuning(equipment)? {
        let reason = format!("put out while {equipment} was tuning");
        on_tray.iter().try_for_each(|serial_no| reject(serial_no, &reason))?;
    }
    Ok(())
}

fn distinct(results: &[CellResult]) -> Result<BTreeMap<&str, &CellResult>> {
    let mut distinct = BTreeMap::new();
    for result in results {
        let serial_no = result.serial_no.as_str();
        if distinct.insert(serial_no, result).is_some_and(|earlier| earlier != result) {
            refuse!("cell {serial_no} is listed twice, with different results");
        }
    }
    Ok(distinct)
}

/// The parameter or field that makes the cell NG, if one does.
fn failure(result: &CellResult) -> Option<&str> {
    let is_bad = |text: &str| ["false", "0", "ng"].iter().any(|bad| bad.eq_ignore_ascii_case(text));
    let failed = result.parameter_info.iter().find(|one| is_bad(one.parameter_result.trim()));
    let parameter = failed.map(|one| one.parameter_code.as_str());
    parameter.or((!result.serial_no_result).then_some("SerialNoResult"))
}

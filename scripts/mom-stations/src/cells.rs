//! CellInput and CellOutput: a cell's visit to a station.

use battery::report::Report;
use battery::visit::{self, Place, VISITS};
use battery::{Equipment, Stage, Status, change_cell, intake, route};
use linegate_sdk::mom::Request;
use linegate_sdk::{Result, event, refuse};

use crate::MomStations;

impl MomStations {
    pub(crate) fn input(&self, request: &Request, equipment: &Equipment) -> Result<()> {
        let code = request.equipment_code.as_str();
        let report = self.read(request, equipment)?;
        let place = self.place(code, equipment, &report)?;
        for serial_no in report.cells.iter().map(|cell| &cell.serial_no) {
            match battery::cell(serial_no)?.status {
                Status::Unknown => refuse!("cell {serial_no} has no Status in table cells"),
                Status::Ng => refuse!("cell {serial_no} is NG and may not enter {code}"),
                status => battery::check_hold(code, serial_no, status, &self.hold_barred)?,
            }
            VISITS.enter(serial_no, None, &place)?;
        }
        visit::heed_results(&report, code)?;
        self.check_route(&report, equipment)
    }

    pub(crate) fn output(&self, request: &Request, equipment: &Equipment) -> Result<()> {
        let code = request.equipment_code.as_str();
        let report = self.read(request, equipment)?;
        let place = self.place(code, equipment, &report)?;
        for (serial_no, reported) in report.distinct()? {
            battery::cell(serial_no)?;
            // A repeat must not move the time that ageing is counted from.
            if !VISITS.visit(serial_no, code)?.is_closed() {
                change_cell(serial_no, |cell| match equipment.stage {
                    Some(Stage::Filling) => cell.filled_at = Some(battery::stamp()),
                    Some(Stage::Ocv1) => cell.ocv1_exit_at = Some(battery::stamp()),
                    _ => {}
                })?;
            }
            VISITS.put_out(reported, &place)?;
        }
        self.check_route(&report, equipment)
    }

    fn read(&self, request: &Request, equipment: &Equipment) -> Result<Report> {
        let report = Report::of(request)?;
        if report.cells.is_empty() {
            refuse!("SerialNos is empty: list at least one cell");
        }
        for cell in &report.cells {
            event::about(&cell.serial_no);
            self.cell_pattern.check("cell", &cell.serial_no)?;
        }
        if self.register_at.contains(&request.equipment_code) {
            intake::register(&report, &request.equipment_code, equipment, &self.cell_pattern)?;
        }
        Ok(report)
    }

    fn place<'a>(
        &self,
        code: &'a str,
        equipment: &'a Equipment,
        report: &'a Report,
    ) -> Result<Place<'a>> {
        Ok(Place {
            code,
            equipment,
            location_id: report.location_id.as_deref(),
            tray: None,
            is_without_results: self.without_results.iter().any(|silent| silent == code),
            is_tuning: battery::is_tuning(code)?,
        })
    }

    /// It comes after the results, since an NG cell is not held to its route: a refusal would
    /// lose its failure.
    fn check_route(&self, report: &Report, equipment: &Equipment) -> Result<()> {
        let serial_nos = report.cells.iter().map(|cell| cell.serial_no.as_str());
        if self.require_route { route::check(serial_nos, equipment) } else { Ok(()) }
    }
}

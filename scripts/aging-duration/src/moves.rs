//! Every other way onto and off a tray: bindings, unbindings, stations and corrected rows.

use battery::report::Report;
use battery::{CELLS, EQUIPMENT, Stage, Status, change_cell};
use linegate_sdk::mom::{Request, TrayCells};
use linegate_sdk::{Result, Row, clock, event, refuse};

use crate::load::{AGING, Load};
use crate::stay::Stay;
use crate::{AgingDuration, duty, racks, watch};

/// New cells make a new load, unless the tray is ageing. A repeated binding adds none.
pub fn bind(binding: &TrayCells, load: &Row<Load>) -> Result<()> {
    let serial_nos = || binding.serial_nos.iter().map(|cell| &cell.serial_no);
    if load.holds(serial_nos()) {
        return Ok(());
    }
    if let Some(clock) = load.running() {
        refuse!("{}; nothing may be bound to it", clock.describe(load.key()));
    }
    for serial_no in serial_nos() {
        if let Some(debt) = &duty::of(serial_no)?.owes
            && debt.ageing_on(serial_no)?.is_some()
        {
            refuse!("{}: unbind it there first", debt.describe(serial_no)?);
        }
    }
    if load.clocks.is_empty() { Ok(()) } else { AGING.delete(load.key()) }
}

impl AgingDuration {
    /// Takes these cells off a tray, or else all. A clock ends with its last cell. Finished clocks
    /// stay, so that a repeated output is known.
    pub(crate) fn unbind(&self, mut load: Row<Load>, leaving: Option<&[String]>) -> Result<()> {
        let leaves = |cell: &String| leaving.is_none_or(|cells| cells.contains(cell));
        if load.running().is_none() {
            let count = load.cells.len();
            load.cells.retain(|cell| !leaves(cell));
            return if load.cells.len() == count { Ok(()) } else { load.save() };
        }
        let is_unlisted = load.cells.is_empty();
        let Some(mut stay) = Stay::resume(self, load)? else { return Ok(()) };
        for serial_no in racks::carried(stay.tray(), [])? {
            stay.adopt(&serial_no, None)?;
        }
        for serial_no in leaving.filter(|_| is_unlisted).unwrap_or_default() {
            if duty::of(serial_no)?.owes.is_none() {
                stay.adopt(serial_no, None)?;
            }
        }
        stay.serial_nos().iter().filter(|it| leaves(it)).try_for_each(|it| stay.let_go(it))?;
        if leaving.is_some() && (is_unlisted || !stay.serial_nos().is_empty()) {
            return watch::go_on(stay).map(drop);
        }
        watch::stop(&stay);
        stay.abandon()
    }

    /// Makes a load agree with its row in `trays`, which a person or another MOM has set right.
    pub(crate) fn follow_tray(&self, barcode: &str) -> Result<()> {
        let on_tray = racks::carried(barcode, [])?;
        let load = AGING.get_or_default(barcode)?;
        let gone = Vec::from_iter(load.cells.difference(&on_tray).cloned());
        let joined_at = (!load.cells.is_empty()).then(clock::now);
        if load.running().is_none() {
            return self.unbind(load, Some(&gone));
        }
        let Some(mut stay) = Stay::resume(self, load)? else { return Ok(()) };
        gone.iter().try_for_each(|serial_no| stay.let_go(serial_no))?;
        if !gone.is_empty() && stay.serial_nos().is_empty() {
            watch::stop(&stay);
            return stay.abandon();
        }
        on_tray.iter().try_for_each(|serial_no| stay.adopt(serial_no, joined_at))?;
        watch::go_on(stay).map(drop)
    }
}

/// After a person's change to a cell: its tray's clock follows, and one that left its stage too
/// soon stays on Hold, whatever an old export says.
pub fn follow_cell(serial_no: &str) -> Result<()> {
    // A key too long to have a duty is too long for equipment to send.
    let Some(debt) = duty::of(serial_no).ok().and_then(|duty| duty.into_inner().owes) else {
        return Ok(());
    };
    match &debt.tray {
        Some(tray) => watch::review_soon(tray),
        None => change_cell(serial_no, |cell| cell.owe(&debt.stage))?,
    }
    Ok(())
}

/// Keeps a cell that has not finished its stage from a station of single cells.
///
/// Filling comes before ageing, so it may still report a cell, and take in one for rework.
pub fn visit_station(request: &Request) -> Result<()> {
    // What cannot be read is for the rule or the MOM that answers the call to refuse.
    let Ok(report) = Report::of(request) else { return Ok(()) };
    let is_output = request.call.name().eq_ignore_ascii_case("CellOutput");
    for serial_no in report.cells.iter().map(|cell| &cell.serial_no) {
        let Some(debt) = duty::of(serial_no)?.into_inner().owes else { continue };
        let is_rework = CELLS.get_or_default(serial_no)?.status == Status::Rework;
        if !((is_output || is_rework) && is_filling(&request.equipment_code)?) {
            event::about(serial_no);
            refuse!("{}", debt.describe(serial_no)?);
        }
        debt.tray.iter().for_each(|tray| watch::review_soon(tray));
    }
    Ok(())
}

fn is_filling(code: &str) -> Result<bool> {
    let equipment = if EQUIPMENT.is_granted() { EQUIPMENT.get(code)? } else { None };
    Ok(equipment.is_some_and(|equipment| equipment.stage == Some(Stage::Filling)))
}

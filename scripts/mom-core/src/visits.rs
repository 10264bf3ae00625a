//! A tray's way into and out of equipment, in the record of each of its cells.

use battery::Tray;
use battery::report::{Report, Reported};
use battery::visit::{Outcome, Place, RESULTS};
use linegate_sdk::{Result, event, refuse};

use crate::trays;

pub fn enter(barcode: &str, place: &Place) -> Result<()> {
    let mut tray = trays::tray(barcode)?;
    // It is more likely a late repeat than a return, and an output will tell if it is not.
    if tray.left_equipment.as_deref() == Some(place.code) {
        return Ok(());
    }
    leave_other(&tray, place.code)?;
    for slot in &tray.cells {
        RESULTS.enter(&slot.serial_no, Some(slot.position_no), place)?;
    }
    tray.in_equipment = Some(place.code.into());
    tray.left_equipment = None;
    tray.save()
}

pub fn put_out(barcode: &str, report: &Report, place: &Place) -> Result<()> {
    let mut tray = trays::tray(barcode)?;
    if tray.cells.is_empty() {
        refuse!("tray {barcode} holds no cells, so none can be put out");
    }
    let mut listed = report.distinct()?;
    leave_other(&tray, place.code)?;
    let is_further = tray.left_equipment.as_deref() == Some(place.code);
    for serial_no in tray.serial_nos() {
        event::about(serial_no);
        let unlisted = Reported { serial_no: serial_no.into(), ..Reported::default() };
        match listed.remove(serial_no) {
            Some(reported) => RESULTS.put_out(reported, place)?,
            // It has had its result in an earlier output.
            None if is_further && !place.is_tuning => {}
            None => RESULTS.put_out(&unlisted, place)?,
        }
    }
    if let Some(stranger) = listed.keys().next() {
        refuse!("cell {stranger} is not on tray {barcode}");
    }
    tray.in_equipment = None;
    tray.left_equipment = Some(place.code.into());
    tray.save()
}

/// Ends the cells' visit to other equipment than `here`, which never put the tray out.
fn leave_other(tray: &Tray, here: &str) -> Result<()> {
    let Some(other) = tray.in_equipment.as_deref().filter(|other| *other != here) else {
        return Ok(());
    };
    tray.serial_nos().try_for_each(|cell| RESULTS.cut_short(cell, other, Outcome::Moved))
}

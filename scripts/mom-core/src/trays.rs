//! Which cell is where. A cell is on one tray, and a position holds one cell.

use std::collections::{BTreeMap, BTreeSet};

use battery::visit::{Outcome, RESULTS};
use battery::{CELLS, Cell, Slot, Status, TRAYS, Tray};
use linegate_sdk::mom::{CellState, ReplyBody, TrayCell, TrayCellUnbind, TrayCells, TrayReply};
use linegate_sdk::{Column, Result, Row, Table, event, refuse};
use serde::{Deserialize, Serialize};

use crate::MomCore;

/// Finds a cell's tray. It is apart from `cells` so that rewriting master data cannot lose it.
pub const PLACEMENTS: Table<Placement> = Table::new("placements", "SerialNo").declare(&[
    Column::text("SerialNo").row_of("cells"),
    Column::text("TrayBarcode").required().row_of("trays"),
]);

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Placement {
    tray_barcode: String,
}

impl MomCore {
    /// Adds cells to a tray. A refusal undoes the writes before it, so it is all or nothing.
    pub(crate) fn bind(&self, equipment: &str, binding: &TrayCells) -> Result<()> {
        let barcode = &binding.tray_barcode;
        let mut tray = tray(barcode)?;
        if binding.serial_nos.is_empty() {
            refuse!("tray {barcode}: SerialNos lists no cell to bind");
        }
        let bound: BTreeSet<&str> = tray.serial_nos().collect();
        let layout = self.lay_out(&tray, binding)?;
        for (_, serial_no) in layout.iter().filter(|(_, cell)| !bound.contains(*cell)) {
            event::about(serial_no);
            self.cell_pattern.check("cell", serial_no)?;
            self.check_bindable(equipment, serial_no)?;
            if let Some(other) = other_tray(serial_no, barcode)? {
                refuse!("cell {serial_no} is on tray {other}: unbind it there first");
            }
            PLACEMENTS.put(serial_no, &Placement { tray_barcode: barcode.clone() })?;
        }
        if layout.len() == bound.len() {
            return Ok(());
        }
        let slot = |(position_no, cell): (u32, &str)| Slot { serial_no: cell.into(), position_no };
        tray.cells = layout.into_iter().map(slot).collect();
        tray.left_equipment = None;
        tray.save()
    }

    /// Binds an empty tray, and must agree with a filled one.
    pub(crate) fn aging_input(&self, equipment: &str, input: &TrayCells) -> Result<()> {
        let barcode = &input.tray_barcode;
        let tray = tray(barcode)?;
        if tray.cells.is_empty() && input.serial_nos.is_empty() {
            refuse!("tray {barcode} holds no cells: bind them first, or list them in SerialNos");
        } else if tray.cells.is_empty() {
            return self.bind(equipment, input);
        }

        let bound: BTreeSet<&str> = tray.serial_nos().collect();
        let listed: BTreeSet<&str> = input.serial_nos.iter().map(|it| &*it.serial_no).collect();
        bound.iter().for_each(|serial_no| event::about(serial_no));
        if let Some(stranger) = listed.difference(&bound).next() {
            refuse!("cell {stranger} is not on tray {barcode}");
        }
        if let Some(missing) = bound.difference(&listed).next().filter(|_| !listed.is_empty()) {
            refuse!("tray {barcode} also holds cell {missing}, which SerialNos does not list");
        }
        self.lay_out(&tray, input)?;
        if self.bars_hold(equipment) {
            for serial_no in bound {
                self.check_hold(equipment, serial_no, &*CELLS.get_or_default(serial_no)?)?;
            }
        }
        Ok(())
    }

    /// The cell in each position once the binding is made. Cells without a position take the
    /// lowest free ones, after those that name theirs.
    fn lay_out<'a>(
        &self,
        tray: &'a Tray,
        binding: &'a TrayCells,
    ) -> Result<BTreeMap<u32, &'a str>> {
        let (barcode, capacity) = (&binding.tray_barcode, self.tray_capacity);
        let mut cells: BTreeMap<u32, &str> =
            tray.cells.iter().map(|slot| (slot.position_no, &*slot.serial_no)).collect();
        let mut places: BTreeMap<&str, u32> = cells.iter().map(|(&at, &cell)| (cell, at)).collect();
        let mut free = 1..=capacity;

        let placed = binding.serial_nos.iter().filter(|cell| cell.position_no.is_some());
        let unplaced = binding.serial_nos.iter().filter(|cell| cell.position_no.is_none());
        for cell in placed.chain(unplaced) {
            let serial_no = cell.serial_no.as_str();
            let position = match (places.get(serial_no), cell.position_no) {
                (Some(has), Some(wants)) if *has != wants => {
                    refuse!("cell {serial_no} is in position {has} of tray {barcode}, not {wants}")
                }
                (Some(_), _) => continue,
                (None, Some(position)) if (1..=capacity).contains(&position) => position,
                (None, Some(position)) => {
                    refuse!("cell {serial_no}: PositionNo {position} is not from 1 to {capacity}")
                }
                (None, None) => match free.find(|position| !cells.contains_key(position)) {
                    Some(position) => position,
                    None => refuse!("tray {barcode} is full: it has {capacity} positions"),
                },
            };
            if let Some(other) = cells.insert(position, serial_no) {
                refuse!(
                    "position {position} of tray {barcode} holds cell {other}, not {serial_no}"
                );
            }
            places.insert(serial_no, position);
        }
        Ok(cells)
    }

    fn check_bindable(&self, equipment: &str, serial_no: &str) -> Result<()> {
        let cell = battery::cell(serial_no)?;
        match cell.status {
            Status::Unknown => refuse!("cell {serial_no} has no Status in table cells"),
            Status::Ng => refuse!("cell {serial_no} is NG and may not be bound"),
            _ => self.check_hold(equipment, serial_no, &cell),
        }
    }

    /// A cell that is held only until it has aged is not barred from ageing.
    fn check_hold(&self, equipment: &str, serial_no: &str, cell: &Cell) -> Result<()> {
        if cell.is_held_for_ageing() && battery::equipment(equipment)?.stage == cell.aging_owed {
            return Ok(());
        }
        battery::check_hold(equipment, serial_no, cell.status, &self.hold_barred)
    }

    fn bars_hold(&self, equipment: &str) -> bool {
        self.hold_barred.iter().any(|barred| barred == equipment)
    }
}

/// A tray needs no master data: one that was never seen is empty.
pub fn tray(barcode: &str) -> Result<Row<Tray>> {
    if barcode.is_empty() {
        refuse!("TrayBarcode is empty");
    }
    TRAYS.get_or_default(barcode)
}

pub fn unbind_all(barcode: &str) -> Result<()> {
    take_off(tray(barcode)?, |_| true)
}

pub fn unbind_cells(unbind: &TrayCellUnbind) -> Result<()> {
    let barcode = &unbind.tray_barcode;
    for serial_no in &unbind.serial_nos {
        if let Some(other) = other_tray(serial_no, barcode)? {
            refuse!("cell {serial_no} is on tray {other}, not on {barcode}");
        }
    }
    take_off(tray(barcode)?, |slot| unbind.serial_nos.contains(&slot.serial_no))
}

pub fn cell_state(serial_nos: &[String]) -> Result<ReplyBody> {
    let state = |serial_no: &String| {
        let cell = CELLS.get_or_default(serial_no)?.into_inner();
        event::about(serial_no);
        Ok(CellState {
            serial_no: serial_no.clone(),
            serial_no_status: cell.status.into(),
            bind_code: cell.bind_code.unwrap_or_default(),
        })
    };
    Ok(ReplyBody::CellState(serial_nos.iter().map(state).collect::<Result<_>>()?))
}

pub fn tray_status(barcode: &str) -> Result<ReplyBody> {
    let status = |Slot { serial_no, position_no }| {
        let serial_no_status = CELLS.get_or_default(&serial_no)?.status.into();
        Ok(TrayCell { serial_no, position_no, serial_no_status })
    };
    let cells = tray(barcode)?.into_inner().cells.into_iter().map(status).collect::<Result<_>>()?;
    Ok(ReplyBody::TrayCellsStatus(TrayReply { tray_barcode: barcode.into(), serial_nos: cells }))
}

/// The tray that holds the cell, if that is not `this` one. The tray has the last word, so a
/// person need only correct that.
fn other_tray(serial_no: &str, this: &str) -> Result<Option<String>> {
    let placed = PLACEMENTS.get(serial_no)?.map(|placement| placement.into_inner().tray_barcode);
    let Some(other) = placed.filter(|other| other != this) else { return Ok(None) };
    let holds = TRAYS.get_or_default(&other)?.serial_nos().any(|cell| cell == serial_no);
    Ok(holds.then_some(other))
}

fn take_off(mut tray: Row<Tray>, leaves: impl Fn(&Slot) -> bool) -> Result<()> {
    let leaving: Vec<Slot> = tray.cells.extract_if(.., |slot| leaves(slot)).collect();
    for slot in &leaving {
        event::about(&slot.serial_no);
        PLACEMENTS.delete(&slot.serial_no)?;
        if let Some(equipment) = &tray.in_equipment {
            RESULTS.cut_short(&slot.serial_no, equipment, Outcome::Unbound)?;
        }
    }
    if tray.cells.is_empty() {
        *tray = Tray::default();
    }
    if leaving.is_empty() { Ok(()) } else { tray.save() }
}

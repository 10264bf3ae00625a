//! The calls about cells and trays: the checks that they share, and then each one's own work.

use battery::report::Report;
use battery::visit::{self, Place};
use battery::{Equipment, intake, route};
use linegate_sdk::mom::{Call, ReplyBody, Request};
use linegate_sdk::{Result, refuse};

use crate::employees::{self, Right};
use crate::{MomCore, routes, trays, visits};

impl MomCore {
    pub(crate) fn handle_cells(
        &self,
        request: &Request,
        equipment: &Equipment,
    ) -> Result<ReplyBody> {
        let (code, call) = (request.equipment_code.as_str(), &request.call);
        self.check_barcode(request)?;
        self.check_person(request)?;
        let registers = self.register_at.iter().any(|station| station == code);
        // Most calls say nothing of their cells but the serial numbers.
        let says_more = request.extra != "{}" || matches!(call, Call::AgingOutput(_));
        let report = if says_more || registers { Report::of(request)? } else { Report::default() };
        let any_is_new = registers
            && matches!(
                call,
                Call::CellState(_)
                    | Call::ProcessApply(_)
                    | Call::TrayCellsBind(_)
                    | Call::AgingInput(_)
            )
            && intake::register(&report, code, equipment, &self.cell_pattern)?;
        if let (true, Call::TrayCellsBind(binding) | Call::AgingInput(binding)) = (any_is_new, call)
        {
            // The guard before this rule could not know the new cells' BindCodes.
            battery::check_one_bind_code(&binding.tray_barcode, &binding.serial_nos)?;
        }

        let place = Place {
            code,
            equipment,
            location_id: report.location_id.as_deref(),
            tray: request.tray(),
            is_without_results: self.without_results.iter().any(|silent| silent == code),
            is_tuning: matches!(call, Call::AgingOutput(_)) && battery::is_tuning(code)?,
        };
        match call {
            Call::TrayCellsBind(binding) => self.bind(code, binding)?,
            Call::TrayCellUnbind(unbind) => trays::unbind_cells(unbind)?,
            Call::TrayUnbind(unbind) => trays::unbind_all(&unbind.tray_barcode)?,
            Call::AgingInput(input) => {
                self.aging_input(code, input)?;
                if self.require_route {
                    route::check(trays::tray(&input.tray_barcode)?.serial_nos(), equipment)?;
                }
                visits::enter(&input.tray_barcode, &place)?;
            }
            Call::AgingOutput(output) => {
                visits::put_out(&output.tray_barcode, &report, &place)?;
                return Ok(ReplyBody::Plain);
            }
            _ => {}
        }
        visit::heed_results(&report, code)?;
        match call {
            Call::CellState(cells) => trays::cell_state(cells),
            Call::TrayCellsStatus(tray) => trays::tray_status(tray),
            Call::ProcessApply(apply) => routes::apply(apply),
            Call::AgingInput(_) => {
                Ok(ReplyBody::AgingInput(equipment.tray_barcode_property.clone()))
            }
            _ => Ok(ReplyBody::Plain),
        }
    }

    /// A tray that got its cells before there was a pattern may still be put out and emptied.
    fn check_barcode(&self, request: &Request) -> Result<()> {
        let Some(barcode) = request.tray().filter(|it| !self.tray_pattern.fits(it)) else {
            return Ok(());
        };
        let goes_in = matches!(request.call, Call::TrayCellsBind(_) | Call::AgingInput(_));
        if goes_in || trays::tray(barcode)?.cells.is_empty() {
            self.tray_pattern.check("tray", barcode)?;
        }
        Ok(())
    }

    /// The tables of AgingInput and AgingOutput have no `Password`, so there it may be absent.
    fn check_person(&self, request: &Request) -> Result<()> {
        let is_by_hand = |op_flag: u32| -> Result<bool> {
            match op_flag {
                0 | 1 => Ok(op_flag == 1),
                other => refuse!("OpFlag {other} is not 0 (automatic) or 1 (by hand)"),
            }
        };
        match &request.call {
            Call::TrayUnbind(call) if is_by_hand(call.op_flag)? => {
                employees::authorise(request, Right::Unbind, self.require_password)
            }
            Call::TrayCellsBind(call) if is_by_hand(call.op_flag)? => {
                employees::identify(request, self.require_password).map(drop)
            }
            Call::AgingInput(call) if call.op_flag != 0 => employees::check_password(request),
            Call::AgingOutput(call) if call.op_flag != 0 => employees::check_password(request),
            Call::TrayCellUnbind(_) => employees::check_password(request),
            _ => Ok(()),
        }
    }
}

//! What only a person may say: that cells need not wait, or that a tray went in unseen.

use battery::action::{Action, Tally, Target};
use battery::{CELLS, change_cell};
use linegate_sdk::site::Message;
use linegate_sdk::{Field, Result, Time, clock, refuse};
use serde::Deserialize;

use crate::load::Clock;
use crate::{AgingDuration, duty, load_of, racks, watch};

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct TakeOver {
    equipment_code: String,
    input_at: Time,
}

/// The message `release-aging`.
pub fn release(message: &Message) -> Result<Tally> {
    let (action, target) = Action::read(message)?;
    let tally = match target {
        Target::Cell(serial_no) => action.on_cells([&*serial_no], &release_cell)?,
        Target::Order(order) => action.on_order(&order, &release_cell)?,
        Target::Tray(barcode) => {
            let mut load = load_of(&barcode)?;
            let cells = racks::carried(&barcode, &load.cells)?;
            let tally = action.on_cells(cells.iter().map(String::as_str), &release_cell)?;
            // Where no call has named the cells, only the clock can be freed.
            let running = load.clocks.last_mut().filter(|clock| clock.output_at.is_none());
            if let Some(clock) = running.filter(|_| tally.changed == 0) {
                clock.released.get_or_insert_with(|| action.describe("released"));
                watch::review_soon(&barcode);
                return load.save().map(|()| tally);
            }
            tally
        }
    };
    if tally.changed == 0 && !tally.continues {
        refuse!("nothing was released: no such cell is waiting for its minimum");
    }
    Ok(tally)
}

/// A cell in a rack stays there, and its maximum still holds. Any other is free at once.
pub fn release_cell(action: &Action, serial_no: &str) -> Result<bool> {
    let mut duty = duty::of(serial_no)?;
    match duty.owes.take() {
        Some(debt) if debt.released => return Ok(false),
        Some(mut debt) if debt.ageing_on(serial_no)?.is_some() => {
            debt.tray.iter().for_each(|tray| watch::review_soon(tray));
            debt.released = true;
            duty.owes = Some(debt);
        }
        // An old export may have brought the mark back without the duty.
        None if CELLS.get_or_default(serial_no)?.aging_owed.is_none() => return Ok(false),
        _ => {
            let reason = action.describe("released from ageing");
            change_cell(serial_no, |cell| cell.owe_nothing(&reason))?;
        }
    }
    duty.releases.push(action.clone());
    duty::save(&duty).map(|()| true)
}

impl AgingDuration {
    /// The message `take-over`: opens the clock that a tray's AgingInput would have opened.
    pub(crate) fn take_over(&self, message: &Message) -> Result<Vec<Field>> {
        let (action, Target::Tray(barcode)) = Action::read(message)? else {
            refuse!("take-over needs a TrayBarcode");
        };
        let TakeOver { equipment_code, input_at } = message.read()?;
        if input_at > clock::now() {
            refuse!("InputAt {input_at} lies in the future: give the time that the tray went in");
        }
        let load = load_of(&barcode)?;
        if let Some(running) = load.running() {
            refuse!("{}: it needs no take-over", running.describe(&barcode));
        }
        let clock = Clock {
            taken_over: Some(action.describe("taken over")),
            ..Clock::open(self.stage_of(&equipment_code)?, &equipment_code, input_at)
        };
        let stay = self.open(load, racks::carried(&barcode, [])?, clock)?;
        Ok(self.reply_fields(watch::go_on(stay)?.running()))
    }
}

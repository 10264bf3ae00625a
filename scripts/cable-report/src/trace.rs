//! From a serial number to the lot that was loaded when it was printed.
//!
//! Either file may run ahead of the other. So loads are kept by time for the serials that come
//! late, and prints are kept by time for the loads that come late.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::cable::Subfeedback;
use linegate_sdk::{Result, Row, Table, Time, clock, event, timers};
use serde::{Deserialize, Serialize};

use crate::machine::{MACHINES, Machine, lot_at};
use crate::{fold, jobs, time_key};

/// The first print of each serial number of a job.
pub const SERIALS: Table<Print> = Table::new("serials", "id");
/// Every print, by link and time.
pub const PRINTS: Table<Print> = Table::new("prints", "id");

/// How many prints one event looks up again, which keeps it within its fuel.
const BATCH: usize = 99;

#[derive(Serialize, Deserialize)]
pub struct Print {
    serial: String,
    job: String,
    lot: Option<String>,
    link: String,
    time: Time,
}

/// Job names hold `/` too, so the serial's own are escaped.
fn serial_key(print: &Print) -> String {
    format!("{}/{}", print.job, fold(&print.serial).replace('%', "%25").replace('/', "%2F"))
}

pub fn repeat_alarm(job: &str) -> String {
    format!("serial:{}", fold(job))
}

pub fn print(row: &Subfeedback) -> Result<()> {
    let print = Print {
        serial: row.serial.clone(),
        job: jobs::key(&row.job)?,
        lot: lot_at(&MACHINES.get_or_default(&row.link)?, row.at())?,
        link: row.link.clone(),
        time: row.at(),
    };
    print.lot.iter().for_each(|lot| event::about(lot));
    PRINTS.put(&format!("{}/{}", time_key(&row.link, row.time), event::id()), &print)?;
    let Some(first) = SERIALS.get(&serial_key(&print))? else {
        return SERIALS.put(&serial_key(&print), &print);
    };
    let Print { serial, job, time, .. } = &print;
    let message = format!(
        "serial {serial} was used twice in job {job}, at {} and at {time}; check both cables",
        first.time
    );
    alarms::raise(&repeat_alarm(job), Severity::Critical, &message);
    Ok(())
}

/// Corrects the prints that a load has come too late for.
pub fn load(link: &str, lot: Option<String>, time: Time) -> Result<()> {
    lot.iter().for_each(|lot| event::about(lot));
    let mut machine = MACHINES.get_or_default(link)?;
    let from = time_key(link, time.as_millis());
    machine.retrace_after = machine.retrace_after.take().into_iter().chain([from]).min();
    retrace(machine, lot)
}

/// Looks up the lots of some prints again, and sets a timer for the rest.
///
/// One event gives out one lot, the one that it is `about`, so that the journal of a serial names
/// no lot of its neighbours.
pub fn retrace(mut machine: Row<Machine>, mut about: Option<String>) -> Result<()> {
    let Some(start) = machine.retrace_after.take() else { return Ok(()) };
    let (prefix, mut after) = (format!("{}/", machine.key()), start.clone());
    for (done, print) in PRINTS.scan_after(&prefix, Some(&start)).enumerate() {
        let mut print = print?;
        let lot = lot_at(&machine, print.time)?;
        if done == BATCH || (lot != print.lot && about.is_some() && lot != about) {
            machine.retrace_after = Some(after);
            timers::set(&format!("retrace:{}", machine.key()), clock::now(), ());
            break;
        }
        after = print.key().into();
        if lot != print.lot {
            if about.is_none() {
                lot.iter().for_each(|lot| event::about(lot));
                about.clone_from(&lot);
            }
            print.lot = lot;
            correct(&print)?;
        }
    }
    machine.save()
}

fn correct(print: &Row<Print>) -> Result<()> {
    event::about(&print.serial);
    let is_this = |first: &Row<Print>| first.time == print.time && first.link == print.link;
    if let Some(mut first) = SERIALS.get(&serial_key(print))?.filter(is_this) {
        first.lot.clone_from(&print.lot);
        first.save()?;
    }
    print.save()
}

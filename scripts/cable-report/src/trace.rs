//! From a serial number to the lot that was loaded when it was printed.
//!
//! Either file may run ahead of the other. So loads are kept by time for the serials that come
//! late, and prints are kept by time for the loads that come late.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::cable::Subfeedback;
use linegate_sdk::{Result, Row, Table, Time, clock, event, state, timers};
use serde::{Deserialize, Serialize};

use crate::{MACHINES, Machine, fold, jobs};

/// The first print of each serial number of a job.
pub const SERIALS: Table<Print> = Table::new("serials", "id");
/// Every print, by link and time.
pub const PRINTS: Table<Print> = Table::new("prints", "id");
/// Every change of material, by link and with the latest first.
pub const LOADS: Table<Load> = Table::new(LOADS_NAME, "id");
const LOADS_NAME: &str = "loads";

/// How many prints one event looks up again, which keeps it within its fuel.
const BATCH: usize = 99;

/// Every time that a link reads lies within this many milliseconds of 1970.
const SPAN: i64 = 400_000_000_000_000;

#[derive(Serialize, Deserialize)]
pub struct Print {
    serial: String,
    job: String,
    lot: Option<String>,
    link: String,
    time: Time,
}

#[derive(Serialize, Deserialize)]
pub struct Load {
    lot: Option<String>,
    time: Time,
}

/// Sorts as `millis` does.
fn time_key(link: &str, millis: i64) -> String {
    format!("{link}/{:015}", SPAN + millis)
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

pub fn load(link: &str, lot: Option<String>, time: Time) -> Result<()> {
    lot.iter().for_each(|lot| event::about(lot));
    LOADS.put(&time_key(link, -time.as_millis()), &Load { lot: lot.clone(), time })?;
    let mut machine = MACHINES.get_or_default(link)?;
    machine.lot = lot;
    // Behind a later load, after a clock was set back, only `loads` can tell the lot of a time.
    let latest = state::scan(LOADS_NAME, &format!("{link}/"), None, 1).pop();
    let is_latest = latest.is_some_and(|load| load.key == time_key(link, -time.as_millis()));
    machine.lot_since = is_latest.then_some(time);
    let from = time_key(link, time.as_millis());
    machine.retrace_after = machine.retrace_after.take().into_iter().chain([from]).min();
    let lot = machine.lot.clone();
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

/// A lot counts from the very moment of its load.
fn lot_at(machine: &Row<Machine>, time: Time) -> Result<Option<String>> {
    if machine.lot_since.is_some_and(|since| since <= time) {
        return Ok(machine.lot.clone());
    }
    let link = machine.key();
    let later = time_key(link, -time.as_millis() - 1);
    match state::scan(LOADS_NAME, &format!("{link}/"), Some(&later), 1).pop() {
        Some(load) => Ok(LOADS.get(&load.key)?.and_then(|load| load.into_inner().lot)),
        None => Ok(None),
    }
}

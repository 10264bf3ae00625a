//! What outlasts a job: the lot that a machine has loaded, and who operates it.

use linegate_sdk::{Column, Result, Row, Table, Time, state};
use serde::{Deserialize, Serialize};

use crate::{history, time_key};

pub const MACHINES: Table<Machine> =
    Table::new("machines", "link").declare(&[Column::text("link").link(&["cable"])]);

/// Every change of material, by link and with the latest first.
pub const LOADS: Table<Load> = Table::new(LOADS_NAME, "id");
const LOADS_NAME: &str = "loads";

/// Every logon, in the same order.
const LOGONS: Table<Logon> = Table::new(history::NAME, "id");

#[derive(Default, Serialize, Deserialize)]
pub struct Machine {
    /// The latest by the machine's clock, as is `lot`.
    operator: Option<String>,
    operator_since: Option<Time>,
    lot: Option<String>,
    lot_since: Option<Time>,
    /// The key in `prints` after which lots are still to be looked up again.
    pub retrace_after: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Load {
    lot: Option<String>,
    time: Time,
}

#[derive(Serialize, Deserialize)]
struct Logon {
    operator: Option<String>,
}

/// The key of the last row at or before a time, of those that stand latest first under a prefix.
fn last_until(table: &str, prefix: &str, time: Time) -> Option<String> {
    let later = time_key(prefix, -time.as_millis() - 1);
    state::scan(table, &format!("{prefix}/"), Some(&later), 1).pop().map(|row| row.key)
}

/// Of two loads at one time the greater name counts, whichever is reported first.
pub fn load(link: &str, lot: Option<String>, time: Time) -> Result<()> {
    let key = time_key(link, -time.as_millis());
    let lot = lot.max(LOADS.get(&key)?.and_then(|load| load.into_inner().lot));
    LOADS.put(&key, &Load { lot: lot.clone(), time })?;
    let latest = state::scan(LOADS_NAME, &format!("{link}/"), None, 1).pop();
    if latest.is_some_and(|load| load.key == key) {
        let mut machine = MACHINES.get_or_default(link)?;
        (machine.lot, machine.lot_since) = (lot, Some(time));
        machine.save()?;
    }
    Ok(())
}

/// A lot counts from the very moment of its load.
pub fn lot_at(machine: &Row<Machine>, time: Time) -> Result<Option<String>> {
    if machine.lot_since.is_some_and(|since| since <= time) {
        return Ok(machine.lot.clone());
    }
    let load = last_until(LOADS_NAME, machine.key(), time).map(|key| LOADS.get(&key));
    Ok(load.transpose()?.flatten().and_then(|load| load.into_inner().lot))
}

/// As [`load`].
pub fn log_on(link: &str, mut operator: Option<String>, time: Time) -> Result<()> {
    if LOGONS.is_granted() {
        let key = time_key(&format!("logon/{link}"), -time.as_millis());
        operator = operator.max(LOGONS.get(&key)?.and_then(|logon| logon.into_inner().operator));
        LOGONS.put(&key, &Logon { operator: operator.clone() })?;
    }
    let mut machine = MACHINES.get_or_default(link)?;
    if machine.operator_since <= Some(time) {
        (machine.operator, machine.operator_since) = (operator, Some(time));
        machine.save()?;
    }
    Ok(())
}

pub fn operator_at(machine: &Row<Machine>, time: Time) -> Result<Option<String>> {
    if machine.operator_since <= Some(time) {
        return Ok(machine.operator.clone());
    }
    let prefix = format!("logon/{}", machine.key());
    let key = LOGONS.is_granted().then(|| last_until(history::NAME, &prefix, time)).flatten();
    let logon = key.map(|key| LOGONS.get(&key)).transpose()?.flatten();
    Ok(logon.and_then(|logon| logon.into_inner().operator))
}

//! The table that both rules write, and its small rows.

use linegate_sdk::{Result, Row, Table};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::StateNumbers;

pub const NAME: &str = "gem";

/// Each row, or each prefix of keys, has a shape of its own.
pub const GEM: Table<()> = table();

/// The table, for rows of one shape.
pub const fn table<T>() -> Table<T> {
    Table::new(NAME, "Key")
}

pub fn row<T: DeserializeOwned + Default>(key: &str) -> Result<Row<T>> {
    table().get_or_default(key)
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Control {
    /// The host sent S1F15, and no S1F17 since.
    pub offline: bool,
}

pub fn control() -> Result<Row<Control>> {
    row("control")
}

/// cms-core's settings, which it copies here so that every rule words reports alike.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Numbering {
    pub states: StateNumbers,
    /// Empty for the default order.
    pub alarm_items: Vec<String>,
}

pub fn numbering() -> Result<Row<Numbering>> {
    row("numbering")
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct Counter {
    last: u32,
}

/// The next number of a series that starts at 1.
pub fn count(series: &str) -> Result<u32> {
    let mut counter = row::<Counter>(series)?;
    counter.last = counter.last.checked_add(1).unwrap_or(1);
    counter.save()?;
    Ok(counter.last)
}

//! What the host has set up, and the event reports that follow from it.

use std::collections::BTreeMap;

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::effects::{Outcome, SendOptions, Status};
use linegate_sdk::secs::{self, Item, Message};
use linegate_sdk::{Result, Row, Table, list};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{StateNumbers, variables};

/// A table of single rows, each with a shape of its own.
pub const GEM: Table<()> = Table::new("gem", "Key");

pub fn row<T: DeserializeOwned + Default>(key: &str) -> Result<Row<T>> {
    Table::<T>::new("gem", "Key").get_or_default(key)
}

/// A collection event, with the report that it always carries.
#[derive(Clone, Copy)]
pub struct Event {
    pub ceid: u32,
    pub report: u32,
    pub meaning: &'static str,
}

pub const SWITCHED: Event = Event { ceid: 845, report: 3001, meaning: "A device changed state" };
pub const UPGRADED: Event =
    Event { ceid: 900, report: 9001, meaning: "The software version changed" };
pub const ALARM: Event =
    Event { ceid: 111_101, report: 2_329_004, meaning: "An alarm began or ended" };
pub const EVENTS: [Event; 3] = [SWITCHED, UPGRADED, ALARM];

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Control {
    /// The host sent S1F15, and no S1F17 since.
    pub offline: bool,
}

pub fn control() -> Result<Row<Control>> {
    row("control")
}

/// cms-core's setting, which it copies here so that every rule numbers states alike.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Numbering {
    pub states: StateNumbers,
}

pub fn numbering() -> Result<Row<Numbering>> {
    row("numbering")
}

/// What S2F33, S2F35 and S2F37 have defined. Ids that are keys are in decimal.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Definitions {
    /// The SVIDs of each report.
    pub reports: BTreeMap<String, Vec<u32>>,
    /// The reports of each event.
    pub links: BTreeMap<String, Vec<u32>>,
    pub disabled: Vec<u32>,
}

pub fn definitions() -> Result<Row<Definitions>> {
    row("definitions")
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

/// Sends S6F11, unless the host has disabled the event. The link's outbox is the spool.
pub fn report(link: &str, event: Event, items: Item) -> Result<()> {
    let defined = definitions()?;
    if defined.disabled.contains(&event.ceid) {
        return Ok(());
    }
    let mut reports = vec![list![event.report, items]];
    for id in defined.links.get(&event.ceid.to_string()).into_iter().flatten() {
        if let Some(svids) = defined.reports.get(&id.to_string()) {
            reports.push(list![*id, values(svids)?]);
        }
    }
    let data_id = count("data-id")?;
    let message = Message::new(6, 11, list![data_id, event.ceid, Item::L(reports)]);
    let tag = format!("S6F11 with DATAID {data_id} and CEID {}", event.ceid);
    secs::send(link, message, SendOptions::default().tag(tag));
    Ok(())
}

fn values(svids: &[u32]) -> Result<Item> {
    let numbers = &numbering()?.states;
    let value = |svid: &u32| match variables::find(&svid.to_string())? {
        Some(variable) => variable.value(|state| numbers.of(state).to_string().into()),
        None => Ok(list![]),
    };
    svids.iter().map(value).collect()
}

/// Tells people of a report that the host did not take. It is not sent again, since it would
/// arrive after newer ones.
pub fn note_outcome(outcome: &Outcome) {
    let Some(report) = outcome.tag.as_ref().filter(|tag| tag.starts_with("S6F11")) else { return };
    let code = secs::reply(outcome).and_then(|reply| reply.item().ok()??.int::<u8>().ok());
    let why = match (&outcome.status, code) {
        (Status::Failed(why), _) => why.clone(),
        (_, Some(code @ 1..)) => format!("ACKC6 is {code}"),
        _ => return alarms::clear("report"),
    };
    let message = format!("the host did not take {report}: {why}. The journal has its content");
    alarms::raise("report", Severity::Warning, &message);
}

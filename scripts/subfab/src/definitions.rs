//! The reports that the host has asked for, and what they make of an event.

use std::collections::BTreeMap;

use linegate_sdk::secs::Item;
use linegate_sdk::{Result, Row, list};
use serde::{Deserialize, Serialize};

use crate::events::{ALARM_ID, Event};
use crate::variables::{self, Sample};
use crate::{StateNumbers, gem};

/// How S2F33, S2F35 and S2F37 have changed what is built in. Ids that are keys are in decimal.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Definitions {
    /// The variables of each of the host's reports.
    pub reports: BTreeMap<String, Vec<u32>>,
    /// The reports that the host has linked to each event.
    pub links: BTreeMap<String, Vec<u32>>,
    pub disabled: Vec<u32>,
    /// The built-in reports that it has deleted.
    pub deleted: Vec<u32>,
    /// The events that no longer begin with their built-in report.
    pub unlinked: Vec<u32>,
}

pub fn row() -> Result<Row<Definitions>> {
    gem::row("definitions")
}

/// The values that an event had when it happened.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Values {
    /// In the order of [`Event::data`].
    pub data: Vec<String>,
    /// The SVIDs that were in its reports then.
    samples: BTreeMap<String, Sample>,
}

impl Definitions {
    pub fn is_enabled(&self, ceid: u32) -> bool {
        !self.disabled.contains(&ceid)
    }

    pub fn is_defined(&self, report: u32) -> bool {
        self.reports.contains_key(&report.to_string())
            || Event::of_report(report).is_some() && !self.deleted.contains(&report)
    }

    /// The reports that an event carries, in order.
    pub fn linked(&self, event: &Event) -> Vec<u32> {
        let built_in = (!self.unlinked.contains(&event.ceid)).then_some(event.report);
        let linked = self.links.get(&event.ceid.to_string()).into_iter().flatten().copied();
        built_in.into_iter().chain(linked).collect()
    }

    pub fn capture(&self, event: &Event, data: Vec<String>) -> Result<Values> {
        let mut samples = BTreeMap::new();
        for report in self.linked(event) {
            for svid in self.reports.get(&report.to_string()).into_iter().flatten() {
                if let Some(variable) = variables::find(&svid.to_string())? {
                    samples.insert(svid.to_string(), variable.sample()?);
                }
            }
        }
        Ok(Values { data, samples })
    }

    /// The body of S6F11 and S6F16. An SVID that was not captured has its present value.
    pub fn body(&self, data_id: u32, event: &Event, values: &Values) -> Result<Item> {
        let numbering = gem::numbering()?;
        let variable = |vid: &u32| {
            let key = vid.to_string();
            if let Some(sample) = values.samples.get(&key) {
                return Ok(reported(sample, &numbering.states));
            }
            match variables::find(&key)? {
                Some(variable) => Ok(reported(&variable.sample()?, &numbering.states)),
                None => Ok(datum(event, values, *vid)),
            }
        };
        let mut reports = Vec::new();
        for id in self.linked(event) {
            if let Some(vids) = self.reports.get(&id.to_string()) {
                reports.push(list![id, vids.iter().map(variable).collect::<Result<Item>>()?]);
            } else if let Some(owner) = Event::of_report(id) {
                let dvids = owner.built_in(&numbering.alarm_items).into_iter();
                reports.push(list![id, Item::from_iter(dvids.map(|it| datum(event, values, it)))]);
            }
        }
        Ok(list![data_id, event.ceid, Item::L(reports)])
    }
}

/// The fab wants a state as text in reports.
fn reported(sample: &Sample, numbers: &StateNumbers) -> Item {
    match sample {
        Sample::State(state) => numbers.of(*state).to_string().into(),
        other => other.item(numbers),
    }
}

/// A data variable has a value only in its own event.
fn datum(event: &Event, values: &Values, dvid: u32) -> Item {
    let Some((_, place)) = Event::of_dvid(dvid).filter(|(owner, _)| owner.ceid == event.ceid)
    else {
        return list![];
    };
    let text = values.data.get(place).map_or("", String::as_str);
    match event.data[place] {
        (ALARM_ID, _) => Item::U4(Vec::from_iter(text.parse::<u32>())),
        _ => text.into(),
    }
}

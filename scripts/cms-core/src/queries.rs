//! What the host asks about variables and events.

use linegate_sdk::secs::{Item, Request};
use linegate_sdk::{Result, Row, list};
use subfab::events::{EVENTS, Event};
use subfab::variables::{self, Variable};
use subfab::{StateNumbers, definitions, spool};

/// S1F4.
pub fn values(request: &Request, numbers: &StateNumbers) -> Result<Item> {
    each_variable(request, |_, variable| match variable {
        Some(variable) => Ok(variable.sample()?.item(numbers)),
        None => Ok(list![]),
    })
}

/// S1F12.
pub fn variable_names(request: &Request) -> Result<Item> {
    each_variable(request, |svid, variable| {
        let (name, unit) = variable.map(|it| (it.name(), it.unit.clone())).unwrap_or_default();
        Ok(list![svid.clone(), name, unit])
    })
}

/// A list with an item for each SVID that the request names, or for all if it names none.
fn each_variable(
    request: &Request,
    item: impl Fn(&Item, Option<&Variable>) -> Result<Item>,
) -> Result<Item> {
    let svids = match request.body()? {
        Item::L(svids) => svids,
        array => array.ints::<u32>()?.into_iter().map(Item::from).collect(),
    };
    if svids.is_empty() {
        let listed = |variable: &Row<Variable>| {
            let key = variable.key();
            item(&key.parse::<u32>().map_or_else(|_| key.into(), Item::from), Some(variable))
        };
        return variables::all()?.iter().map(listed).collect();
    }
    svids.iter().map(|svid| item(svid, variables::find(&svid.id()?)?.as_deref())).collect()
}

/// An id of any format, if it is a number that ours could be.
fn number(id: &Item) -> Result<Option<u32>> {
    Ok(id.id()?.parse().ok())
}

/// The ids that the request names, or else these.
fn asked(request: &Request, all: impl Iterator<Item = u32>) -> Result<Vec<Item>> {
    Ok(match request.message.item()?.filter(|ids| !ids.is_empty()) {
        None => all.map(Item::from).collect(),
        Some(Item::L(ids)) => ids,
        Some(array) => array.ints::<u32>()?.into_iter().map(Item::from).collect(),
    })
}

pub fn data_name(event: &Event, place: usize) -> String {
    format!("{}.{}", event.name, event.data[place].0)
}

/// S1F22.
pub fn data_names(request: &Request) -> Result<Item> {
    let entry = |dvid: Item| {
        let found = number(&dvid)?.and_then(Event::of_dvid);
        let name = found.map(|(event, place)| data_name(event, place));
        Ok(list![dvid, name.unwrap_or_default(), ""])
    };
    asked(request, EVENTS.iter().flat_map(Event::dvids))?.into_iter().map(entry).collect()
}

/// S1F24.
pub fn event_names(request: &Request) -> Result<Item> {
    let entry = |ceid: Item| {
        Ok(match number(&ceid)?.and_then(Event::find) {
            Some(event) => list![ceid, event.name, Item::from_iter(event.dvids())],
            None => list![ceid, "", list![]],
        })
    };
    asked(request, EVENTS.iter().map(|event| event.ceid))?.into_iter().map(entry).collect()
}

/// S6F16: SVIDs as they are now, and data variables as they were when the event last happened.
pub fn event_report(request: &Request) -> Result<Item> {
    let ceid = request.body()?;
    match number(&ceid)?.and_then(Event::find) {
        Some(event) => definitions::row()?.body(0, event, &spool::latest(event)?),
        None => Ok(list![0u32, ceid, list![]]),
    }
}

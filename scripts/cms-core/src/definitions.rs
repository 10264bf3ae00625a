//! S2F33, S2F35 and S2F37. Each takes effect whole or not at all, and gives its acknowledge code.

use linegate_sdk::Result;
use linegate_sdk::secs::Item;
use subfab::definitions::{self, Definitions};
use subfab::events::{EVENTS, Event};
use subfab::variables;

/// Bounds the row of definitions, and the work that one event can be made to do.
const MAX_IDS: usize = 2000;

const ACCEPTED: u8 = 0;
const NO_SPACE: u8 = 1;
const DEFINED_ALREADY: u8 = 3;
const NO_SUCH_VARIABLE: u8 = 4;
const NO_SUCH_EVENT: u8 = 4;
const NO_SUCH_REPORT: u8 = 5;
const ERACK_NO_SUCH_EVENT: u8 = 1;

/// `L[DATAID, L[L[id, L[id...]]...]]`
fn groups(body: &Item) -> Result<Vec<(u32, Vec<u32>)>> {
    let [_data_id, groups] = body.items()?;
    let group = |group: &Item| {
        let [id, members] = group.items()?;
        Ok((id.int()?, members.ints()?))
    };
    groups.list()?.iter().map(group).collect()
}

fn add(ids: &mut Vec<u32>, id: u32) {
    if !ids.contains(&id) {
        ids.push(id);
    }
}

fn delete_report(defined: &mut Definitions, id: u32) {
    defined.reports.remove(&id.to_string());
    defined.links.values_mut().for_each(|linked| linked.retain(|report| *report != id));
    if let Some(event) = Event::of_report(id) {
        add(&mut defined.deleted, id);
        add(&mut defined.unlinked, event.ceid);
    }
}

pub fn define_reports(body: &Item) -> Result<u8> {
    let (reports, mut defined) = (groups(body)?, definitions::row()?);
    if reports.is_empty() {
        defined.reports.clear();
        defined.links.clear();
        EVENTS.iter().for_each(|event| delete_report(&mut defined, event.report));
    }
    let mut used: usize = defined.reports.values().map(Vec::len).sum();
    for (id, vids) in reports {
        let key = id.to_string();
        if vids.is_empty() {
            used -= defined.reports.get(&key).map_or(0, Vec::len);
            delete_report(&mut defined, id);
            continue;
        }
        if defined.is_defined(id) {
            return Ok(DEFINED_ALREADY);
        }
        used += vids.len();
        if used > MAX_IDS {
            return Ok(NO_SPACE);
        }
        for vid in &vids {
            if Event::of_dvid(*vid).is_none() && variables::find(&vid.to_string())?.is_none() {
                return Ok(NO_SUCH_VARIABLE);
            }
        }
        defined.reports.insert(key, vids);
    }
    defined.save().map(|()| ACCEPTED)
}

/// A built-in report that is still linked stays first, and does not count as the host's link.
pub fn link_reports(body: &Item) -> Result<u8> {
    let mut defined = definitions::row()?;
    for (ceid, reports) in groups(body)? {
        let Some(event) = Event::find(ceid) else { return Ok(NO_SUCH_EVENT) };
        let old = defined.links.remove(&ceid.to_string()).unwrap_or_default();
        if reports.is_empty() {
            add(&mut defined.unlinked, ceid);
            continue;
        }
        if !old.is_empty() {
            return Ok(DEFINED_ALREADY);
        }
        if !reports.iter().all(|report| defined.is_defined(*report)) {
            return Ok(NO_SUCH_REPORT);
        }
        let (built_in, mut linked) = (defined.linked(event), Vec::new());
        for report in reports.into_iter().filter(|report| !built_in.contains(report)) {
            add(&mut linked, report);
        }
        defined.links.insert(ceid.to_string(), linked);
    }
    defined.save().map(|()| ACCEPTED)
}

pub fn enable_events(body: &Item) -> Result<u8> {
    let [enable, ceids] = body.items()?;
    let (enable, ceids) = (enable.flag()?, ceids.ints::<u32>()?);
    if !ceids.iter().all(|ceid| Event::find(*ceid).is_some()) {
        return Ok(ERACK_NO_SUCH_EVENT);
    }
    let mut defined = definitions::row()?;
    for event in EVENTS.iter().filter(|event| ceids.is_empty() || ceids.contains(&event.ceid)) {
        defined.disabled.retain(|ceid| *ceid != event.ceid);
        defined.disabled.extend((!enable).then_some(event.ceid));
    }
    defined.save().map(|()| ACCEPTED)
}

/// Undoes all three, for a host that relies on the built-in reports after another has cleared them.
pub fn reset() -> Result<()> {
    let mut defined = definitions::row()?;
    *defined = Definitions::default();
    defined.save()
}

//! S2F33, S2F35 and S2F37. Each takes effect whole or not at all, and gives its acknowledge code.

use linegate_sdk::Result;
use linegate_sdk::secs::Item;
use subfab::gem::{self, EVENTS};
use subfab::variables;

/// Bounds the row of definitions, and the work that one event can be made to do.
const MAX_IDS: usize = 2000;

const ACCEPTED: u8 = 0;
const NO_SPACE: u8 = 1;
const DEFINED_ALREADY: u8 = 3;
const NO_SUCH_SVID: u8 = 4;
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

fn is_fixed(report: u32) -> bool {
    EVENTS.iter().any(|event| event.report == report)
}

fn is_event(ceid: u32) -> bool {
    EVENTS.iter().any(|event| event.ceid == ceid)
}

pub fn define_reports(body: &Item) -> Result<u8> {
    let (reports, mut defined) = (groups(body)?, gem::definitions()?);
    if reports.is_empty() {
        defined.reports.clear();
        defined.links.clear();
    }
    let mut used: usize = defined.reports.values().map(Vec::len).sum();
    for (id, svids) in reports {
        let key = id.to_string();
        if svids.is_empty() {
            used -= defined.reports.remove(&key).map_or(0, |svids| svids.len());
            defined.links.values_mut().for_each(|linked| linked.retain(|report| *report != id));
            continue;
        }
        if is_fixed(id) || defined.reports.contains_key(&key) {
            return Ok(DEFINED_ALREADY);
        }
        used += svids.len();
        if used > MAX_IDS {
            return Ok(NO_SPACE);
        }
        for svid in &svids {
            if variables::find(&svid.to_string())?.is_none() {
                return Ok(NO_SUCH_SVID);
            }
        }
        defined.reports.insert(key, svids);
    }
    defined.save().map(|()| ACCEPTED)
}

pub fn link_reports(body: &Item) -> Result<u8> {
    let mut defined = gem::definitions()?;
    for (ceid, reports) in groups(body)? {
        if !is_event(ceid) {
            return Ok(NO_SUCH_EVENT);
        }
        let old = defined.links.remove(&ceid.to_string()).unwrap_or_default();
        if !old.is_empty() && !reports.is_empty() {
            return Ok(DEFINED_ALREADY);
        }
        let mut linked = Vec::new();
        for report in reports {
            if EVENTS.iter().any(|event| (event.ceid, event.report) == (ceid, report)) {
                continue;
            }
            if !defined.reports.contains_key(&report.to_string()) {
                return Ok(NO_SUCH_REPORT);
            }
            if !linked.contains(&report) {
                linked.push(report);
            }
        }
        defined.links.insert(ceid.to_string(), linked);
    }
    defined.save().map(|()| ACCEPTED)
}

pub fn enable_events(body: &Item) -> Result<u8> {
    let [enable, ceids] = body.items()?;
    let (enable, ceids) = (enable.flag()?, ceids.ints::<u32>()?);
    if !ceids.iter().all(|ceid| is_event(*ceid)) {
        return Ok(ERACK_NO_SUCH_EVENT);
    }
    let mut defined = gem::definitions()?;
    for event in EVENTS.iter().filter(|event| ceids.is_empty() || ceids.contains(&event.ceid)) {
        defined.disabled.retain(|ceid| *ceid != event.ceid);
        defined.disabled.extend((!enable).then_some(event.ceid));
    }
    defined.save().map(|()| ACCEPTED)
}

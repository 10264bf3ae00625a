//! Readings, and the alarm for one that is beyond the limits of its SVID.
//!
//! A reading is found by its device and name, and an SVID by its number. So the SVIDs that have
//! limits are indexed by their reading. An entry that no longer holds is removed when it is met.

use linegate_sdk::{Result, Row, clock, timers};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use subfab::alarm::{MINOR_ALARM, Notice};
use subfab::gem::{self, GEM};
use subfab::variables::{READINGS, Reading, SVIDS, Variable, reading_key};
use subfab::{DEVICES, policy};

use crate::CmsCore;

/// With the SVID, the key of the alarm.
const LIMIT: &str = "limit:";
/// The key of the timer that indexes the next page of SVIDs. Its data is the key before them.
pub const INDEX: &str = "index-limits";
const PAGE: usize = 1000;

const TOO_HIGH: &str = "Over Trigger(High)";
const TOO_LOW: &str = "Over Trigger(Low)";

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
struct Entry {
    svid: String,
}

fn index_prefix(reading: &str) -> String {
    format!("limits/{reading} ")
}

fn index_key(variable: &Row<Variable>) -> String {
    index_prefix(&reading_key(&variable.device_id, &variable.variable)) + variable.key()
}

impl CmsCore {
    pub(crate) fn store_reading(&self, device: &str, name: &str, value: f64) -> Result<()> {
        let key = reading_key(device, name);
        READINGS.put(&key, &Reading::fresh(device, Some(value))?)?;
        self.judge_reading(&key)
    }

    /// A person has written a reading, which is as current as one from the device.
    pub(crate) fn adopt_reading(&self, key: &str) -> Result<()> {
        let (Some(mut reading), Some((device, _))) = (READINGS.get(key)?, key.rsplit_once('/'))
        else {
            return Ok(());
        };
        let fresh = Reading::fresh(device, reading.value)?;
        if *reading != fresh {
            *reading = fresh;
            reading.save()?;
        }
        self.judge_reading(key)
    }

    fn judge_reading(&self, key: &str) -> Result<()> {
        for entry in gem::table::<Entry>().scan(&index_prefix(key)) {
            let entry = entry?;
            match SVIDS.get(&entry.svid)? {
                Some(variable) if variable.has_limits() && index_key(&variable) == entry.key() => {
                    self.judge(&variable)?;
                }
                _ => GEM.delete(entry.key())?,
            }
        }
        Ok(())
    }

    /// Takes up the limits of SVIDs that came without this version of the rule seeing them.
    pub(crate) fn index_limits(&self, after: Option<&str>) -> Result<()> {
        let page = Vec::from_iter(SVIDS.scan_after("", after).take(PAGE));
        let readable = || page.iter().flatten();
        readable().try_for_each(|variable| self.watch_limits(variable))?;
        if let Some(last) = readable().last().filter(|_| page.len() == PAGE) {
            timers::set(INDEX, clock::now(), last.key());
        }
        Ok(())
    }

    pub(crate) fn watch_limits(&self, variable: &Row<Variable>) -> Result<()> {
        if !variable.has_limits() {
            return Ok(());
        }
        let key = index_key(variable);
        if gem::table::<IgnoredAny>().get(&key)?.is_none() {
            gem::table().put(&key, &Entry { svid: variable.key().into() })?;
        }
        self.judge(variable)
    }

    /// Ends the alarms whose limit, SVID or device people have taken away.
    pub(crate) fn end_orphaned_limits(&self) -> Result<()> {
        for open in policy::all(LIMIT)? {
            let Notice { code, device_id, .. } = &open.notice;
            let variable = SVIDS.get(code.trim_start_matches(LIMIT))?;
            let holds = variable.is_some_and(|it| it.has_limits() && it.device_id == *device_id);
            if !holds || DEVICES.get(device_id)?.is_none() {
                policy::end(&self.link, code)?;
            }
        }
        Ok(())
    }

    /// A reading that is not current neither begins nor ends the alarm.
    fn judge(&self, variable: &Row<Variable>) -> Result<()> {
        let Some(value) = variable.reading()? else { return Ok(()) };
        let code = format!("{LIMIT}{}", variable.key());
        let open = policy::get(&code)?.map(|open| open.into_inner().notice.condition);
        let open = open.as_deref();
        let margin = |side| variable.deadband.filter(|_| open == Some(side)).unwrap_or(0.0);
        let (condition, side, limit) = match (variable.low, variable.high) {
            (_, Some(high)) if value > high - margin(TOO_HIGH) => (TOO_HIGH, "above", high),
            (Some(low), _) if value < low + margin(TOO_LOW) => (TOO_LOW, "below", low),
            _ if open.is_some() => return policy::end(&self.link, &code),
            _ => return Ok(()),
        };
        if open == Some(condition) {
            return Ok(());
        }
        let Variable { device_id, unit, .. } = &**variable;
        let Some(device) = DEVICES.get(device_id)? else { return Ok(()) };
        let name = variable.name();
        let notice = Notice {
            device_id: device_id.clone(),
            code,
            severity: MINOR_ALARM.into(),
            text: format!("device {device_id}: {name} is {value}, {side} its limit of {limit}"),
            condition: condition.into(),
            sensor: variable.variable.clone(),
            value: value.to_string(),
            unit: unit.clone(),
            ..Notice::default()
        };
        policy::begin(&self.link, &device, notice)
    }
}

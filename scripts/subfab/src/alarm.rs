//! An alarm as the host knows it, from Begin to End.

use linegate_sdk::alarms::Severity;
use linegate_sdk::{Result, Table, Time, clock};
use serde::{Deserialize, Serialize};

use crate::events::ALARM;
use crate::spool::{self, Priority};
use crate::{DEVICES, Device, gem};

pub const MAJOR_ALARM: &str = "Major Alarm";
pub const MINOR_ALARM: &str = "Minor Alarm";
pub const MAJOR_WARNING: &str = "Major Warning";
pub const SEVERITIES: [&str; 4] = [MAJOR_ALARM, MINOR_ALARM, MAJOR_WARNING, "Minor Warning"];

/// What is said of an alarm.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Notice {
    pub device_id: String,
    pub code: String,
    pub phase: String,
    pub severity: String,
    pub text: String,
    pub condition: String,
    pub sensor: String,
    pub value: String,
    pub unit: String,
    /// It comes from a policy of the CMS, and not from the device.
    pub policy: bool,
}

impl Notice {
    /// How grave it is among the gateway's alarms.
    pub fn level(&self) -> Severity {
        if self.severity.ends_with("Alarm") { Severity::Critical } else { Severity::Warning }
    }
}

/// An alarm that has begun and not ended.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Open {
    pub id: u32,
    began: Time,
    pub notice: Notice,
    /// As it was at the Begin, so that the End can name a device that has left the table.
    device: Option<Device>,
    /// The host gets no Begin: it had the event disabled, or the spool was full.
    #[serde(default)]
    is_untold: bool,
}

/// Reports the Begin, and keeps the alarm under a key.
pub fn begin(
    link: &str,
    table: &Table<Open>,
    key: &str,
    device: &Device,
    notice: Notice,
) -> Result<()> {
    let (id, began) = (gem::count("alarm-id")?, clock::now());
    let mut open = Open { id, began, notice, device: Some(device.clone()), is_untold: false };
    open.is_untold = !open.report(link, device, "Begin", Priority::Alarm)?;
    table.put(key, &open)
}

/// Reports the End of the alarm under a key, if one is open.
pub fn end(link: &str, table: &Table<Open>, key: &str) -> Result<()> {
    let Some(open) = table.get(key)? else { return Ok(()) };
    let device = match &open.device {
        Some(device) => device.clone(),
        None => DEVICES.get_or_default(&open.notice.device_id)?.into_inner(),
    };
    let priority = if open.is_untold { Priority::Alarm } else { Priority::End };
    open.report(link, &device, "End", priority)?;
    table.delete(key)
}

impl Open {
    fn report(&self, link: &str, device: &Device, phase: &str, priority: Priority) -> Result<bool> {
        let Self { id, began, notice, .. } = self;
        let class = notice.severity.rsplit(' ').next().unwrap_or_default();
        let data: [String; ALARM.data.len()] = [
            id.to_string(),
            notice.severity.clone(),
            device.name.clone(),
            device.address.clone(),
            device.model.clone(),
            notice.text.clone(),
            notice.condition.clone(),
            "Equipment".into(),
            format!("{phase} {class}"),
            format!("{{{id:08x}-0000-8000-8000-{:012x}}}", began.as_millis()),
            device.kind.clone(),
            notice.sensor.clone(),
            notice.value.clone(),
            notice.unit.clone(),
            began.format("%y%m%d%H%M%S"),
            (clock::now().since(*began).as_millis() / 1000).to_string(),
            if notice.policy { "0" } else { "1" }.into(),
            device.tool.clone(),
            device.chamber_or_tool().into(),
        ];
        spool::add(link, &ALARM, format!("alarm {id}"), data.into(), priority)
    }
}

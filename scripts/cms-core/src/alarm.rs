//! Devices' alarms, from Begin to End.

use linegate_sdk::secs::Item;
use linegate_sdk::{Column, Result, Row, Table, Time, alarms, clock, event, refuse};
use serde::{Deserialize, Serialize};
use subfab::line::{MAX_ID, word};
use subfab::{Device, gem, same_word};

use crate::CmsCore;

/// The alarms that have begun and not ended, under `DEVICE CODE`.
pub const OPEN: Table<Open> =
    Table::new("device-alarms", "Alarm").declare(&[Column::integer("Id")]);

const SEVERITIES: [&str; 4] = ["Major Alarm", "Minor Alarm", "Major Warning", "Minor Warning"];

/// A device's word on one of its alarms.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Notice {
    pub device_id: String,
    code: String,
    phase: String,
    severity: String,
    text: String,
    condition: String,
    sensor: String,
    value: String,
    unit: String,
    /// It comes from a policy of the CMS, and not from the device.
    policy: bool,
}

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Open {
    id: u32,
    began: Time,
    notice: Notice,
}

pub struct Facts<'a> {
    device: &'a Row<Device>,
    alarm: &'a Open,
    phase: &'a str,
}

/// An item's name in the setting `alarm_items`, its meaning, and its value.
type Part = (&'static str, &'static str, fn(&Facts) -> Item);

/// In the order of the specification's labels.
pub const ITEMS: [Part; 19] = [
    ("alarm_id", "AlarmID, the same in Begin and End", |it| it.alarm.id.into()),
    ("severity", "Major or Minor, then Alarm or Warning", |it| (&it.alarm.notice.severity).into()),
    ("location", "The device's name", |it| (&it.device.name).into()),
    ("address", "The device's IP address and port", |it| (&it.device.address).into()),
    ("model", "The device's model", |it| (&it.device.model).into()),
    ("text", "What is wrong", |it| (&it.alarm.notice.text).into()),
    ("condition", "What set it off", |it| (&it.alarm.notice.condition).into()),
    ("source", "Always Equipment", |_| "Equipment".into()),
    ("phase", "Begin or End, then Alarm or Warning", |it| {
        let class = it.alarm.notice.severity.rsplit(' ').next().unwrap_or_default();
        format!("{} {class}", it.phase).into()
    }),
    ("guid", "Names this occurrence", |it| {
        let (id, began) = (it.alarm.id, it.alarm.began.as_millis());
        format!("{{{id:08x}-0000-8000-8000-{began:012x}}}").into()
    }),
    ("device_type", "The device's type, such as PUMP", |it| (&it.device.kind).into()),
    ("sensor", "The sensor's name", |it| (&it.alarm.notice.sensor).into()),
    ("value", "The sensor's value", |it| (&it.alarm.notice.value).into()),
    ("unit", "The value's unit", |it| (&it.alarm.notice.unit).into()),
    ("began", "When it began, as yymmddhhmmss", |it| it.alarm.began.format("%y%m%d%H%M%S").into()),
    ("duration", "Seconds since it began", |it| {
        (clock::now().since(it.alarm.began).as_millis() / 1000).to_string().into()
    }),
    ("kind", "0 from a policy, 1 from the device", |it| {
        if it.alarm.notice.policy { "0" } else { "1" }.into()
    }),
    ("tool", "The process tool", |it| (&it.device.tool).into()),
    ("chamber", "The tool's chamber, or else the tool", |it| it.device.chamber_or_tool().into()),
];

pub fn in_order(names: &[String]) -> impl Iterator<Item = &'static Part> {
    names.iter().filter_map(|name| ITEMS.iter().find(|part| part.0 == name))
}

pub fn check_order(names: &[String]) -> Result<()> {
    let all = ITEMS.map(|part| part.0);
    let mend = format!("list each of these once: {}", all.join(", "));
    if let Some(name) = names.iter().find(|name| !all.contains(&name.as_str())) {
        refuse!("setting `alarm_items`: `{name}` is not an item; {mend}");
    }
    for item in all {
        let times = names.iter().filter(|name| *name == item).count();
        if times != 1 {
            refuse!("setting `alarm_items`: `{item}` is there {times} times; {mend}");
        }
    }
    Ok(())
}

impl Notice {
    /// `CODE BEGIN SEVERITY [NAME=VALUE]... TEXT` or `CODE END`.
    pub fn from_line(mut rest: &str) -> Self {
        let [code, phase, severity] = [(); 3].map(|()| word(&mut rest).to_owned());
        let mut notice = Self { code, phase, severity, ..Self::default() };
        loop {
            let mut after = rest;
            let (field, value) = match word(&mut after).split_once('=') {
                Some(("condition", value)) => (&mut notice.condition, value),
                Some(("sensor", value)) => (&mut notice.sensor, value),
                Some(("value", value)) => (&mut notice.value, value),
                Some(("unit", value)) => (&mut notice.unit, value),
                _ => return Self { text: rest.into(), ..notice },
            };
            (*field, rest) = (value.into(), after);
        }
    }
}

impl CmsCore {
    /// A repeated Begin, and an End without a Begin, are not reported.
    pub(crate) fn alarm(&self, device: &Row<Device>, mut notice: Notice) -> Result<()> {
        let id = device.key();
        event::about(id);
        if notice.code.is_empty() || notice.code.len() > MAX_ID {
            refuse!(
                "an alarm of device {id} needs a Code of up to {MAX_ID} bytes, to pair Begin and End"
            );
        }
        let key = format!("{id} {}", notice.code);
        let begins = same_word(&notice.phase, "Begin");
        if begins {
            let Some(severity) = SEVERITIES.iter().find(|one| same_word(one, &notice.severity))
            else {
                let (given, all) = (&notice.severity, SEVERITIES.join(", "));
                refuse!("alarm {key}: `{given}` is not a Severity; write one of {all}");
            };
            notice.severity = (*severity).into();
        } else if !same_word(&notice.phase, "End") {
            refuse!("alarm {key}: `{}` is not a Phase; write Begin or End", notice.phase);
        }

        if let Some(open) = OPEN.get(&key)? {
            if begins && open.notice.severity == notice.severity {
                return Ok(());
            }
            self.report_alarm(Facts { device, alarm: &open, phase: "End" })?;
            OPEN.delete(&key)?;
            alarms::clear(&key);
        }
        if begins {
            notice.device_id = id.into();
            if notice.text.is_empty() {
                notice.text = notice.code.clone();
            }
            let open = Open { id: gem::count("alarm-id")?, began: clock::now(), notice };
            self.report_alarm(Facts { device, alarm: &open, phase: "Begin" })?;
            OPEN.put(&key, &open)?;
            let Notice { severity, text, .. } = &open.notice;
            let grave = severity.ends_with("Alarm");
            let level = if grave { alarms::Severity::Critical } else { alarms::Severity::Warning };
            alarms::raise(&key, level, &format!("device {id}: {severity}: {text}"));
        }
        Ok(())
    }

    fn report_alarm(&self, facts: Facts) -> Result<()> {
        let items = in_order(&self.alarm_items).map(|(_, _, value)| value(&facts));
        gem::report(&self.link, gem::ALARM, items.collect())
    }
}

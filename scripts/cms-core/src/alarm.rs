//! Devices' own alarms, and the list of all that are open.

use linegate_sdk::secs::{Item, Request};
use linegate_sdk::{Column, Result, Row, Table, alarms, event, list, refuse};
use subfab::alarm::{self, Notice, Open, SEVERITIES};
use subfab::events::ALARM;
use subfab::line::MAX_ID;
use subfab::{DEVICES, Device, policy, same_word};

use crate::CmsCore;

/// The alarms that have begun and not ended, under `DEVICE CODE`.
pub const OPEN: Table<Open> =
    Table::new("device-alarms", "Alarm").declare(&[Column::integer("Id")]);

/// The longest ALTX that SECS-II allows.
const MAX_TEXT: usize = 120;
/// ALCD: the alarm is set, with its category.
const SET_ALARM: u8 = 0x80 | 2;
const SET_WARNING: u8 = 0x80 | 6;

pub fn item_names() -> Vec<&'static str> {
    ALARM.data.iter().map(|(name, _)| *name).collect()
}

pub fn check_order(names: &[String]) -> Result<()> {
    let all = item_names();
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

/// Spells the phase and the severity as reports do, or says what is wrong.
pub fn check(notice: &mut Notice) -> Result<(), String> {
    if notice.code.is_empty() || notice.code.len() > MAX_ID {
        return Err(format!("it needs a Code of up to {MAX_ID} bytes, to pair Begin and End"));
    }
    let Some(phase) = ["Begin", "End"].into_iter().find(|it| same_word(it, &notice.phase)) else {
        return Err(format!("`{}` is not a Phase; write Begin or End", notice.phase));
    };
    notice.phase = phase.into();
    match SEVERITIES.into_iter().find(|it| same_word(it, &notice.severity)) {
        Some(severity) => notice.severity = severity.into(),
        None if phase == "End" => {}
        None => {
            let (given, all) = (&notice.severity, SEVERITIES.join(", "));
            return Err(format!("`{given}` is not a Severity; write one of {all}"));
        }
    }
    Ok(())
}

impl CmsCore {
    /// Takes a notice that has passed [`check`]. A repeated Begin, and an End without a Begin, are
    /// not reported.
    pub(crate) fn alarm(&self, device: &Row<Device>, mut notice: Notice) -> Result<()> {
        let id = device.key();
        event::about(id);
        let key = format!("{id} {}", notice.code);
        let begins = notice.phase == "Begin";
        if begins && OPEN.get(&key)?.is_some_and(|open| open.notice.severity == notice.severity) {
            return Ok(());
        }
        self.end_alarm(&key)?;
        if !begins {
            return Ok(());
        }
        notice.device_id = id.into();
        if notice.text.is_empty() {
            notice.text = notice.code.clone();
        }
        let message = format!("device {id}: {}: {}", notice.severity, notice.text);
        alarms::raise(&key, notice.level(), &message);
        alarm::begin(&self.link, &OPEN, &key, device, notice)
    }

    fn end_alarm(&self, key: &str) -> Result<()> {
        alarms::clear(key);
        alarm::end(&self.link, &OPEN, key)
    }

    /// Nobody can end the alarms of a device that has left the table.
    pub(crate) fn end_alarms_if_removed(&self, id: &str) -> Result<()> {
        if DEVICES.get(id)?.is_some() {
            return Ok(());
        }
        let open = OPEN.scan(&format!("{id} ")).collect::<Result<Vec<_>>>()?;
        open.iter().try_for_each(|open| self.end_alarm(open.key()))
    }
}

/// S5F6: the open alarms that the request names, or all if it names none.
pub fn list(request: &Request) -> Result<Item> {
    let mut all = policy::all("")?;
    for open in OPEN.scan("") {
        all.push(open?.into_inner());
    }
    all.sort_by_key(|open| open.id);
    let asked = match request.message.item()? {
        Some(ids) if !ids.is_empty() => ids.ints::<u32>()?,
        _ => all.iter().map(|open| open.id).collect(),
    };
    let entry = |id: u32| match all.binary_search_by_key(&id, |open| open.id) {
        Ok(place) => listed(&all[place]),
        Err(_) => list![Item::byte(0), id, ""],
    };
    Ok(asked.into_iter().map(entry).collect())
}

fn listed(Open { id, notice, .. }: &Open) -> Item {
    let code = if notice.severity.ends_with("Alarm") { SET_ALARM } else { SET_WARNING };
    let Notice { device_id, text, .. } = notice;
    let names_device = text.starts_with(&format!("device {device_id}"));
    let mut text = if names_device { text.clone() } else { format!("{device_id}: {text}") };
    while text.len() > MAX_TEXT {
        text.pop();
    }
    list![Item::byte(code), *id, text]
}

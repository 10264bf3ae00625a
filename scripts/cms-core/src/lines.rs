//! Readings and alarms that come as lines, and the lines that no rule understands.

use std::collections::BTreeSet;

use linegate_sdk::frames::Frame;
use linegate_sdk::{Result, Row};
use serde::{Deserialize, Serialize};
use subfab::alarm::{MAJOR_ALARM, Notice};
use subfab::line::{self, ALARM, Line, MAX_ID, READING, STATE, clean, printable, word};
use subfab::{DEVICES, Device, gem, policy};

use crate::{CmsCore, alarm};

/// The links that devices name. A frame on any other is some other rule's.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct DeviceLinks {
    links: BTreeSet<String>,
}

fn device_links() -> Result<Row<DeviceLinks>> {
    gem::row("device-links")
}

pub fn note_device_links() -> Result<()> {
    let mut row = device_links()?;
    row.links = DEVICES.scan("").flatten().filter_map(|device| device.into_inner().link).collect();
    row.save()
}

impl CmsCore {
    /// Never refuses, since that would take back the alarm's report.
    pub(crate) fn read_line(&self, frame: &Frame) -> Result<()> {
        let line = Line::new(frame);
        let is_ours = [STATE, READING, ALARM].contains(&line.verb.as_str());
        let is_other = |verb: &String| verb.eq_ignore_ascii_case(&line.verb);
        if line.is_empty() || !is_ours && self.other_verbs.iter().any(is_other) {
            return Ok(());
        }
        let Some(device) = line.speaker(frame)? else { return self.stray(frame, &line, is_ours) };
        let complaint = match line.verb.as_str() {
            // green-mode reads it.
            STATE => None,
            READING => self.read_reading(&device, line.rest())?,
            ALARM => self.read_alarm(&device, line.rest())?,
            _ => Some(UNKNOWN_VERB.into()),
        };
        let Some(why) = complaint else { return Ok(()) };
        let notice = Notice {
            device_id: device.key().into(),
            code: format!("line:{}", device.key()),
            text: line.complaint(frame, &why),
            ..Notice::default()
        };
        policy::begin_unread(&self.link, &device, notice)
    }

    /// Gives what is wrong with the line, if anything is.
    fn read_reading(&self, device: &Row<Device>, mut rest: &str) -> Result<Option<String>> {
        let (id, name) = (device.key(), word(&mut rest));
        let mend = || format!("send READING {id} NAME 24.5");
        if name.len() > MAX_ID || clean(name) != name {
            return Ok(Some(format!("its name is garbled; {}", mend())));
        }
        match rest.parse().ok().filter(|value: &f64| value.is_finite()) {
            Some(value) => self.store_reading(id, name, value).map(|()| None),
            None => Ok(Some(format!("`{rest}` is not a number; {}", mend()))),
        }
    }

    /// As [`Self::read_reading`]. An alarm whose severity cannot be read is taken for the gravest.
    fn read_alarm(&self, device: &Row<Device>, rest: &str) -> Result<Option<String>> {
        let mut notice = notice(rest);
        let complaint = alarm::check(&mut notice).err();
        if complaint.is_some() {
            notice.text = printable(rest);
            notice.severity = MAJOR_ALARM.into();
        }
        if alarm::check(&mut notice).is_ok() {
            self.alarm(device, notice)?;
        }
        Ok(complaint)
    }

    /// A line that comes from no device that may say it.
    fn stray(&self, frame: &Frame, line: &Line, is_ours: bool) -> Result<()> {
        let Frame { link, peer, .. } = frame;
        let why = match line.named()? {
            Some(_) if is_ours => format!(
                "it comes from {}, which is not the Link and Peer of device {}; correct table devices",
                line::address(peer),
                line.id
            ),
            _ if !device_links()?.links.contains(link) => return Ok(()),
            _ if is_ours => "it names no device; correct the line, or table devices".into(),
            _ => UNKNOWN_VERB.into(),
        };
        let device = Device { name: link.clone(), address: peer.clone(), ..Device::default() };
        let notice = Notice {
            device_id: link.clone(),
            code: format!("stray-line:{link}"),
            text: line.complaint(frame, &why),
            ..Notice::default()
        };
        policy::begin_unread(&self.link, &device, notice)
    }
}

const UNKNOWN_VERB: &str = "it must begin with STATE, READING or ALARM; if it is meant for another \
    rule, add its first word to the setting other_verbs of cms-core";

/// `CODE BEGIN SEVERITY [NAME=VALUE]... TEXT` or `CODE END`.
fn notice(mut rest: &str) -> Notice {
    let code = code(word(&mut rest));
    let [phase, severity] = [(); 2].map(|()| clean(word(&mut rest)));
    let mut notice = Notice { code, phase, severity, ..Notice::default() };
    loop {
        let mut after = rest;
        let (field, value) = match word(&mut after).split_once('=') {
            Some(("condition", value)) => (&mut notice.condition, value),
            Some(("sensor", value)) => (&mut notice.sensor, value),
            Some(("value", value)) => (&mut notice.value, value),
            Some(("unit", value)) => (&mut notice.unit, value),
            _ => return Notice { text: printable(rest), ..notice },
        };
        (*field, rest) = (printable(value), after);
    }
}

/// One odd byte is noise, which must not part an End from its Begin. More are text in another
/// encoding, by which codes differ.
fn code(word: &str) -> String {
    let cleaned = clean(word);
    let is_noise = !cleaned.is_empty() && word.chars().count() - cleaned.chars().count() <= 1;
    if is_noise { cleaned } else { printable(word) }
}

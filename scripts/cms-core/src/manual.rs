//! This rule's part of the interface manual.

use linegate_sdk::Result;
use subfab::gem::{self, ALARM, EVENTS, Event, SWITCHED, UPGRADED};
use subfab::manual::Section;
use subfab::{DEVICES, State, variables};

use crate::{CmsCore, alarm};

const MESSAGES: [[&str; 3]; 12] = [
    ["S1F1/2", "Host", "Are you there: L[MDLN, SOFTREV]"],
    ["S1F3/4", "Host", "Values of SVIDs. An empty list asks for all; an unknown SVID gives L[0]"],
    ["S1F11/12", "Host", "Names of SVIDs: L[L[SVID, name, unit]...]"],
    ["S1F13/14", "Either", "Establish communication. The CMS names L[vendor, SOFTREV]"],
    ["S1F15/16", "Host", "Go off-line. All but S1F13, S1F17 and wakes is then aborted"],
    ["S1F17/18", "Host", "Go on-line. ONLACK is 0, or 2 if it was on-line"],
    ["S2F31/32", "Host", "Acknowledged. The CMS's clock is left alone"],
    ["S2F33/34", "Host", "Define reports of SVIDs. DRACK: 1 no space, 3 defined, 4 unknown SVID"],
    ["S2F35/36", "Host", "Link reports. LRACK: 3 linked, 4 unknown CEID, 5 unknown RPTID"],
    ["S2F37/38", "Host", "Enable or disable events. ERACK: 1 unknown CEID"],
    ["S6F11/12", "CMS", "Event report: L[DATAID, CEID, L[L[RPTID, L[item...]]...]]"],
    ["S9F1 to 11", "CMS", "Unknown device, stream or function; illegal data; T3; too long"],
];

const SWITCH_ITEMS: [&str; 7] = [
    "The process tool",
    "The tool's chamber, or else the tool",
    "The device's type, such as PUMP",
    "The number of the new state",
    "When it switched, as yyyymmddhhmmss",
    "LEFT, RIGHT or ALL",
    "The device's IP address and port",
];

fn report<'a>(event: Event, items: impl IntoIterator<Item = (&'a str, &'a str)>) -> Section {
    let text = format!("{}: CEID {}.", event.meaning, event.ceid);
    let rows = items.into_iter().zip(1..).map(|((format, meaning), place): (_, u32)| {
        [place.to_string(), format.into(), meaning.into()]
    });
    Section::new(&format!("Report {}", event.report), &text, &["Item", "Format", "Meaning"])
        .rows(rows)
}

fn joined(ids: impl IntoIterator<Item = u32>) -> String {
    ids.into_iter().map(|id| id.to_string()).collect::<Vec<_>>().join(", ")
}

pub fn sections(rule: &CmsCore) -> Result<Vec<Section>> {
    let defined = gem::definitions()?;
    let devices = DEVICES.scan("").map(|device| {
        let id = device.as_ref().map_or("", |device| device.key()).to_owned();
        let device = device?.into_inner();
        Ok([id, device.name, device.kind, device.model, device.serial_no, device.tool])
    });
    let svids = variables::all()?.into_iter().map(|svid| {
        [svid.key().into(), svid.name(), svid.device_id.clone(), svid.format(), svid.unit.clone()]
    });
    let states =
        State::ALL.map(|state| [rule.state_numbers.of(state).to_string(), state.name().into()]);
    let events = EVENTS.map(|Event { ceid, report, meaning }| {
        let linked = defined.links.get(&ceid.to_string()).into_iter().flatten().copied();
        let enabled = if defined.disabled.contains(&ceid) { "no" } else { "yes" };
        [
            ceid.to_string(),
            meaning.into(),
            joined([report].into_iter().chain(linked)),
            enabled.into(),
        ]
    });
    let alarm_items = alarm::in_order(&rule.alarm_items)
        .map(|(name, meaning, _)| (if *name == "alarm_id" { "U4" } else { "A" }, *meaning));

    let mut sections = vec![
        Section::new("Identity", "What S1F2 and S1F14 say.", &["Item", "Value"]).rows([
            ["Vendor", &rule.vendor],
            ["MDLN", &rule.model],
            ["SOFTREV", &rule.software_version()],
        ]),
        Section::new("Messages", "An id may have any integer format.", &["Message", "From", "Meaning"])
            .rows(MESSAGES),
        Section::new(
            "Devices",
            "An id with a slash is EQUIPMENT/CHAMBER.",
            &["EQUIPMENT", "Name", "Type", "Model", "Serial number", "Tool"],
        )
        .rows(devices.collect::<Result<Vec<_>>>()?),
        Section::new(
            "Status variables",
            "A reading is empty until the device has given one, and F8 if its format cannot hold it.",
            &["SVID", "Name", "Device", "Format", "Unit"],
        )
        .rows(svids),
        Section::new("States", "An integer in S1F4, and text in S6F11.", &["Number", "State"])
            .rows(states),
        Section::new(
            "Events",
            "An event always carries its first report. Reports made while the host is away are \
             sent in order once it communicates again.",
            &["CEID", "Meaning", "Reports", "Enabled"],
        )
        .rows(events),
        report(SWITCHED, SWITCH_ITEMS.map(|meaning| ("A", meaning))),
        report(ALARM, alarm_items),
        report(UPGRADED, [("A", "MDLN"), ("A", "The old SOFTREV"), ("A", "The new SOFTREV")]),
    ];
    if !defined.reports.is_empty() {
        let rows = defined.reports.iter().map(|(id, svids)| [id.clone(), joined(svids.clone())]);
        let section = Section::new("The host's reports", "Defined by S2F33.", &["RPTID", "SVIDs"]);
        sections.push(section.rows(rows));
    }
    Ok(sections)
}

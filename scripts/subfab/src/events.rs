//! The collection events, and the data variables that each comes with.

/// A data variable's name and meaning.
pub type Datum = (&'static str, &'static str);

pub struct Event {
    pub ceid: u32,
    pub name: &'static str,
    pub meaning: &'static str,
    /// The built-in report, which holds all of `data`.
    pub report: u32,
    pub data: &'static [Datum],
}

pub const SWITCHED: Event = Event {
    ceid: 845,
    name: "EQPStateChanged",
    meaning: "A device changed state",
    report: 3001,
    data: &[
        ("tool", "The process tool"),
        ("chamber", "The tool's chamber, or else the tool"),
        ("device_type", "The device's type, such as PUMP"),
        ("state", "The number of the new state"),
        ("time", "When it switched, as yyyymmddhhmmss"),
        ("position", "LEFT, RIGHT or ALL"),
        ("address", "The device's IP address and port"),
    ],
};

pub const UPGRADED: Event = Event {
    ceid: 900,
    name: "SoftwareChanged",
    meaning: "The software version changed",
    report: 9001,
    data: &[("model", "MDLN"), ("old", "The old SOFTREV"), ("new", "The new SOFTREV")],
};

/// The one data variable that is no text.
pub const ALARM_ID: &str = "alarm_id";

/// Its data are in the order of the specification's labels.
pub const ALARM: Event = Event {
    ceid: 111_101,
    name: "AlarmChanged",
    meaning: "An alarm began or ended",
    report: 2_329_004,
    data: &[
        (ALARM_ID, "AlarmID, the same in Begin and End"),
        ("severity", "Major or Minor, then Alarm or Warning"),
        ("location", "The device's name"),
        ("address", "The device's IP address and port"),
        ("model", "The device's model"),
        ("text", "What is wrong"),
        ("condition", "What set it off"),
        ("source", "Always Equipment"),
        ("phase", "Begin or End, then Alarm or Warning"),
        ("guid", "Names this occurrence"),
        ("device_type", "The device's type, such as PUMP"),
        ("sensor", "The sensor's name"),
        ("value", "The sensor's value"),
        ("unit", "The value's unit"),
        ("began", "When it began, as yymmddhhmmss"),
        ("duration", "Seconds since it began"),
        ("kind", "0 from a policy, 1 from the device"),
        ("tool", "The process tool"),
        ("chamber", "The tool's chamber, or else the tool"),
    ],
};

pub const EVENTS: &[Event] = &[SWITCHED, UPGRADED, ALARM];

/// Times a report's id, plus an item's number, it is the item's DVID.
const DVIDS_PER_REPORT: u32 = 100;

impl Event {
    pub fn find(ceid: u32) -> Option<&'static Self> {
        EVENTS.iter().find(|event| event.ceid == ceid)
    }

    /// The event whose built-in report this is.
    pub fn of_report(report: u32) -> Option<&'static Self> {
        EVENTS.iter().find(|event| event.report == report)
    }

    /// The event that has this data variable, and its place in [`Self::data`].
    pub fn of_dvid(dvid: u32) -> Option<(&'static Self, usize)> {
        let event = Self::of_report(dvid / DVIDS_PER_REPORT)?;
        let place = (dvid % DVIDS_PER_REPORT).checked_sub(1)? as usize;
        (place < event.data.len()).then_some((event, place))
    }

    /// In the order of [`Self::data`].
    pub fn dvids(&self) -> impl Iterator<Item = u32> {
        let base = self.report * DVIDS_PER_REPORT;
        (1..=self.data.len() as u32).map(move |number| base + number)
    }

    /// The DVIDs of the built-in report, given the setting `alarm_items`.
    pub fn built_in(&self, alarm_items: &[String]) -> Vec<u32> {
        let mut named = Vec::from_iter(self.dvids().zip(self.data));
        if self.ceid == ALARM.ceid {
            named.sort_by_key(|(_, (name, _))| alarm_items.iter().position(|item| item == name));
        }
        named.into_iter().map(|(dvid, _)| dvid).collect()
    }
}

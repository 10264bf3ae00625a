//! Speaks GEM to the fab's host for every device in the table `devices`: who the CMS is, what the
//! devices read, and which alarms they have.

mod alarm;
mod definitions;
mod manual;
mod session;

use linegate_sdk::effects::Outcome;
use linegate_sdk::frames::Frame;
use linegate_sdk::secs::{Body, Item, Request};
use linegate_sdk::site::{Change, LinkState, Message, Start};
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Content, Field, Result, Row, Rule, Setting, TableUse, Verdict, answer, event, handlers, list,
    next, refuse,
};
use serde::Deserialize;
use subfab::line::{self, MAX_ID};
use subfab::variables::{self, READINGS, Reading, STATES, SVIDS, Variable};
use subfab::{DEVICES, StateNumbers, gem};

use alarm::Notice;

/// The longest MDLN or SOFTREV that SECS-II allows.
const MAX_NAME: usize = 20;

#[derive(Deserialize)]
pub struct CmsCore {
    link: String,
    vendor: String,
    model: String,
    version: String,
    version_hash: bool,
    state_numbers: StateNumbers,
    alarm_items: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Measured {
    device_id: String,
    variable: String,
    value: f64,
}

#[handlers]
impl Rule for CmsCore {
    fn tables() -> Vec<TableUse> {
        let written = [READINGS.write(), alarm::OPEN.write(), gem::GEM.write()];
        [[DEVICES.read(), SVIDS.read(), STATES.read()], written].concat()
    }

    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("link", "The link to the fab's host").default("cms"),
            Setting::new("vendor", "The vendor's name in S1F14").default("LINEGATE"),
            Setting::new("model", "MDLN in S1F2").default("linegate"),
            Setting::new("version", "SOFTREV").default(env!("CARGO_PKG_VERSION")),
            Setting::new("version_hash", "End SOFTREV in a hash of the chain").default(true),
            Setting::new("state_numbers", "Other numbers for states, such as { GREEN = 7 }")
                .default(StateNumbers::default()),
            Setting::new("alarm_items", "The order of the alarm report's 19 items")
                .default(alarm::ITEMS.map(|(name, ..)| name)),
        ]
    }

    fn init(&mut self) -> Result<()> {
        let hash = if self.version_hash { "-00000000".len() } else { 0 };
        for (name, text, most) in [
            ("vendor", &self.vendor, MAX_NAME),
            ("model", &self.model, MAX_NAME),
            ("version", &self.version, MAX_NAME - hash),
        ] {
            if text.len() > most {
                refuse!(
                    "setting `{name}`: `{text}` is too long for hosts; shorten it to {most} bytes"
                );
            }
        }
        self.state_numbers.check()?;
        alarm::check_order(&self.alarm_items)
    }

    #[only("S1F1", "S1F3", "S1F11", "S1F13", "S1F15", "S1F17", "S2F31", "S2F33", "S2F35", "S2F37")]
    fn on_secs(&self, request: &Request) -> Result<Verdict<Body>> {
        if request.link != self.link {
            return next();
        }
        let mut control = gem::control()?;
        answer(match (request.message.stream, request.message.function) {
            (1, 13) => {
                session::set_establishing(false)?;
                list![Item::byte(0), list![&self.vendor, self.software_version()]]
            }
            (1, 17) if !control.offline => Item::byte(2),
            (1, function @ (15 | 17)) => {
                control.offline = function == 15;
                control.save()?;
                Item::byte(0)
            }
            _ if control.offline => refuse!("the CMS is off-line; send S1F17"),
            (1, 1) => list![&self.model, self.software_version()],
            (1, 3) => each_variable(request, |_, variable| match variable {
                Some(variable) => variable.value(|state| self.state_numbers.of(state).into()),
                None => Ok(list![]),
            })?,
            (1, 11) => each_variable(request, |svid, variable| {
                let (name, unit) =
                    variable.map(|it| (it.name(), it.unit.clone())).unwrap_or_default();
                Ok(list![svid.clone(), name, unit])
            })?,
            (2, 31) => request.body()?.text().map(|_| Item::byte(0))?,
            (2, 33) => Item::byte(definitions::define_reports(&request.body()?)?),
            (2, 35) => Item::byte(definitions::link_reports(&request.body()?)?),
            (2, 37) => Item::byte(definitions::enable_events(&request.body()?)?),
            _ => return next(),
        })
    }

    fn on_frame(&self, frame: &Frame) -> Result<Verdict<Content>> {
        if let Some((device, mut rest)) = line::read(frame, "READING")? {
            let (id, name) = (device.key(), line::word(&mut rest));
            let Some(value) = rest.parse().ok().filter(|value: &f64| value.is_finite()) else {
                refuse!("`{rest}` from device {id} is not a number; send READING {id} NAME 24.5");
            };
            store_reading(id, name, value)?;
        } else if let Some((device, rest)) = line::read(frame, "ALARM")? {
            self.alarm(&device, Notice::from_line(rest))?;
        }
        next()
    }

    #[only("reading", "alarm", "manual")]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        match message.topic.to_ascii_lowercase().as_str() {
            "reading" => {
                let Measured { device_id, variable, value } = message.read()?;
                event::about(subfab::device(&device_id)?.key());
                store_reading(&device_id, &variable, value)?;
            }
            "alarm" => {
                let notice: Notice = message.read()?;
                self.alarm(&subfab::device(&notice.device_id)?, notice)?;
            }
            _ => return Ok(Verdict::Next(vec![Field::new("cms-core", manual::sections(self)?)])),
        }
        next()
    }

    #[only("devices", "svids")]
    fn on_change(&self, change: &Change) -> Result<Verdict> {
        for key in &change.keys {
            if change.table == "svids" {
                SVIDS.get(key)?.map_or(Ok(()), |variable| variable.check(key))?;
            } else if (key.len() > MAX_ID || key.contains(char::is_whitespace))
                && DEVICES.get(key)?.is_some()
            {
                refuse!("DeviceId `{key}` must be one word of up to {MAX_ID} bytes");
            }
        }
        next()
    }

    fn on_start(&self, start: Start) -> Result<Verdict> {
        if start == Start::Boot {
            session::set_establishing(false)?;
        }
        let mut numbering = gem::numbering()?;
        numbering.states = self.state_numbers.clone();
        numbering.save()?;
        self.report_upgrade()?;
        next()
    }

    fn on_link(&self, state: &LinkState) -> Result<Verdict> {
        if state.link == self.link && (state.peer.is_some() || !state.up) {
            session::set_establishing(state.up)?;
        }
        next()
    }

    fn on_timer(&self, _: &Timer) -> Result<Verdict> {
        self.establish();
        next()
    }

    fn on_outcome(&self, outcome: &Outcome) -> Result<Verdict> {
        gem::note_outcome(outcome);
        session::note_outcome(outcome)?;
        next()
    }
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

fn store_reading(device: &str, name: &str, value: f64) -> Result<()> {
    READINGS.put(&variables::reading_key(device, name), &Reading { value: Some(value) })
}

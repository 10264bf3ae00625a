//! Speaks GEM to the fab's host for every device in the table `devices`: who the CMS is, what the
//! devices read, and which alarms they have.

mod alarm;
mod compliance;
mod definitions;
mod limits;
mod lines;
mod manual;
mod queries;
mod session;

use linegate_sdk::effects::Outcome;
use linegate_sdk::frames::Frame;
use linegate_sdk::secs::{Body, Item, Request};
use linegate_sdk::site::{Change, LinkState, Message, Start};
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Content, Field, Result, Rule, Setting, TableUse, Verdict, answer, clock, event, handlers, list,
    next, refuse,
};
use serde::Deserialize;
use subfab::alarm::Notice;
use subfab::host::{self, Sign};
use subfab::line::MAX_ID;
use subfab::variables::{READINGS, STATES, SVIDS};
use subfab::{DEVICES, StateNumbers, gem, policy, spool};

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
    other_verbs: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Measured {
    device_id: String,
    variable: String,
    value: f64,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Dropped {
    data_id: Option<u32>,
    all: bool,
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
                .default(alarm::item_names()),
            Setting::new("other_verbs", "The first words of devices' lines that other rules read")
                .default(Vec::<String>::new()),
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

    #[only(
        "S1F1", "S1F3", "S1F11", "S1F13", "S1F15", "S1F17", "S1F21", "S1F23", "S2F17", "S2F31",
        "S2F33", "S2F35", "S2F37", "S5F5", "S6F15"
    )]
    fn on_secs(&self, request: &Request) -> Result<Verdict<Body>> {
        if request.link != self.link {
            return next();
        }
        let name = (request.message.stream, request.message.function);
        host::note(if name == (1, 13) { Sign::Proof } else { Sign::Poll })?;
        let mut control = gem::control()?;
        answer(match name {
            (1, 13) => {
                session::set_establishing(false)?;
                spool::resume(&self.link)?;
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
            (1, 3) => queries::values(request, &self.state_numbers)?,
            (1, 11) => queries::variable_names(request)?,
            (1, 21) => queries::data_names(request)?,
            (1, 23) => queries::event_names(request)?,
            (2, 17) => time_of_day().into(),
            (2, 31) => Item::byte(u8::from(!is_time(request.body()?.text()?))),
            (2, 33) => Item::byte(definitions::define_reports(&request.body()?)?),
            (2, 35) => Item::byte(definitions::link_reports(&request.body()?)?),
            (2, 37) => {
                let code = definitions::enable_events(&request.body()?)?;
                spool::resume(&self.link)?;
                Item::byte(code)
            }
            (5, 5) => alarm::list(request)?,
            (6, 15) => queries::event_report(request)?,
            _ => return next(),
        })
    }

    fn on_frame(&self, frame: &Frame) -> Result<Verdict<Content>> {
        self.read_line(frame)?;
        next()
    }

    #[only("reading", "alarm", "drop-reports", "reset-reports", "manual")]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        match message.topic.to_ascii_lowercase().as_str() {
            "reading" => {
                let Measured { device_id, variable, value } = message.read()?;
                event::about(subfab::device(&device_id)?.key());
                self.store_reading(&device_id, &variable, value)?;
            }
            "alarm" => {
                let mut notice: Notice = message.read()?;
                let device = subfab::device(&notice.device_id)?;
                if let Err(why) = alarm::check(&mut notice) {
                    refuse!("an alarm of device {}: {why}", device.key());
                }
                self.alarm(&device, notice)?;
            }
            "drop-reports" => {
                let Dropped { data_id, all } = message.read()?;
                if data_id.is_some() == all {
                    refuse!(r#"say which reports: {{"DataId": 17}} or {{"All": true}}"#);
                }
                let (dropped, left) = spool::give_up(&self.link, data_id)?;
                let fields = vec![Field::new("Dropped", dropped), Field::new("Left", left)];
                return Ok(Verdict::Next(fields));
            }
            "reset-reports" => {
                definitions::reset()?;
                spool::resume(&self.link)?;
            }
            _ => return Ok(Verdict::Next(vec![Field::new("cms-core", manual::sections(self)?)])),
        }
        next()
    }

    #[only("devices", "svids", "readings")]
    fn on_change(&self, change: &Change) -> Result<Verdict> {
        // An alarm outlasts a refusal, so every row is checked before any is acted on.
        let keys = || change.keys.iter();
        match change.table.as_str() {
            "readings" => keys().try_for_each(|key| self.adopt_reading(key))?,
            "svids" => {
                let rows = keys().filter_map(|key| SVIDS.get(key).transpose());
                let rows = rows.collect::<Result<Vec<_>>>()?;
                rows.iter().try_for_each(|variable| variable.check(variable.key()))?;
                self.end_orphaned_limits()?;
                rows.iter().try_for_each(|variable| self.watch_limits(variable))?;
            }
            _ => {
                keys().try_for_each(|id| check_device(id))?;
                self.end_orphaned_limits()?;
                keys().try_for_each(|id| self.end_alarms_if_removed(id))?;
                lines::note_device_links()?;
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
        numbering.alarm_items = self.alarm_items.clone();
        numbering.save()?;
        lines::note_device_links()?;
        spool::resume(&self.link)?;
        self.report_upgrade()?;
        self.index_limits(None)?;
        next()
    }

    fn on_link(&self, state: &LinkState) -> Result<Verdict> {
        if state.link == self.link && (state.peer.is_some() || !state.up) {
            session::set_establishing(state.up)?;
            spool::expect_host()?;
        }
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        match timer.key.as_str() {
            session::ESTABLISH => self.establish(),
            limits::INDEX => self.index_limits(Some(&timer.data.read::<String>()?))?,
            _ => {
                spool::on_timer(&self.link, timer)?;
                policy::on_timer(&self.link, timer)?;
            }
        }
        next()
    }

    fn on_outcome(&self, outcome: &Outcome) -> Result<Verdict> {
        spool::on_outcome(outcome)?;
        session::note_outcome(outcome)?;
        next()
    }
}

fn check_device(id: &str) -> Result<()> {
    let Some(device) = DEVICES.get(id)? else { return Ok(()) };
    if id.len() > MAX_ID || id.contains(char::is_whitespace) {
        refuse!("DeviceId `{id}` must be one word of up to {MAX_ID} bytes");
    }
    if device.link.is_some() && device.command_topic.is_some() {
        refuse!("device {id} has both a Link and a CommandTopic; leave one of them empty");
    }
    Ok(())
}

/// As `yyyymmddhhmmsscc`.
fn time_of_day() -> String {
    let now = clock::now();
    format!("{}{:02}", now.format("%Y%m%d%H%M%S"), now.as_millis().rem_euclid(1000) / 10)
}

/// Each of SECS-II's forms of a time has at least the digits of `yymmddhhmmss`.
fn is_time(text: &str) -> bool {
    text.bytes().filter(u8::is_ascii_digit).count() >= 12
}

//! Switches devices between RUN, GREEN, IDLE, PM and OFF for the fab's host.
//!
//! A repeated command does nothing twice, alternating ones cannot make a device flap, and a device
//! always wakes: when it is asked to, and when the host that would ask is gone.
//!
//! A `mode` is what is known of a device, and a `part` acts on it. A `unit` holds its parts together.
//! `watch` and `host` find out who has fallen silent, and `contact` knows the way to a device.

mod commands;
mod contact;
mod host;
mod manual;
mod mode;
mod part;
mod unit;
mod watch;

use linegate_sdk::effects::{Outcome, Status};
use linegate_sdk::frames::Frame;
use linegate_sdk::secs::{Body, Item, Request};
use linegate_sdk::site::{Change, LinkState, Message, Start};
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Content, Duration, Field, Result, Rule, Setting, TableUse, Verdict, answer, event, handlers,
    list, next, refuse,
};
use serde::Deserialize;
use subfab::alarm::Notice;
use subfab::host::LOST;
use subfab::line::{self, Line};
use subfab::variables::{READINGS, SVIDS};
use subfab::{DEVICES, State, gem, policy, spool};

use commands::{Command, Hcack, Order};
use mode::MODES;
use part::SWITCH;
use unit::Unit;

#[derive(Deserialize)]
pub struct GreenMode {
    link: String,
    min_dwell: Duration,
    link_loss_grace: Duration,
    confirm_within: Duration,
    wake_every: Duration,
    offline_after: Duration,
    cepack: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Observed {
    device_id: String,
    state: State,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Named {
    device_id: String,
}

/// How the sender of a message begins if that is a rule.
const RULE: &str = "rule ";

#[handlers]
impl Rule for GreenMode {
    fn tables() -> Vec<TableUse> {
        vec![DEVICES.read(), SVIDS.read(), READINGS.read(), MODES.write(), gem::GEM.write()]
    }

    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("link", "The link to the fab's host").default("cms"),
            Setting::new("min_dwell", "After a switch, how long only RUN may follow")
                .default("30s"),
            Setting::new("link_loss_grace", "How long GREEN outlasts a lost host").default("30s"),
            Setting::new("confirm_within", "A device's time to confirm a switch").default("30s"),
            Setting::new("wake_every", "How often an unconfirmed wake is repeated").default("5s"),
            Setting::new("offline_after", "How long a linked device may be gone or silent")
                .default("1m"),
            Setting::new("cepack", "The format of CEPACK: B or U1").default("B"),
        ]
    }

    fn init(&mut self) -> Result<()> {
        self.cepack.make_ascii_uppercase();
        if !["B", "U1"].contains(&self.cepack.as_str()) {
            refuse!("setting `cepack`: {} is not a format of CEPACK; write B or U1", self.cepack);
        }
        for (name, time) in [
            ("confirm_within", self.confirm_within),
            ("wake_every", self.wake_every),
            ("offline_after", self.offline_after),
        ] {
            if time.as_millis() == 0 {
                refuse!(
                    "setting `{name}`: 0s leaves a device no time to answer; write one like 5s"
                );
            }
        }
        Ok(())
    }

    #[only("S2F49", "S2F41")]
    fn on_secs(&self, request: &Request) -> Result<Verdict<Body>> {
        if request.link != self.link {
            return next();
        }
        let mut order = Order::read(request)?;
        if gem::control()?.offline && !order.command.is_some_and(Command::wakes) {
            refuse!("the CMS is off-line; send S1F17");
        }
        self.note_command()?;
        let hcack = match order.command {
            None => Hcack::UnknownCommand,
            Some(_) if !order.faults.is_empty() => Hcack::BadParameter,
            Some(command) => Unit::obey(self, command, &mut order)?,
        };
        let faults = order.faults.into_iter().filter(|_| hcack == Hcack::BadParameter);
        let cepack = if self.cepack == "B" { Item::byte } else { Item::from };
        let faults: Item = faults.map(|(name, fault)| list![name, cepack(fault as u8)]).collect();
        answer(list![Item::byte(hcack as u8), faults])
    }

    fn on_frame(&self, frame: &Frame) -> Result<Verdict<Content>> {
        let line = Line::new(frame);
        let Some(device) = line.speaker(frame)? else { return next() };
        let said = (line.verb == line::STATE).then(|| State::try_from(line::clean(line.rest())));
        self.hear(&device, &frame.peer, said.clone().and_then(Result::ok))?;
        if let Some(Err(why)) = said {
            let notice = Notice {
                device_id: device.key().into(),
                code: format!("state-line:{}", device.key()),
                text: line.complaint(frame, &why),
                ..Notice::default()
            };
            policy::begin_unread(&self.link, &device, notice)?;
        }
        next()
    }

    #[only("state", "reading", "alarm", "manual")]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        if message.topic.eq_ignore_ascii_case("manual") {
            return Ok(Verdict::Next(vec![Field::new("green-mode", manual::sections(self))]));
        }
        let rule = event::peer().filter(|peer| peer.starts_with(RULE));
        if !message.topic.eq_ignore_ascii_case("state") {
            // cms-core reads the rest, and says what is wrong with it.
            if let (Some(rule), Ok(Named { device_id })) = (rule, message.read())
                && let Some(device) = DEVICES.get(&device_id)?.filter(|it| it.topic().is_some())
            {
                self.hear(&device, &rule, None)?;
            }
            return next();
        }
        let Observed { device_id, state } = message.read()?;
        let device = subfab::device(&device_id)?;
        if let Some(rule) = rule.filter(|_| device.topic().is_some()) {
            self.hear(&device, &rule, Some(state))?;
            return next();
        }
        watch::vouch_for(&device)?;
        Unit::change(self, &device_id, |part| part.observe(state))?;
        next()
    }

    #[only("devices", "modes")]
    fn on_change(&self, change: &Change) -> Result<Verdict> {
        change.keys.iter().for_each(|id| watch::look_soon(id));
        next()
    }

    fn on_link(&self, state: &LinkState) -> Result<Verdict> {
        if state.link == self.link {
            self.follow_host_link(state)?;
        } else {
            watch::follow_link(state)?;
        }
        next()
    }

    fn on_start(&self, start: Start) -> Result<Verdict> {
        if start == Start::Boot {
            contact::note_boot()?;
        }
        self.follow_start(start)?;
        spool::resume(&self.link)?;
        watch::enrol(None);
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        let (kind, id) = timer.key.split_at(timer.key.find(':').map_or(0, |colon| colon + 1));
        match (kind, id) {
            ("", LOST) => host::wake_all(),
            ("", host::CHECK) => self.check_host()?,
            ("", watch::ENROL) => watch::enrol(Some(&timer.data.read::<String>()?)),
            (watch::WATCH, _) => self.look(id)?,
            (watch::ASK, _) => self.ask(id)?,
            (SWITCH, _) if DEVICES.get(id)?.is_none() => self.forget(id)?,
            (SWITCH, _) => Unit::change(self, id, |part| part.time_out())?,
            (watch::WAKE, _) => Unit::change(self, id, |part| {
                part.is_due = true;
                Ok(())
            })?,
            _ => {
                spool::on_timer(&self.link, timer)?;
                policy::on_timer(&self.link, timer)?;
            }
        }
        next()
    }

    fn on_outcome(&self, outcome: &Outcome) -> Result<Verdict> {
        let tag = outcome.tag.as_deref().unwrap_or_default();
        if outcome.link == self.link {
            if tag == host::CHECK {
                self.note_probe(outcome)?;
            }
            spool::on_outcome(outcome)?;
            self.follow_host()?;
        } else if let (Some(id), Status::Unknown) = (tag.strip_prefix(SWITCH), &outcome.status)
            && MODES.get(id)?.is_some_and(|mode| mode.pending.is_some())
        {
            // The command may or may not have arrived.
            self.ask(id)?;
        }
        next()
    }
}

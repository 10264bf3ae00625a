//! Switches devices between RUN, GREEN, IDLE, PM and OFF for the fab's host.
//!
//! A repeated command does nothing twice, alternating ones cannot make a device flap, and a device
//! always wakes: when it is asked to, and when the host that would ask is gone.

mod commands;
mod host;
mod manual;
mod switch;

use linegate_sdk::effects::{Outcome, Status};
use linegate_sdk::frames::Frame;
use linegate_sdk::secs::{Body, Item, Request};
use linegate_sdk::site::{LinkState, Message, Start};
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Content, Duration, Field, Refusal, Result, Row, Rule, Setting, TableUse, Verdict, alarms,
    answer, handlers, list, next, refuse,
};
use serde::Deserialize;
use subfab::variables::{READINGS, SVIDS};
use subfab::{DEVICES, Device, State, gem, line};

use commands::{Cepack, Command, EXIT_GREEN, Hcack, Order};
use switch::{MODES, SWITCH, Unit};

#[derive(Deserialize)]
pub struct GreenMode {
    link: String,
    min_dwell: Duration,
    link_loss_grace: Duration,
    confirm_within: Duration,
    wake_every: Duration,
    cepack: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Observed {
    device_id: String,
    state: State,
}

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
            Setting::new("cepack", "The format of CEPACK: B or U1").default("B"),
        ]
    }

    fn init(&mut self) -> Result<()> {
        self.cepack.make_ascii_uppercase();
        if !["B", "U1"].contains(&self.cepack.as_str()) {
            refuse!("setting `cepack`: {} is not a format of CEPACK; write B or U1", self.cepack);
        }
        for (name, time) in
            [("confirm_within", self.confirm_within), ("wake_every", self.wake_every)]
        {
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
        self.host_is_here()?;
        let hcack = self.obey(&mut order)?;
        let faults = order.faults.into_iter().filter(|_| hcack == Hcack::BadParameter);
        let cepack = if self.cepack == "B" { Item::byte } else { Item::from };
        let faults: Item = faults.map(|(name, fault)| list![name, cepack(fault as u8)]).collect();
        answer(list![Item::byte(hcack as u8), faults])
    }

    fn on_frame(&self, frame: &Frame) -> Result<Verdict<Content>> {
        if let Some((device, state)) = line::read(frame, "STATE")? {
            self.observe(device, state.to_owned().try_into().map_err(Refusal::new)?)?;
        }
        next()
    }

    #[only("state", "manual")]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        if message.topic.eq_ignore_ascii_case("manual") {
            return Ok(Verdict::Next(vec![Field::new("green-mode", manual::sections(self))]));
        }
        let Observed { device_id, state } = message.read()?;
        self.observe(subfab::device(&device_id)?, state)?;
        next()
    }

    fn on_link(&self, state: &LinkState) -> Result<Verdict> {
        if state.link == self.link {
            self.follow_link(state)?;
        }
        next()
    }

    fn on_start(&self, start: Start) -> Result<Verdict> {
        self.follow_start(start)?;
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        if timer.key == host::LOST {
            host::wake_all();
        } else if let Some(mut unit) = self.unit(&timer.key, host::WAKE)? {
            self.wake_if_abandoned(&mut unit)?;
        } else if let Some(mut unit) = self.unit(&timer.key, SWITCH)? {
            unit.time_out()?;
            self.wake_if_abandoned(&mut unit)?;
        } else if let Some(id) = timer.key.strip_prefix(SWITCH) {
            // The device was taken out of the table in mid-switch.
            alarms::clear(&timer.key);
            MODES.delete(id)?;
        }
        next()
    }

    fn on_outcome(&self, outcome: &Outcome) -> Result<Verdict> {
        gem::note_outcome(outcome);
        if outcome.status == Status::Unknown
            && let Some(unit) = self.unit(outcome.tag.as_deref().unwrap_or_default(), SWITCH)?
        {
            unit.ask_if_pending();
        }
        next()
    }
}

impl GreenMode {
    fn obey(&self, order: &mut Order) -> Result<Hcack> {
        let Some(command) = order.command else { return Ok(Hcack::UnknownCommand) };
        if !order.faults.is_empty() {
            return Ok(Hcack::BadParameter);
        }
        let prefix = format!("{}/", order.equipment);
        let mut devices = DEVICES.scan(&prefix).collect::<Result<Vec<_>>>()?;
        if devices.is_empty() {
            let Some(whole) = DEVICES.get(&order.equipment)? else {
                return Ok(Hcack::NoSuchDevice);
            };
            devices.push(whole);
        } else if !order.chamber.is_empty() {
            devices.retain(|chamber| chamber.key().strip_prefix(&prefix) == Some(&order.chamber));
            if devices.is_empty() {
                order.faults.push(("CHAMBER".into(), Cepack::IllegalValue));
                return Ok(Hcack::BadParameter);
            }
        }

        let (mut accepted, mut refused) = (Vec::new(), false);
        for device in devices {
            let unit = Unit::new(self, device)?;
            match unit.judge(command) {
                Hcack::Accepted => accepted.push(unit),
                hcack => refused |= hcack == Hcack::NotNow,
            }
        }
        // Chambers switch all or none, except that each one that can wake does.
        if refused && (accepted.is_empty() || !command.wakes()) {
            return Ok(Hcack::NotNow);
        }
        accepted.iter_mut().try_for_each(|unit| unit.begin(command))?;
        Ok(if accepted.is_empty() { Hcack::Already } else { Hcack::Accepted })
    }

    fn observe(&self, device: Row<Device>, state: State) -> Result<()> {
        let mut unit = Unit::new(self, device)?;
        unit.observe(state)?;
        self.wake_if_abandoned(&mut unit)
    }

    fn wake_if_abandoned(&self, unit: &mut Unit) -> Result<()> {
        if unit.mode.may_end_in(State::Green) && self.grace_is_over()? {
            unit.begin(&EXIT_GREEN)?;
        }
        Ok(())
    }

    /// The device whose id follows `prefix` in a key.
    fn unit(&self, key: &str, prefix: &str) -> Result<Option<Unit<'_>>> {
        let Some(id) = key.strip_prefix(prefix) else { return Ok(None) };
        DEVICES.get(id)?.map(|device| Unit::new(self, device)).transpose()
    }
}

//! One seed: the storm, the calm, and what must hold after it.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use fastrand::Rng;
use serde_json::json;

use super::gateway::{CMS, Gateway, PUMPS};
use super::host::Knowledge;
use super::pump::{COMMANDS, Pump, Wire};
use crate::codec::secs::sml;
use crate::link::hsms::outbound::reply_status;
use crate::model::Body;
use crate::store::Queued;
use crate::wit::effects::Status;
use crate::wit::secs::Node;

/// In seconds.
const STORM: u32 = 500;
const CALM: u32 = 240;
const T3: u32 = 10;

/// The unit of the pumps that are chambers.
const UNIT: &str = "9";

/// What a run of many seeds must have seen.
pub(super) const COUNTED: [&str; 13] = [
    "accepted commands",
    "accepted wakes",
    "repeated commands",
    "lost lines",
    "late lines",
    "device outages",
    "host outages",
    "refused reports",
    "unanswered messages",
    "swaps",
    "restarts",
    "devices that had to wake and did",
    "devices that had to wake and have an alarm",
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Host {
    Well,
    /// It answers, and takes no report.
    Refusing,
    /// Only its driver lives.
    Hung,
    /// Its driver selects, and it dies before its first message.
    Crashing,
    Away,
}

pub(super) struct World {
    random: Rng,
    now: u32,
    is_stormy: bool,
    gateway: Gateway,
    pumps: Vec<Pump>,
    /// The pumps' connections, oldest first.
    connections: Vec<String>,
    last_port: u32,
    host: Host,
    /// When T3 ends for the message that a hung host has.
    t3_ends: Option<u32>,
    known: Knowledge,
    /// By pump, the states that the last command which was not refused must get it out of.
    must_leave: BTreeMap<&'static str, &'static [&'static str]>,
    /// How often each pump was meant by each command with HCACK 4.
    accepted: BTreeMap<(&'static str, &'static str), u32>,
    counts: BTreeMap<&'static str, u32>,
    trace: Vec<String>,
}

impl World {
    pub(super) fn new(seed: u64) -> Result<Self> {
        let places =
            [("1", "192.0.2.1"), ("2", "192.0.2.1"), ("9/1", "192.0.2.9"), ("9/2", "192.0.2.9")];
        let mut gateway = Gateway::new()?;
        gateway.add_device(UNIT, json!({ "Name": UNIT, "Tool": UNIT }))?;
        for (id, _) in places {
            gateway.add_device(id, json!({ "Name": id, "Tool": id, "Link": PUMPS }))?;
        }
        Ok(Self {
            random: Rng::with_seed(seed),
            now: 0,
            is_stormy: true,
            gateway,
            pumps: places.map(|(id, address)| Pump::new(id, address)).into(),
            connections: Vec::new(),
            last_port: 1024,
            host: Host::Away,
            t3_ends: None,
            known: Knowledge::default(),
            must_leave: BTreeMap::new(),
            accepted: BTreeMap::new(),
            counts: BTreeMap::new(),
            trace: Vec::new(),
        })
    }

    pub(super) fn counts(&self) -> &BTreeMap<&'static str, u32> {
        &self.counts
    }

    pub(super) fn trace(&self) -> String {
        self.trace.join("\n")
    }

    fn note(&mut self, what: String) {
        self.trace.push(format!("{:4} {what}", self.now));
    }

    fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
    }

    fn one_in(&mut self, chances: u32) -> bool {
        self.random.u32(..chances) == 0
    }

    pub(super) fn run(&mut self) -> Result<()> {
        self.turn_host(Host::Well)?;
        for _ in 0..STORM {
            self.stir()?;
            self.pass_a_second()?;
        }
        self.calm_down()?;
        let ends = [Host::Well, Host::Well, Host::Well, Host::Hung, Host::Crashing, Host::Away];
        let end = self.random.choice(ends).unwrap();
        self.turn_host(end)?;
        (0..CALM).try_for_each(|_| self.pass_a_second())?;
        let states = Vec::from_iter(self.pumps.iter().map(|pump| pump.state));
        let is_lost = self.gateway.alarms()?.contains(&"host-lost".into());
        ensure!(is_lost == (end != Host::Well), "the host is {end:?}, and host-lost is {is_lost}");

        self.turn_host(Host::Well)?;
        (0..T3 + 40).try_for_each(|_| self.pass_a_second())?;
        self.audit_wakes(&states, is_lost)?;
        self.audit_reports()?;
        self.audit_commands()
    }

    fn audit_wakes(&mut self, states: &[&str], is_host_lost: bool) -> Result<()> {
        for (place, state) in states.iter().enumerate() {
            let id = self.pumps[place].id;
            let must_leave = self.must_leave.get(id);
            let is_asleep = must_leave.is_some_and(|states| states.contains(state))
                || is_host_lost && *state == "GREEN";
            if is_asleep {
                ensure!(
                    self.known.has_policy_alarm(id),
                    "pump {id} is in {state}, and the host has no alarm"
                );
                self.count("devices that had to wake and have an alarm");
            } else if must_leave.is_some() {
                self.count("devices that had to wake and did");
            }
        }
        Ok(())
    }

    fn audit_reports(&mut self) -> Result<()> {
        ensure!(self.known.gaps() == 0, "{} reports never came", self.known.gaps());
        for pump in &self.pumps {
            let is = if pump.is_mute || pump.peer.is_none() { "OFFLINE" } else { pump.state };
            let known = self.known.state(pump.id);
            ensure!(known == is, "pump {} is in {is}, and the host thinks {known}", pump.id);
        }
        let runs = |id| self.known.state(id) == "RUN";
        ensure!(runs(UNIT) == (runs("9/1") && runs("9/2")), "the unit hides a chamber's state");
        let listed = self.gateway.ask("S5F5 W <L>")?.into_iter().filter_map(|node| match node {
            Node::U4(id) => Some(id[0]),
            _ => None,
        });
        let (open, known) =
            (Vec::from_iter(listed), Vec::from_iter(self.known.alarms.keys().copied()));
        ensure!(open == known, "the alarms {open:?} are open, and the host thinks {known:?}");
        let alarms = self.gateway.alarms()?;
        let is_over = |key: &String| key == "report" || key == "host-lost";
        ensure!(!alarms.iter().any(is_over), "{alarms:?} have outlasted their cause");
        Ok(())
    }

    /// Only a wake may be said again.
    fn audit_commands(&self) -> Result<()> {
        for pump in &self.pumps {
            for (name, ..) in COMMANDS.iter().filter(|(name, ..)| !is_wake(name)) {
                let received = pump.received.get(*name).unwrap_or(&0);
                let accepted = self.accepted.get(&(pump.id, name)).unwrap_or(&0);
                ensure!(
                    received <= accepted,
                    "pump {} got {name} {received} times for {accepted}",
                    pump.id
                );
            }
        }
        Ok(())
    }

    /// What may happen in one second of the storm.
    fn stir(&mut self) -> Result<()> {
        (0..self.pumps.len()).try_for_each(|place| self.stir_pump(place))?;
        if self.one_in(if self.host == Host::Well { 90 } else { 25 }) {
            let ills = [Host::Refusing, Host::Hung, Host::Crashing, Host::Away];
            let ill = self.random.choice(ills).unwrap();
            self.turn_host(if self.host == Host::Well { ill } else { Host::Well })?;
        }
        if matches!(self.host, Host::Well | Host::Refusing) && self.one_in(3) {
            self.command()?;
        }
        self.upset_gateway(100)
    }

    fn stir_pump(&mut self, place: usize) -> Result<()> {
        let Pump { id, trouble, is_mute, has_alarm, .. } = self.pumps[place];
        let is_connected = self.pumps[place].peer.is_some();
        if self.one_in(if is_connected { 200 } else { 15 }) {
            if is_connected { self.unplug(place)? } else { self.plug(place)? }
        }
        if self.one_in(if is_mute { 50 } else { 400 }) {
            self.pumps[place].is_mute = !is_mute;
            self.note(format!("pump {id} is mute: {}", !is_mute));
        }
        if self.one_in(if trouble.is_some() { 10 } else { 120 }) {
            let new = self.random.choice(["ALARM", "OFFLINE"]);
            self.pumps[place].trouble = new.filter(|_| trouble.is_none());
            self.say_state(place);
        }
        if self.one_in(80) {
            self.pumps[place].has_alarm = !has_alarm;
            let phase = if has_alarm { "END" } else { "BEGIN MINOR_ALARM" };
            self.say(place, format!("ALARM {id} E1 {phase}"));
        }
        if self.one_in(25) {
            self.say_state(place);
        }
        Ok(())
    }

    fn upset_gateway(&mut self, chances: u32) -> Result<()> {
        if self.one_in(chances) {
            self.count("swaps");
            self.note("swap".into());
            self.gateway.swap(self.random.u32(..10))?;
        }
        if self.one_in(2 * chances) {
            self.count("restarts");
            self.note("restart".into());
            self.gateway.restart()?;
            self.connections.clear();
            for pump in &mut self.pumps {
                (pump.peer, pump.outgoing) = (None, Wire::default());
            }
            let host = std::mem::replace(&mut self.host, Host::Away);
            self.turn_host(host)?;
        }
        Ok(())
    }

    /// Lines are no longer lost or late. A few pumps stay gone, mute or stuck.
    fn calm_down(&mut self) -> Result<()> {
        self.is_stormy = false;
        self.note("calm".into());
        for place in 0..self.pumps.len() {
            let fate = self.random.u8(..10);
            let pump = &mut self.pumps[place];
            (pump.is_mute, pump.is_stuck) = (fate == 0, fate == 1);
            let was_troubled = pump.trouble.take().is_some();
            match (pump.peer.is_some(), fate == 2) {
                (true, true) => self.unplug(place)?,
                (false, false) => self.plug(place)?,
                _ if was_troubled => self.say_state(place),
                _ => {}
            }
        }
        Ok(())
    }

    fn plug(&mut self, place: usize) -> Result<()> {
        self.last_port += 1;
        let peer = format!("{}:{}", self.pumps[place].address, self.last_port);
        self.note(format!("pump {} connects as {peer}", self.pumps[place].id));
        self.gateway.link(PUMPS, &peer, true)?;
        self.connections.push(peer.clone());
        self.pumps[place].peer = Some(peer);
        if self.one_in(2) {
            self.say_state(place);
        }
        Ok(())
    }

    fn unplug(&mut self, place: usize) -> Result<()> {
        let Some(peer) = self.pumps[place].peer.take() else { return Ok(()) };
        self.count("device outages");
        self.note(format!("{peer} is gone"));
        self.pumps[place].outgoing = Wire::default();
        self.connections.retain(|open| *open != peer);
        self.gateway.link(PUMPS, &peer, false)
    }

    /// When a line that leaves now arrives, if it does.
    fn arrival(&mut self) -> Option<u32> {
        if self.is_stormy && self.one_in(6) {
            self.count("lost lines");
            return None;
        }
        if self.is_stormy && self.one_in(12) {
            self.count("late lines");
            return Some(self.now + self.random.u32(1..45));
        }
        Some(self.now)
    }

    fn say(&mut self, place: usize, line: String) {
        if let Some(arrives) = self.arrival()
            && let pump @ Pump { peer: Some(_), is_mute: false, .. } = &mut self.pumps[place]
        {
            pump.outgoing.put(arrives, line);
        }
    }

    fn say_state(&mut self, place: usize) {
        self.say(place, self.pumps[place].state_line());
    }

    fn turn_host(&mut self, host: Host) -> Result<()> {
        let is_connected = |host| !matches!(host, Host::Away | Host::Crashing);
        let was = std::mem::replace(&mut self.host, host);
        self.note(format!("the host is {host:?}"));
        if host != Host::Well {
            self.count("host outages");
        }
        if is_connected(was) != is_connected(host) {
            self.t3_ends = None;
            self.gateway.link(CMS, "host", is_connected(host))?;
            if is_connected(host) {
                self.gateway.ask("S1F13 W <L>")?;
            }
        }
        Ok(())
    }

    /// Gives a command, and perhaps repeats it at once.
    fn command(&mut self) -> Result<()> {
        let among = self.random.choice([2, 2, 4, 8]).unwrap();
        let (name, from, _) = COMMANDS[self.random.usize(..among)];
        let target = self.random.choice(["1", "2", "9/1", "9/2", UNIT]).unwrap();
        let (equipment, chamber) = target.split_once('/').unwrap_or((target, ""));
        let parameters =
            format!("<L <L <A 'EQUIPMENT'> <A '{equipment}'>> <L <A 'CHAMBER'> <A '{chamber}'>>>");
        let mut has_been_accepted = false;
        for _ in 0..self.random.u8(1..4) {
            let reply = self.gateway.ask(&format!("S2F41 W <L <A '{name}'> {parameters}>"))?;
            let Node::B(hcack) = &reply[1] else { bail!("{reply:?} has no HCACK") };
            let hcack = hcack[0];
            self.note(format!("{name} {target}: HCACK {hcack}"));
            if has_been_accepted {
                self.count("repeated commands");
                ensure!(hcack != 4, "a repeat of {name} was accepted again");
            } else if hcack == 4 {
                self.count(if is_wake(name) { "accepted wakes" } else { "accepted commands" });
            }
            has_been_accepted |= hcack == 4;
            let ids = self.pumps.iter().map(|pump| pump.id).filter(|id| id.starts_with(target));
            for id in ids.filter(|_| hcack != 2) {
                *self.accepted.entry((id, name)).or_default() += u32::from(hcack == 4);
                match (is_wake(name), id == target) {
                    (true, true) => self.must_leave.insert(id, &["GREEN", "IDLE", "PM", "OFF"]),
                    // A wake for the unit leaves alone the chambers that it does not apply to.
                    (true, false) => self.must_leave.insert(id, from),
                    (false, _) => self.must_leave.remove(id),
                };
            }
            self.upset_gateway(80)?;
        }
        Ok(())
    }

    fn pass_a_second(&mut self) -> Result<()> {
        if self.host == Host::Crashing && self.now.is_multiple_of(5) {
            self.gateway.link(CMS, "host", true)?;
            self.gateway.link(CMS, "host", false)?;
        }
        self.send_lines()?;
        for place in 0..self.pumps.len() {
            self.run_pump(place)?;
        }
        self.send_messages()?;
        self.now += 1;
        self.gateway.pass_a_second()
    }

    /// The connection that a `tcp` link gives a peer's frames to.
    fn connection_of(&self, peer: &str) -> Option<&String> {
        let leads_to = |open: &&String| {
            peer.is_empty() || *open == peer || open.starts_with(&format!("{peer}:"))
        };
        self.connections.iter().rfind(leads_to)
    }

    fn send_lines(&mut self) -> Result<()> {
        while let Some(queued) = self
            .gateway
            .next_effect(PUMPS, |peer| peer.contains(':') || self.connection_of(peer).is_some())?
        {
            let Body::Frame(content) = &queued.effect.body else { bail!("that is no frame") };
            let line = String::from_utf8(content.as_bytes().into())?;
            let connection = self.connection_of(&queued.effect.peer).cloned();
            let arrival = self.arrival();
            self.note(format!("to {connection:?} at {arrival:?}: {line}"));
            let pump =
                self.pumps.iter_mut().find(|pump| pump.peer.is_some() && pump.peer == connection);
            if let (Some(pump @ Pump { is_mute: false, .. }), Some(arrives)) = (pump, arrival) {
                pump.incoming.put(arrives, line);
            }
            let status = match connection {
                None => Status::Failed("the peer is not connected".into()),
                Some(_) if self.is_stormy && queued.effect.options.once && self.one_in(10) => {
                    Status::Unknown
                }
                Some(_) => Status::Sent,
            };
            self.gateway.finish(queued, status)?;
        }
        Ok(())
    }

    fn run_pump(&mut self, place: usize) -> Result<()> {
        while let Some(line) = self.pumps[place].incoming.take(self.now) {
            if self.pumps[place].hear(&line) {
                self.say_state(place);
            }
        }
        // Half of the pumps are never quiet.
        if place.is_multiple_of(2) && self.now.is_multiple_of(20) {
            self.say(place, format!("READING {} flow {}", self.pumps[place].id, self.now));
        }
        while let Some(peer) = self.pumps[place].peer.clone()
            && let Some(line) = self.pumps[place].outgoing.take(self.now)
        {
            self.note(format!("from {peer}: {line}"));
            self.gateway.line(&peer, line)?;
        }
        Ok(())
    }

    fn send_messages(&mut self) -> Result<()> {
        while !matches!(self.host, Host::Away | Host::Crashing)
            && let Some(queued) = self.gateway.next_effect(CMS, |_| true)?
            && let Some(status) = self.answer(&queued)?
        {
            self.gateway.finish(queued, status)?;
        }
        Ok(())
    }

    /// How a message to the host ends, unless it is still waiting.
    fn answer(&mut self, queued: &Queued) -> Result<Option<Status>> {
        let Body::Secs(message) = &queued.effect.body else { bail!("that is no SECS message") };
        if self.host == Host::Hung || self.t3_ends.is_some() {
            if *self.t3_ends.get_or_insert(self.now + T3) > self.now {
                return Ok(None);
            }
            self.t3_ends = None;
            self.count("unanswered messages");
            return Ok(Some(Status::Failed("no reply within T3 (10s)".into())));
        }
        let reply = match message.function {
            1 => "S1F2 <L>",
            13 => "S1F14 <L <B 0> <L>>",
            _ if self.host == Host::Refusing => {
                self.count("refused reports");
                self.random.choice(["S6F12 <B 1>", "S6F0"]).unwrap()
            }
            _ => {
                self.note(sml::line(message));
                self.known.take(&message.body)?;
                "S6F12 <B 0>"
            }
        };
        Ok(Some(reply_status(&sml::parse(reply).unwrap()[0])))
    }
}

fn is_wake(name: &str) -> bool {
    matches!(name, "EXITGREEN" | "EXITIDLE")
}

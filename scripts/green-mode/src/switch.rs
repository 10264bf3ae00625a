//! One device on its way from state to state.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::effects::SendOptions;
use linegate_sdk::{Choice, Column, Result, Row, Table, Time, clock, event, frames, list, timers};
use serde::{Deserialize, Serialize};
use subfab::{Device, MODES_TABLE, State, gem};

use crate::GreenMode;
use crate::commands::{Command, Hcack};

pub const MODES: Table<Mode> = Table::new(MODES_TABLE, "DeviceId").declare(&[
    Column::text("DeviceId").row_of("devices"),
    Column::text("State").choices(&[
        Choice::word("RUN"),
        Choice::word("ALARM"),
        Choice::word("PM"),
        Choice::word("IDLE"),
        Choice::word("OFFLINE"),
        Choice::word("GREEN"),
        Choice::word("OFF"),
    ]),
]);

/// With a device's id, the key of its timer, its alarm and its commands, and their tag.
pub const SWITCH: &str = "switch:";

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Mode {
    /// What the device last confirmed.
    state: State,
    /// The command that it has yet to confirm.
    pending: Option<String>,
    /// A state that it was told to enter and never confirmed. It may be there all the same.
    doubt: Option<State>,
    /// A wake overtook the entry into this state, so a late entry is undone.
    overtaken: Option<State>,
    /// When the latest switch began or ended.
    since: Option<Time>,
}

impl Mode {
    fn pending(&self) -> Option<&'static Command> {
        self.pending.as_deref().and_then(Command::named)
    }

    fn heading(&self) -> State {
        self.pending().map_or(self.state, |command| command.to)
    }

    /// Whether it is in a state, is entering it or may have entered it, and no other switch runs.
    pub fn may_end_in(&self, state: State) -> bool {
        self.heading() == state || self.pending.is_none() && self.doubt == Some(state)
    }
}

pub struct Unit<'a> {
    rule: &'a GreenMode,
    device: Row<Device>,
    pub mode: Row<Mode>,
}

impl<'a> Unit<'a> {
    pub fn new(rule: &'a GreenMode, device: Row<Device>) -> Result<Self> {
        event::about(device.key());
        Ok(Self { rule, mode: MODES.get_or_default(device.key())?, device })
    }

    pub fn judge(&self, command: &Command) -> Hcack {
        let mode = &self.mode;
        let asleep = |&state: &State| mode.state == state || mode.may_end_in(state);
        let waking = mode.pending().is_some_and(|pending| pending.to == State::Run);
        let dwells =
            mode.since.is_some_and(|since| clock::now().since(since) < self.rule.min_dwell);
        if command.wakes() && !waking && command.from.iter().any(asleep) {
            Hcack::Accepted
        } else if mode.heading() == command.to {
            Hcack::Already
        } else if mode.pending.is_some()
            || !command.from.contains(&mode.state)
            || dwells && command.to != State::Run
        {
            Hcack::NotNow
        } else {
            Hcack::Accepted
        }
    }

    pub fn begin(&mut self, command: &Command) -> Result<()> {
        if self.device.link.is_none() {
            return self.finish(command.to);
        }
        let mode = &mut self.mode;
        let entering = mode.pending().map(|pending| pending.to).or(mode.doubt);
        mode.overtaken = entering.filter(|state| command.wakes() && command.from.contains(state));
        (mode.pending, mode.since) = (Some(command.name.into()), Some(clock::now()));
        self.send(command);
        self.mode.save()
    }

    /// The device, or a person on its behalf, has said which state it is in.
    pub fn observe(&mut self, state: State) -> Result<()> {
        self.aim_wake(state)?;
        let pending = self.mode.pending();
        if pending.is_some_and(|pending| pending.to == state) {
            return self.finish(state);
        }
        if state == self.mode.state {
            if pending.is_none() {
                alarms::clear(&self.key());
            }
            return Ok(());
        }
        let late = self.mode.overtaken.take_if(|overtaken| *overtaken == state).is_some();
        match pending {
            Some(pending) if pending.from.contains(&state) => {
                self.mode.state = state;
                self.mode.save()?;
                return self.report();
            }
            // The command no longer applies, and the question takes its place if it is still queued.
            Some(_) => self.ask(&self.key()),
            None => {}
        }
        self.finish(state)?;
        Command::waking_from(state).filter(|_| late).map_or(Ok(()), |wake| self.begin(wake))
    }

    /// A device ignores a command that does not apply, so a wake follows it between GREEN and IDLE.
    fn aim_wake(&mut self, state: State) -> Result<()> {
        let misses = |pending: &Command| pending.wakes() && !pending.from.contains(&state);
        match Command::waking_from(state) {
            Some(wake) if self.mode.pending().is_some_and(misses) => {
                self.mode.pending = Some(wake.name.into());
                self.send(wake);
                self.mode.save()
            }
            _ => Ok(()),
        }
    }

    /// The device's timer is due: a wake is repeated, and any other switch is given up.
    pub fn time_out(&mut self) -> Result<()> {
        let Some(command) = self.mode.pending() else { return Ok(()) };
        if self.device.link.is_none() {
            return self.finish(command.to);
        }
        let (id, within) = (self.device.key(), self.rule.confirm_within);
        if self.mode.since.is_none_or(|since| clock::now().since(since) >= within) {
            let severity = if command.wakes() { Severity::Critical } else { Severity::Warning };
            let name = command.name;
            let why =
                format!("device {id} has not confirmed {name} in {within}; check it and its link");
            alarms::raise(&self.key(), severity, &why);
        }
        if command.wakes() {
            self.send(command);
            return Ok(());
        }
        self.ask(&self.key());
        let mode = &mut self.mode;
        (mode.pending, mode.doubt, mode.since) = (None, Some(command.to), Some(clock::now()));
        mode.save()
    }

    /// A command may or may not have arrived.
    pub fn ask_if_pending(&self) {
        if self.mode.pending.is_some() {
            // Under the commands' key it could take the place of a newer wake.
            self.ask(&format!("query:{}", self.device.key()));
        }
    }

    fn finish(&mut self, state: State) -> Result<()> {
        let overtaken = self.mode.overtaken.filter(|_| state == State::Run);
        *self.mode = Mode { state, overtaken, since: Some(clock::now()), ..Mode::default() };
        self.mode.save()?;
        timers::cancel(&self.key());
        alarms::clear(&self.key());
        self.report()
    }

    fn report(&self) -> Result<()> {
        let device = &self.device;
        let items = list![
            &device.tool,
            device.chamber_or_tool(),
            &device.kind,
            gem::numbering()?.states.of(self.mode.state).to_string(),
            clock::now().format("%Y%m%d%H%M%S"),
            device.position.as_deref().unwrap_or("ALL"),
            &device.address,
        ];
        gem::report(&self.rule.link, gem::SWITCHED, items)
    }

    fn send(&self, command: &Command) {
        let (key, rule) = (self.key(), self.rule);
        let line = format!("SWITCH {} {} {}", self.device.key(), command.to.name(), command.name);
        self.write(line, SendOptions::default().once().key(&key).tag(&key));
        let wait = if command.wakes() { rule.wake_every } else { rule.confirm_within };
        timers::set(&key, clock::now() + wait.min(rule.confirm_within), ());
    }

    fn ask(&self, key: &str) {
        self.write(format!("QUERY {}", self.device.key()), SendOptions::default().key(key));
    }

    fn write(&self, line: String, options: SendOptions) {
        let Some(link) = &self.device.link else { return };
        let peer = self.device.peer.as_deref().unwrap_or_default();
        frames::send(link, peer, line, options.ttl(self.rule.confirm_within));
    }

    fn key(&self) -> String {
        format!("{SWITCH}{}", self.device.key())
    }
}

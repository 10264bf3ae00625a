//! One row of `devices` on its way from state to state: a chamber, or a unit as a whole.

use linegate_sdk::effects::SendOptions;
use linegate_sdk::{Result, Row, clock, event, timers};
use subfab::alarm::{MAJOR_ALARM, MAJOR_WARNING, Notice};
use subfab::events::SWITCHED;
use subfab::spool::{self, Priority};
use subfab::{Device, State, gem, policy};

use crate::GreenMode;
use crate::commands::{Command, EXIT_GREEN, Hcack};
use crate::contact::Route;
use crate::mode::{MODES, Mode, takes_wakes};

/// With a device's id, the key of its timer, its alarm and its commands, and their tag.
pub const SWITCH: &str = "switch:";
/// With a device's id, the key of the alarm for its loss.
pub const OFFLINE: &str = "offline:";

pub struct Part<'a> {
    rule: &'a GreenMode,
    pub device: Row<Device>,
    pub mode: Row<Mode>,
    stored: Mode,
    /// A wake that is pending should be sent now.
    pub is_due: bool,
    /// It has confirmed a command, so the host is owed a report, also if its state is the same.
    has_confirmed: bool,
}

impl<'a> Part<'a> {
    pub fn new(rule: &'a GreenMode, device: Row<Device>) -> Result<Self> {
        let mut mode = MODES.get_or_default(device.key())?;
        mode.upgrade();
        let stored = Mode::clone(&mode);
        Ok(Self { rule, device, mode, stored, is_due: false, has_confirmed: false })
    }

    pub fn id(&self) -> &str {
        self.device.key()
    }

    pub fn judge(&self, command: &Command) -> Hcack {
        self.mode.judge(command, self.rule.min_dwell)
    }

    pub fn begin(&mut self, command: &Command) {
        self.abandon_pending();
        let mode = &mut self.mode;
        mode.pending = Some(command.name.into());
        mode.since = Some(clock::now());
        mode.is_woken = command.wakes();
        mode.is_unsent = !command.wakes();
        self.is_due = true;
        if !command.wakes() && self.device.is_linked() {
            timers::set(&self.key(), clock::now() + self.rule.confirm_within, ());
        }
    }

    /// The host has asked for the state that the device is in, which is now what it wants.
    pub fn agree(&mut self, command: &Command) -> Result<()> {
        if command.wakes() {
            self.mode.is_woken = true;
        } else if command.to != State::Run {
            self.mode.is_woken = false;
            if self.mode.is_waking() {
                self.mode.pending = None;
                self.end_switch()?;
            }
        }
        Ok(())
    }

    /// The device, or a person on its behalf, has said which state it is in.
    pub fn observe(&mut self, state: State) -> Result<()> {
        let previous = self.mode.own();
        let is_late = self.mode.lands_in(state) && self.mode.is_woken;
        if self.mode.lost_in.take().is_some() {
            policy::end(&self.rule.link, &format!("{OFFLINE}{}", self.id()))?;
            self.is_due = true;
        }
        self.mode.set_own(state);
        match self.mode.pending() {
            Some(command) if command.to == state => return self.confirm(),
            Some(wake) if wake.wakes() => return self.aim(wake, previous),
            Some(command) if command.from.contains(&state) => return Ok(()),
            Some(_) => return self.give_up(&format!("it is in {} instead", state.name())),
            None => {}
        }
        if state != previous {
            self.mode.since = Some(clock::now());
        }
        if !matches!(state, State::Alarm | State::Offline) {
            self.mode.doubts.clear();
        }
        policy::end(&self.rule.link, &self.key())?;
        if is_late {
            self.begin(Command::waking_from(state).unwrap_or(&EXIT_GREEN));
        }
        Ok(())
    }

    /// The device has been gone or silent for too long.
    pub fn lose(&mut self) -> Result<()> {
        let mode = &mut self.mode;
        mode.lost_in = mode.lost_in.or(Some(mode.own()));
        mode.set_own(State::Offline);
        if mode.pending.is_none() {
            mode.since = Some(clock::now());
        }
        let (id, after) = (self.id(), self.rule.offline_after);
        let text =
            format!("device {id} has been gone or silent for {after}; check it and its link");
        self.alarm(format!("{OFFLINE}{id}"), MAJOR_ALARM, "Device lost", text)
    }

    /// Its silence turns out to mean nothing.
    pub fn restore(&mut self) -> Result<()> {
        self.mode.lost_in.map_or(Ok(()), |state| self.observe(state))
    }

    fn confirm(&mut self) -> Result<()> {
        let mode = &mut self.mode;
        mode.pending = None;
        mode.is_unsent = false;
        mode.doubts.clear();
        mode.since = Some(clock::now());
        self.has_confirmed = true;
        self.end_switch()
    }

    fn end_switch(&self) -> Result<()> {
        timers::cancel(&self.key());
        policy::end(&self.rule.link, &self.key())
    }

    /// A device ignores a command that does not apply, so a wake follows it between GREEN and IDLE.
    fn aim(&mut self, wake: &Command, previous: State) -> Result<()> {
        let state = self.mode.own();
        match Command::waking_from(state) {
            Some(fitting) if fitting.name != wake.name => {
                self.mode.pending = Some(fitting.name.into());
                self.is_due = true;
            }
            None if takes_wakes(previous) => self.withdraw()?,
            _ => {}
        }
        Ok(())
    }

    /// The device's timer is due: a wake is repeated, and any other switch is given up.
    pub fn time_out(&mut self) -> Result<()> {
        self.is_due = true;
        if self.mode.pending.is_none() || self.mode.is_waking() || !self.device.is_linked() {
            return Ok(());
        }
        self.give_up(&format!("{} have passed", self.rule.confirm_within))
    }

    fn give_up(&mut self, why: &str) -> Result<()> {
        let (id, name) = (self.id(), self.mode.pending.as_deref().unwrap_or_default());
        let text = format!("device {id} has not confirmed {name}: {why}; check it and its link");
        self.alarm(self.key(), MAJOR_WARNING, "Switch not confirmed", text)?;
        self.abandon_pending();
        self.mode.since = Some(clock::now());
        timers::cancel(&self.key());
        self.withdraw()
    }

    fn abandon_pending(&mut self) {
        let sent = self.mode.pending().filter(|command| !command.wakes() && !self.mode.is_unsent);
        self.mode.doubts.extend(sent.map(|command| command.to));
        self.mode.pending = None;
        self.mode.is_unsent = false;
    }

    /// Asks for the state. The question takes the command's place if that is still queued.
    fn withdraw(&self) -> Result<()> {
        if let Some(route) = Route::to(&self.device)? {
            let options = SendOptions::default().key(self.key()).ttl(self.rule.confirm_within);
            route.query(route.peer(), options);
        }
        Ok(())
    }

    /// Whether its own state lets a wake go. One that has only fallen silent may still hear.
    pub fn takes_wakes(&self) -> Result<bool> {
        Ok(match self.mode.lost_in {
            Some(state) => {
                takes_wakes(state) && Route::to(&self.device)?.is_some_and(|it| it.is_open)
            }
            None => takes_wakes(self.mode.own()),
        })
    }

    /// Sends what is pending, if it is time. `may_wake` is false while a wake has to wait.
    pub fn steer(&mut self, may_wake: bool) -> Result<()> {
        let Some(command) = self.mode.pending() else { return Ok(()) };
        let route = Route::to(&self.device)?;
        let may_go = may_wake || !command.wakes();
        match route {
            None if may_go => return self.observe(command.to),
            Some(route) if self.mode.is_unsent && !route.leads_astray()? => {
                self.mode.is_unsent = false;
                self.mode.expect(command.to);
                self.send(&route, command);
            }
            Some(route) if command.wakes() && self.is_due && may_go => self.send(&route, command),
            _ => {}
        }
        if command.wakes() && self.is_due { self.watch_wake(command, may_wake) } else { Ok(()) }
    }

    /// Raises the alarm of a wake that is overdue, and sets the time to repeat it.
    fn watch_wake(&self, wake: &Command, may_wake: bool) -> Result<()> {
        let GreenMode { confirm_within, wake_every, .. } = *self.rule;
        let now = clock::now();
        let deadline = self.mode.since.map_or(now, |since| since + confirm_within);
        let repeat = now + wake_every.min(confirm_within);
        if now < deadline {
            timers::set(&self.key(), repeat.min(deadline), ());
            return Ok(());
        }
        if may_wake {
            timers::set(&self.key(), repeat, ());
        }
        let (id, name, state) = (self.id(), wake.name, self.mode.state.name());
        let text = format!(
            "device {id} has not confirmed {name} in {confirm_within}, and is in {state}; check it \
             and its link"
        );
        self.alarm(self.key(), MAJOR_ALARM, "Wake not confirmed", text)
    }

    fn send(&self, route: &Route, command: &Command) {
        let options = SendOptions::default().once().key(self.key()).tag(self.key());
        route.switch(command, options.ttl(self.rule.confirm_within));
    }

    /// Makes this the state that the host sees, and reports it if that is news.
    pub fn show(&mut self, state: State) -> Result<()> {
        let has_confirmed = std::mem::take(&mut self.has_confirmed) && state == self.mode.own();
        if !self.mode.show(state) && !has_confirmed {
            return Ok(());
        }
        // The host's own reports may read this state.
        self.save()?;
        let device = &self.device;
        let data = vec![
            device.tool.clone(),
            device.chamber_or_tool().into(),
            device.kind.clone(),
            gem::numbering()?.states.of(state).to_string(),
            clock::now().format("%Y%m%d%H%M%S"),
            device.position.as_deref().unwrap_or("ALL").into(),
            device.address.clone(),
        ];
        let subject = format!("device {}", self.id());
        spool::add(&self.rule.link, &SWITCHED, subject, data, Priority::Normal).map(drop)
    }

    pub fn save(&mut self) -> Result<()> {
        self.mode.tidy();
        if *self.mode == self.stored {
            return Ok(());
        }
        event::about(self.id());
        self.stored = Mode::clone(&self.mode);
        self.mode.save()
    }

    fn alarm(&self, code: String, severity: &str, condition: &str, text: String) -> Result<()> {
        let notice = Notice {
            device_id: self.id().into(),
            code,
            severity: severity.into(),
            condition: condition.into(),
            text,
            ..Notice::default()
        };
        policy::begin(&self.rule.link, &self.device, notice)
    }

    fn key(&self) -> String {
        format!("{SWITCH}{}", self.id())
    }
}

//! What is known of one device's state, and what is in doubt.

use linegate_sdk::{Choice, Column, Duration, Table, Time, clock};
use serde::{Deserialize, Serialize};
use subfab::MODES_TABLE;
use subfab::State::{self, Alarm, Green, Idle, Off, Offline, Pm, Run};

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

/// Bounds the row. No device is this many commands behind, or this late.
const MAX_UNSEEN: usize = 16;
const UNSEEN_LASTS: Duration = Duration::from_secs(3600);

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Mode {
    /// What the host is told.
    pub state: State,
    /// The device's own state, where its unit or its chambers make it show another.
    own: Option<State>,
    /// In ALARM and OFFLINE, the last state that was neither.
    before: Option<State>,
    /// What it last said, if it is OFFLINE only because it has fallen silent.
    pub lost_in: Option<State>,
    /// How often it has gone OFFLINE. A reading is current until this changes.
    outages: Option<u32>,
    /// The command that it has yet to confirm. A wake stays here until it does.
    pub pending: Option<String>,
    /// That command is no wake, and waits for the device's connection.
    #[serde(skip_serializing_if = "is_false")]
    pub is_unsent: bool,
    /// Where commands that were given up or overtaken lead. It has not spoken since.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub doubts: Vec<State>,
    /// A state for each command away from RUN that has not been seen to land. It may yet, even
    /// after the device has said RUN, since a line does not say which command it answers.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    unseen: Vec<State>,
    /// The host's last word was a wake, so a command that lands late is undone.
    #[serde(skip_serializing_if = "is_false")]
    pub is_woken: bool,
    /// When the latest switch began or ended.
    pub since: Option<Time>,
    /// Version 0.1.0 wrote these two. See [`Mode::upgrade`].
    #[serde(skip_serializing)]
    doubt: Option<State>,
    #[serde(skip_serializing)]
    overtaken: Option<State>,
}

fn is_false(flag: &bool) -> bool {
    !flag
}

/// Whether a wake may be sent to a device in this state.
pub fn takes_wakes(state: State) -> bool {
    matches!(state, Run | Green | Idle)
}

impl Mode {
    /// Takes over what version 0.1.0 knew of commands that may land late.
    pub fn upgrade(&mut self) {
        self.is_woken |= self.overtaken.is_some();
        self.doubts.extend(self.doubt);
        let sent = self.pending().filter(|_| !self.is_unsent).map(|command| command.to);
        for state in [self.overtaken.take(), self.doubt.take(), sent].into_iter().flatten() {
            if !self.unseen.contains(&state) {
                self.expect(state);
            }
        }
    }

    pub fn own(&self) -> State {
        self.own.unwrap_or(self.state)
    }

    /// Its own state, but for ALARM and OFFLINE.
    pub fn last_known(&self) -> State {
        self.before.filter(|_| matches!(self.own(), Alarm | Offline)).unwrap_or(self.own())
    }

    pub fn set_own(&mut self, state: State) {
        self.before = matches!(state, Alarm | Offline).then(|| self.last_known());
        self.own = Some(state);
    }

    /// Returns whether that is a change.
    pub fn show(&mut self, state: State) -> bool {
        self.own = Some(self.own()).filter(|own| *own != state);
        std::mem::replace(&mut self.state, state) != state
    }

    pub fn count_outage(&mut self) {
        self.outages = Some(self.outages.unwrap_or(0).wrapping_add(1));
    }

    pub fn pending(&self) -> Option<&'static Command> {
        self.pending.as_deref().and_then(Command::named)
    }

    pub fn is_waking(&self) -> bool {
        self.pending().is_some_and(Command::wakes)
    }

    /// Whether it runs, and nothing is under way or in doubt.
    pub fn is_calm(&self) -> bool {
        self.own() == Run && self.pending.is_none() && self.doubts.is_empty()
    }

    /// Whether it is in GREEN, is entering it or may have entered it, and no other switch runs.
    pub fn may_end_in_green(&self) -> bool {
        match self.pending() {
            Some(command) => command.to == Green,
            None => self.last_known() == Green || self.doubts.contains(&Green),
        }
    }

    /// A command is on its way to the device.
    pub fn expect(&mut self, state: State) {
        if state != Run {
            self.unseen.push(state);
            self.unseen.drain(..self.unseen.len().saturating_sub(MAX_UNSEEN));
        }
    }

    /// The device says that it is in a state. Returns whether a command may have just taken it there.
    pub fn lands_in(&mut self, state: State) -> bool {
        if self.since.is_some_and(|since| clock::now().since(since) > UNSEEN_LASTS) {
            self.unseen.clear();
        }
        let place = self.unseen.iter().position(|unseen| *unseen == state);
        let place = place.filter(|_| state != self.last_known());
        place.map(|place| self.unseen.remove(place)).is_some()
    }

    /// Drops what can no longer matter, so that a repeated command writes nothing.
    pub fn tidy(&mut self) {
        self.is_woken &= !self.unseen.is_empty();
        self.doubts.dedup();
        self.doubts.drain(..self.doubts.len().saturating_sub(MAX_UNSEEN));
    }

    /// Whether a wake has something to do, now or once the device is out of ALARM or OFFLINE.
    pub fn needs(&self, wake: &Command) -> bool {
        let may_be_in = |state: &State| {
            self.last_known() == *state
                || self.pending().is_some_and(|command| command.to == *state)
                || self.doubts.contains(state)
                || !self.is_woken && self.unseen.contains(state)
        };
        takes_wakes(self.last_known()) && !self.is_waking() && wake.from.iter().any(may_be_in)
    }

    pub fn judge(&self, command: &Command, min_dwell: Duration) -> Hcack {
        let own = self.own();
        if matches!(own, Alarm | Offline) {
            return Hcack::NotNow;
        }
        if command.wakes() && self.needs(command) {
            return Hcack::Accepted;
        }
        // A wake cannot reach a device in PM or OFF, and must not keep the host from starting it.
        let pending = self.pending().filter(|pending| !pending.wakes() || !matches!(own, Pm | Off));
        if let Some(pending) = pending {
            let is_on_the_way = match command.wakes() {
                true => pending.wakes(),
                false => {
                    pending.name == command.name
                        || pending.to == command.to && self.doubts.is_empty()
                }
            };
            return if is_on_the_way { Hcack::Already } else { Hcack::NotNow };
        }
        if own == command.to && self.doubts.is_empty() {
            return Hcack::Already;
        }
        let undoes_a_doubt = own == Run
            && command.to == Run
            && command.from.iter().any(|it| self.doubts.contains(it));
        let dwells = self.since.is_some_and(|since| clock::now().since(since) < min_dwell);
        if undoes_a_doubt || command.from.contains(&own) && (command.to == Run || !dwells) {
            Hcack::Accepted
        } else {
            Hcack::NotNow
        }
    }
}

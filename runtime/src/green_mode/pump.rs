//! A device that keeps to the documented lines, and is otherwise as unkind as it can be.

use std::collections::{BTreeMap, VecDeque};

/// Each command with the states that it applies in, and the state that it leads to.
pub(super) const COMMANDS: [(&str, &[&str], &str); 8] = [
    ("ENTERGREEN", &["RUN", "IDLE"], "GREEN"),
    ("EXITGREEN", &["GREEN"], "RUN"),
    ("ENTERIDLE", &["RUN"], "IDLE"),
    ("EXITIDLE", &["IDLE"], "RUN"),
    ("ENTERPM", &["RUN", "IDLE", "GREEN", "OFF"], "PM"),
    ("EXITPM", &["PM"], "RUN"),
    ("TURNOFF", &["RUN", "IDLE", "GREEN"], "OFF"),
    ("TURNON", &["OFF"], "RUN"),
];

/// Lines under way, each with the second at which it arrives. None overtakes another.
#[derive(Default)]
pub(super) struct Wire(VecDeque<(u32, String)>);

impl Wire {
    pub(super) fn put(&mut self, arrives: u32, line: String) {
        self.0.push_back((arrives, line));
    }

    pub(super) fn take(&mut self, now: u32) -> Option<String> {
        self.0.pop_front_if(|(arrives, _)| *arrives <= now).map(|(_, line)| line)
    }
}

#[derive(Default)]
pub(super) struct Pump {
    pub id: &'static str,
    pub address: &'static str,
    pub state: &'static str,
    /// ALARM or OFFLINE, which hides its state until it is over.
    pub trouble: Option<&'static str>,
    pub peer: Option<String>,
    /// It neither hears nor says anything, and its connection stands.
    pub is_mute: bool,
    /// It answers, and obeys nothing.
    pub is_stuck: bool,
    pub has_alarm: bool,
    pub incoming: Wire,
    pub outgoing: Wire,
    /// How often each command has reached it.
    pub received: BTreeMap<String, u32>,
}

impl Pump {
    pub(super) fn new(id: &'static str, address: &'static str) -> Self {
        Self { id, address, state: "RUN", ..Self::default() }
    }

    pub(super) fn state_line(&self) -> String {
        format!("STATE {} {}", self.id, self.trouble.unwrap_or(self.state))
    }

    /// Returns whether the line was meant for it, and so is to be answered.
    pub(super) fn hear(&mut self, line: &str) -> bool {
        match Vec::from_iter(line.split(' '))[..] {
            ["QUERY", id] => id == self.id,
            ["SWITCH", id, _, name] if id == self.id => {
                *self.received.entry(name.into()).or_default() += 1;
                let (_, from, to) = COMMANDS.iter().find(|command| command.0 == name).unwrap();
                if from.contains(&self.state) && self.trouble.is_none() && !self.is_stuck {
                    self.state = to;
                }
                true
            }
            _ => false,
        }
    }
}

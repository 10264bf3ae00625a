//! The cell's states, and the commands that lead from one to another.

use std::collections::{BTreeMap, BTreeSet};

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::alc::Message;
use linegate_sdk::{Choice, Column, Result, Row, Table};
use serde::{Deserialize, Serialize};

pub const CELL: Table<Cell> =
    Table::new("cell", "Name").declare(&[Column::text("State").choices(&[
        Choice::word("Idle"),
        Choice::word("Ready"),
        Choice::word("Running"),
        Choice::word("Paused"),
        Choice::word("Stopped"),
        Choice::word("Aborted"),
        Choice::word("Mixed"),
    ])]);

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Cell {
    pub state: State,
    /// The keys of the alarms that Init and Reset clear.
    pub alarms: BTreeSet<String>,
    /// The Pause, Stop or Abort that a module missed, and is sent when it registers.
    pub owed: BTreeMap<String, Command>,
    /// The latest command, if not every module took it.
    pub partial: Option<Partial>,
}

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Partial {
    pub command: Command,
    pub took: Vec<String>,
    /// Each module that refused, or of which nothing is known, with the reason.
    pub failed: Vec<String>,
}

impl Cell {
    pub fn load() -> Result<Row<Self>> {
        CELL.get_or_default("cell")
    }

    /// The command that has left the cell `Mixed`.
    fn mixed_by(&self) -> Option<Command> {
        self.partial.as_ref().filter(|_| self.state == Mixed).map(|partial| partial.command)
    }

    /// Whether any module may be running, for all that the finished commands tell.
    pub fn may_run(&self) -> bool {
        self.state == Running
            || (self.state == Mixed && !matches!(self.mixed_by(), Some(Init | Reset)))
    }

    /// The state that a command leads to, if it is allowed. One that only some modules took may be
    /// tried again, unless it sets them going.
    pub fn after(&self, command: Command) -> Option<State> {
        match (command, self.mixed_by()) {
            (Init, Some(Init)) => Some(Ready),
            (Reset, Some(Init | Reset)) => Some(Idle),
            (Pause, Some(Pause)) => Some(Paused),
            _ => command.leads_from(self.state),
        }
    }

    /// Resume must not set going a module that never started, so a mixed cell stays mixed.
    pub fn pause(&mut self) {
        if self.state != Mixed {
            self.state = Paused;
        }
    }

    /// Stop and Abort keep their state, so that nothing starts before an Init or a Reset.
    pub fn note_partial(&mut self, partial: Partial) {
        let is_mixed_by_a_start = self.mixed_by().is_some_and(Command::runs);
        if !partial.command.halts() {
            self.state = Mixed;
        }
        if !is_mixed_by_a_start {
            self.partial = Some(partial);
        }
    }

    /// Keeps a Pause, Stop or Abort for a module, unless it is owed a graver one.
    pub fn owe(&mut self, peer: &str, command: Command) {
        let gravity = |command| [Pause, Stop, Abort].iter().position(|it| *it == command);
        if gravity(command) > self.owed.get(peer).and_then(|owed| gravity(*owed)) {
            self.owed.insert(peer.into(), command);
        }
    }
}

pub fn raise(key: &str, severity: Severity, message: &str) -> Result<()> {
    alarms::raise(key, severity, message);
    let mut cell = Cell::load()?;
    if cell.alarms.insert(key.into()) { cell.save() } else { Ok(()) }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
pub enum State {
    #[default]
    Idle,
    Ready,
    Running,
    Paused,
    Stopped,
    Aborted,
    /// Some modules took a command, or may have, and others did not.
    Mixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub enum Command {
    Init = 2,
    Start,
    Stop,
    Reset,
    Pause,
    Resume,
    Continue,
    Abort,
}

use Command::*;
use State::*;

const COMMANDS: [Command; 8] = [Init, Start, Stop, Reset, Pause, Resume, Continue, Abort];

impl Command {
    pub fn numbered(number: i32) -> Option<Self> {
        COMMANDS.into_iter().find(|command| *command as i32 == number)
    }

    pub fn named(name: &str) -> Option<Self> {
        COMMANDS.into_iter().find(|command| command.name().eq_ignore_ascii_case(name))
    }

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn message(self) -> Message {
        Message::new(self as i32, self.name())
    }

    /// Such a command is never refused, and takes effect whatever the modules answer.
    pub fn halts(self) -> bool {
        matches!(self, Stop | Abort)
    }

    pub fn runs(self) -> bool {
        matches!(self, Start | Resume | Continue)
    }

    /// The state that it leads to, if it is allowed in this one.
    fn leads_from(self, state: State) -> Option<State> {
        match (self, state) {
            (Init, Idle | Ready | Stopped) => Some(Ready),
            (Start, Ready) | (Resume | Continue, Paused) => Some(Running),
            (Pause, Running) => Some(Paused),
            (Abort, _) | (Stop, Aborted) => Some(Aborted),
            (Stop, _) => Some(Stopped),
            (Reset, Idle | Ready | Stopped | Aborted) => Some(Idle),
            _ => None,
        }
    }
}

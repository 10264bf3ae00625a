//! Init to Abort: each goes to every module, and finishes when all have answered.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::alc::{self, Message};
use linegate_sdk::effects::SendOptions;
use linegate_sdk::{
    Duration, Result, Row, Table, Verdict, clock, defer, deferred, event, log, refuse, timers,
};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::cell::{Cell, Command, Partial, State};
use crate::{AlcRouter, errors, modules, patience};

/// By the token of the asker. Only Stop and Abort run beside another command.
pub const UNDER_WAY: Table<UnderWay> = Table::new("commands", "Token");

/// The bytes of text that fit the specification's `msg` with a NUL after them.
const BRIEF: usize = 31;

const ALARM: &str = "command";
const RESTART_ALARM: &str = "restart";

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct UnderWay {
    command: Command,
    asker: Asker,
    waiting: Vec<String>,
    #[serde(default)]
    took: Vec<String>,
    failures: Vec<Failure>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
pub enum Asker {
    Operator,
    Module,
    Nobody,
}

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
struct Failure {
    error: i64,
    /// For a module, which may have little room.
    brief: String,
    /// For people.
    full: String,
}

impl Failure {
    fn silence(peer: &str) -> Self {
        Self::unheard(format!("{peer} did not answer"))
    }

    fn away(peer: &str) -> Self {
        Self::unheard(format!("{peer} is not connected"))
    }

    fn unheard(brief: String) -> Self {
        Self { error: errors::NO_ANSWER, full: brief.clone(), brief }
    }
}

fn under_way() -> Result<Vec<Row<UnderWay>>> {
    UNDER_WAY.scan("").collect()
}

impl AlcRouter {
    /// Checks a command against the state, and leaves its asker waiting for the modules.
    pub(crate) fn ask<R>(&self, command: Command, asker: Asker) -> Result<Verdict<R>> {
        if !command.halts() {
            let (cell, modules) = (Cell::load()?, modules::connected()?);
            if let Some(other) = under_way()?.first() {
                refuse!("{} is under way", other.command.name());
            } else if cell.after(command).is_none() {
                refuse!("cannot {} while {:?}", command.name(), cell.state);
            } else if let (true, missing @ [_, ..]) = (command.runs(), &self.missing(&modules)[..])
            {
                refuse!("missing: {}", missing.join(", "));
            } else if modules.is_empty() {
                refuse!("no module is registered");
            }
        }
        defer(self.begin(command, asker)?, patience(self.command_timeout))
    }

    /// Sends a command to every module, and gives its token.
    fn begin(&self, command: Command, asker: Asker) -> Result<String> {
        interrupt(&format!("interrupted by {}", command.name()))?;
        let mut cell = Cell::load()?;
        if command.halts() {
            cell.state = cell.after(command).unwrap_or(cell.state);
        } else if command.runs() {
            cell.owed.clear();
        }
        let mut failures = Vec::new();
        for peer in modules::left_at_work()?.iter().map(Row::key) {
            cell.owe(peer, command);
            failures.extend((command.halts() && self.expects(peer)).then(|| Failure::away(peer)));
        }
        let (token, modules) = (format!("alc-{}", event::id()), modules::connected()?);
        cell.owed.retain(|peer, _| modules.iter().all(|module| module.key() != peer));
        cell.save()?;

        modules.iter().for_each(|module| self.tell(&module.link, module.key(), command, &token));
        let waiting = Vec::from_iter(modules.iter().map(|module| module.key().to_owned()));
        // With no module nothing else would end it. Otherwise the link's time-outs come first.
        let limit =
            if waiting.is_empty() { 0 } else { 2 * self.command_timeout.as_millis() + 5_000 };
        timers::set(&token, clock::now() + Duration::from_millis(limit), ());
        UNDER_WAY.put(&token, &UnderWay { command, asker, waiting, took: Vec::new(), failures })?;
        Ok(token)
    }

    pub(crate) fn tell(&self, link: &str, peer: &str, command: Command, token: &str) {
        let tag = format!("command {token} {}", command.name());
        let options = SendOptions::default().once().ttl(self.command_timeout).tag(tag);
        alc::send(link, peer, &command.message(), self.command_timeout, options);
    }

    pub(crate) fn pause(&self) -> Result<()> {
        let mut cell = Cell::load()?;
        cell.pause();
        cell.save()?;
        self.begin(Command::Pause, Asker::Nobody).map(drop)
    }
}

/// Whether any module may be running.
pub fn is_running() -> Result<bool> {
    Ok(Cell::load()?.may_run() || under_way()?.iter().any(|it| it.command.runs()))
}

/// Whether any module may be running, or waiting to go on.
pub fn is_at_work() -> Result<bool> {
    Ok(is_running()? || Cell::load()?.state == State::Paused)
}

/// Ends the command that is under way, unless it is a Stop or an Abort.
fn interrupt(why: &str) -> Result<()> {
    for row in under_way()?.iter().filter(|row| !row.command.halts()) {
        deferred::refuse(row.key(), why);
        forget(row.key())?;
    }
    Ok(())
}

fn forget(token: &str) -> Result<()> {
    timers::cancel(token);
    UNDER_WAY.delete(token)
}

/// Takes a module's answer, or its silence.
pub fn hear(token: &str, peer: &str, reply: Option<&Message>) -> Result<()> {
    let Some(mut row) = UNDER_WAY.get(token)? else { return Ok(()) };
    if reply.is_none() {
        let mut cell = Cell::load()?;
        cell.owe(peer, row.command);
        cell.save()?;
    }
    row.waiting.retain(|other| other != peer);
    row.took.extend(reply.filter(|reply| reply.error == 0).map(|_| peer.to_owned()));
    row.failures.extend(match reply {
        Some(Message { error: 0, .. }) => None,
        Some(reply) => Some(Failure {
            error: reply.error,
            brief: format!("{peer} refused"),
            full: format!("{peer} refused with {}", errors::explain(reply)),
        }),
        None => Some(Failure::silence(peer)),
    });
    if row.waiting.is_empty() { finish(token, &row) } else { row.save() }
}

/// Ends a command whose outcomes have not all come, so that it cannot hold the cell for ever.
pub fn give_up(token: &str) -> Result<()> {
    let Some(mut row) = UNDER_WAY.get(token)?.map(Row::into_inner) else { return Ok(()) };
    row.failures.extend(row.waiting.iter().map(|peer| Failure::silence(peer)));
    finish(token, &row)
}

fn finish(token: &str, UnderWay { command, asker, took, failures, .. }: &UnderWay) -> Result<()> {
    forget(token)?;
    let (name, mut cell) = (command.name(), Cell::load()?);
    let failed = Vec::from_iter(failures.iter().map(|failure| failure.full.as_str()));
    let why = format!("{name}: {}", failed.join("; "));
    if failures.is_empty() {
        cell.state = cell.after(*command).unwrap_or(cell.state);
        if cell.state != State::Mixed {
            cell.partial = None;
        }
        if matches!(command, Command::Init | Command::Reset) {
            std::mem::take(&mut cell.alarms).iter().for_each(|key| alarms::clear(key));
            modules::write_off_the_absent()?;
        }
        cell.save()?;
        alarms::clear(ALARM);
        alarms::clear(RESTART_ALARM);
        if command.runs() {
            cell.alarms
                .iter()
                .filter(|key| key.starts_with(modules::AGAIN))
                .for_each(|key| alarms::clear(key));
        }
        log::info(&format!("{name} is done, and the cell is {:?}", cell.state));
    } else {
        // A module that stayed silent may have taken it. The cell's own Pause has set the state already.
        let has_acted = !took.is_empty() || failures.iter().any(|it| it.error == errors::NO_ANSWER);
        if has_acted || command.halts() || *asker == Asker::Nobody {
            cell.note_partial(Partial {
                command: *command,
                took: took.clone(),
                failed: failed.iter().map(|&it| it.to_owned()).collect(),
            });
            cell.save()?;
        }
        let may_be_moving = !matches!(command, Command::Init | Command::Reset);
        alarms::raise(
            ALARM,
            if may_be_moving { Severity::Critical } else { Severity::Warning },
            &why,
        );
    }
    match (asker, failures.first()) {
        (Asker::Nobody, _) => false,
        (Asker::Operator, Some(_)) if !command.halts() => deferred::refuse(token, &why),
        (Asker::Operator, _) => {
            deferred::answer(token, json!({ "State": cell.state, "Failed": failed }))
        }
        (Asker::Module, None) => alc::answer_deferred(token, &Message::default()),
        (Asker::Module, Some(Failure { brief, .. })) if command.halts() => {
            let fits = brief.char_indices().take_while(|(at, c)| at + c.len_utf8() <= BRIEF);
            alc::answer_deferred(token, &Message::error(0, String::from_iter(fits.map(|(_, c)| c))))
        }
        (Asker::Module, Some(failure)) => {
            alc::answer_deferred(token, &Message::error(failure.error, &failure.brief))
        }
    };
    Ok(())
}

/// A restart has cut off every module and every asker.
pub fn recover() -> Result<()> {
    let (was_running, rows, mut cell) = (is_running()?, under_way()?, Cell::load()?);
    if !was_running && rows.is_empty() {
        return Ok(());
    }
    if was_running {
        cell.pause();
        modules::left_at_work()?.iter().for_each(|module| cell.owe(module.key(), Command::Pause));
    }
    for row in rows {
        forget(row.key())?;
        log::warn(&format!("a restart interrupted {}", row.command.name()));
        row.waiting.iter().for_each(|peer| cell.owe(peer, row.command));
    }
    cell.save()?;
    if was_running {
        alarms::raise(
            RESTART_ALARM,
            Severity::Critical,
            "the gateway restarted while the cell ran, so the cell is paused",
        );
    }
    Ok(())
}

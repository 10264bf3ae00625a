//! Runs an automated cell, and routes requests between its binary and JSON modules.
//!
//! The links keep channels and time-outs. This rule keeps who is there, and the cell's state.

mod cell;
mod commands;
mod errors;
mod modules;
mod places;
mod routes;
mod translate;

use linegate_sdk::alc::{self, Message, Request};
use linegate_sdk::effects::Outcome;
use linegate_sdk::site::{self, Change, LinkState, Start};
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Duration, Result, Rule, Setting, TableUse, Verdict, answer, event, handlers, next, refuse,
};
use serde::Deserialize;
use serde_json::json;

use cell::{Cell, Command};
use commands::Asker;

const REGISTER: i32 = 1;

/// The longest that a module may be given.
const LONGEST: Duration = Duration::from_secs(240);

#[derive(Deserialize)]
pub struct AlcRouter {
    expected: Vec<String>,
    command_timeout: Duration,
    request_timeout: Duration,
}

#[handlers]
impl Rule for AlcRouter {
    fn tables() -> Vec<TableUse> {
        vec![
            routes::ROUTES.read(),
            errors::NAMES.read(),
            modules::MODULES.write(),
            cell::CELL.write(),
            commands::UNDER_WAY.write(),
        ]
    }

    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("expected", "The modules that the cell needs, as TYPE or TYPE/ID")
                .default([""; 0]),
            Setting::new("command_timeout", "How long a module has for Init to Abort")
                .default("10s"),
            Setting::new("request_timeout", "How long a module has for a routed request")
                .default("5s"),
        ]
    }

    fn init(&mut self) -> Result<()> {
        check_timeout("setting `command_timeout`", self.command_timeout)?;
        check_timeout("setting `request_timeout`", self.request_timeout)?;
        self.expected = self.expected.iter().map(|name| modules::usual(name)).collect();
        Ok(())
    }

    fn on_alc(&self, request: &Request) -> Result<Verdict<Message>> {
        errors::note(&request.peer, &request.message.name, &request.message)?;
        if request.message.command == REGISTER {
            self.register(request)?;
            return answer(Message::default());
        }
        match Command::numbered(request.message.command) {
            Some(command) => self.ask(command, Asker::Module),
            None => self.route(request),
        }
    }

    #[only("init", "start", "stop", "reset", "pause", "resume", "continue", "abort", "status")]
    fn on_message(&self, message: &site::Message) -> Result<Verdict> {
        let Some(command) = Command::named(&message.topic) else {
            let (cell, modules) = (Cell::load()?, modules::connected()?);
            let names = Vec::from_iter(modules.iter().map(|module| module.key()));
            let mut status =
                json!({ "State": cell.state, "Missing": self.missing(&modules), "Modules": names });
            if let Some(partial) = &cell.partial {
                status["Partial"] = json!(partial);
            }
            return answer(status);
        };
        self.ask(command, Asker::Operator)
    }

    fn on_outcome(&self, outcome: &Outcome) -> Result<Verdict> {
        let Some(tag) = &outcome.tag else { return next() };
        event::about(&outcome.peer);
        match Vec::from_iter(tag.splitn(3, ' '))[..] {
            ["command", token, name] => {
                commands::hear(token, &outcome.peer, heard(outcome, name)?.as_ref())?
            }
            [form, token, route] => {
                let name = route.split_once('/').map_or(route, |(_, name)| name);
                routes::bring_back(token, form, route, outcome, heard(outcome, name)?)
            }
            _ => {}
        }
        next()
    }

    #[only("routes")]
    fn on_change(&self, change: &Change) -> Result<Verdict> {
        change.keys.iter().try_for_each(|key| routes::check(key))?;
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        commands::give_up(&timer.key)?;
        next()
    }

    fn on_link(&self, state: &LinkState) -> Result<Verdict> {
        self.follow(state)?;
        next()
    }

    fn on_start(&self, start: Start) -> Result<Verdict> {
        if start == Start::Boot {
            modules::lose_all()?;
            commands::recover()?;
        }
        next()
    }
}

/// The module's answer to the request of this name, with its error put on record.
fn heard(outcome: &Outcome, name: &str) -> Result<Option<Message>> {
    let reply = alc::reply(outcome);
    reply.iter().try_for_each(|reply| errors::note(&outcome.peer, name, reply))?;
    Ok(reply)
}

fn check_timeout(what: &str, timeout: Duration) -> Result<()> {
    if timeout.as_millis() == 0 || timeout > LONGEST {
        refuse!("{what} must be more than 0s and at most {LONGEST}");
    }
    Ok(())
}

/// How long an asker is kept waiting. A request may spend its time-out in the outbox and again
/// with the module, and the host's own refusal, which names no module, must come after both.
fn patience(timeout: Duration) -> Duration {
    Duration::from_millis(2 * timeout.as_millis() + 60_000)
}

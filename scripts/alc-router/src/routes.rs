//! Requests from one module to another.
//!
//! All that the answer needs travels in the effect's tag, so a request writes no row and outlasts
//! a swap.

use linegate_sdk::alc::{self, Message, Request};
use linegate_sdk::effects::{Outcome, SendOptions, Status};
use linegate_sdk::{
    Column, Duration, Refusal, Result, Row, Table, Verdict, answer, defer, event, log, refuse,
};
use serde::Deserialize;

use crate::errors::{NO_ANSWER, NO_ROUTE, NO_TARGET, UNFIT};
use crate::translate::{Form, Translation};
use crate::{AlcRouter, check_timeout, modules, patience};

/// By the asker's type and its command or name, as `PLC/60`.
pub const ROUTES: Table<Route> = Table::new("routes", "Route").declare(&[
    Column::text("To").required(),
    Column::text("Name").aliases(&["msgName", "消息名称"]),
    Column::integer("Command")
        .aliases(&["CommandId", "指令编号"])
        .min(i32::MIN as f64)
        .max(i32::MAX as f64),
    Column::text("Timeout"),
    Column::text("Request"),
    Column::text("Answer"),
    Column::flag("Round"),
]);

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Route {
    to: String,
    /// What a JSON target calls it.
    name: Option<String>,
    /// What a binary target calls it.
    command: Option<i32>,
    timeout: Option<Duration>,
    /// The places of the request's fields, and of the answer's.
    request: Option<String>,
    answer: Option<String>,
    round: Option<bool>,
}

impl Route {
    fn translation(&self, column: &str, cell: Option<&str>) -> Result<Translation, String> {
        let places = cell.unwrap_or_default().parse().map_err(|why| format!("{column}: {why}"))?;
        Ok(Translation { places, rounds: self.round.unwrap_or_default() })
    }

    fn there(&self) -> Result<Translation, String> {
        self.translation("Request", self.request.as_deref())
    }

    fn back(&self) -> Result<Translation, String> {
        self.translation("Answer", self.answer.as_deref())
    }
}

/// Refuses a route whose fields cannot be placed.
pub fn check(key: &str) -> Result<()> {
    match ROUTES.get(key)?.map(|route| route.there().and(route.back())) {
        Some(Err(why)) => refuse!("route {key}, {why}"),
        _ => Ok(()),
    }
}

fn find(key: &str) -> Result<Option<Row<Route>>> {
    if let Some(route) = ROUTES.get(key)? {
        return Ok(Some(route));
    }
    // A row that cannot be read must not cost the other routes their requests.
    let key = modules::usual(key);
    Ok(ROUTES.scan("").flatten().find(|route| modules::usual(route.key()) == key))
}

fn failure(error: i64, why: String) -> Message {
    log::warn(&why);
    Message::error(error, why)
}

impl AlcRouter {
    pub(crate) fn route(&self, request: &Request) -> Result<Verdict<Message>> {
        let asked = &request.message;
        let key = format!("{}/{}", request.module.type_.to_uppercase(), asked.name);
        let Some(route) = find(&key)? else {
            // An error that is for no other module is the module's own fault, and has its alarm.
            if asked.error != 0 {
                return answer(Message::default());
            }
            return answer(failure(NO_ROUTE, format!("no route for {key}")));
        };
        let timeout = route.timeout.unwrap_or(self.request_timeout);
        check_timeout("a route's Timeout", timeout)?;
        let to = modules::usual(&route.to);
        let Some(target) = modules::target(&to, request)? else {
            return answer(failure(NO_TARGET, format!("no {to} is connected")));
        };
        let mut message =
            match route.there().and_then(|there| there.apply(asked.clone(), target.form)) {
                Ok(message) => message,
                Err(why) => return answer(failure(UNFIT, why)),
            };
        message.command = route.command.unwrap_or(asked.command);
        message.name = route.name.clone().filter(|name| !name.is_empty()).unwrap_or(message.name);

        event::about(target.key());
        let token = format!("alc-{}", event::id());
        let tag = format!("{:?} {token} {key}", Form::of(asked));
        // A repeat could move an axis twice.
        let options = SendOptions::default().once().ttl(timeout).tag(tag);
        alc::send(&target.link, target.key(), &message, timeout, options);
        defer(token, patience(timeout))
    }
}

/// Answers the asker, whose form and route are as the tag spells them.
pub fn bring_back(token: &str, form: &str, key: &str, outcome: &Outcome, reply: Option<Message>) {
    let form = if form == "Binary" { Form::Binary } else { Form::Json };
    let message = match (reply, &outcome.status) {
        (Some(reply), _) if Form::of(&reply) == form => reply,
        (Some(reply), _) => {
            let route = find(key).map_err(Refusal::into_reason);
            let back = route.and_then(|it| it.map_or(Ok(Translation::default()), |it| it.back()));
            back.and_then(|back| back.apply(reply, form)).unwrap_or_else(|why| failure(UNFIT, why))
        }
        (None, Status::Failed(why)) => failure(NO_ANSWER, why.clone()),
        (None, Status::Unknown) => failure(NO_ANSWER, format!("{} went away", outcome.peer)),
        (None, _) => failure(NO_ANSWER, format!("{} did not answer", outcome.peer)),
    };
    alc::answer_deferred(token, &message);
}

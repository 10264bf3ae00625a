//! The ALC protocol, in its binary and its JSON form.

pub(crate) mod binary;
pub(crate) mod joiner;
pub(crate) mod json;
pub(crate) mod stored;
#[cfg(test)]
mod tests;

use serde_json::Value;

use crate::wit::alc::{Message, Module};

pub(crate) const REGISTER: i32 = 1;

/// The name under which rules get an error that a module reports in an answer to nothing.
pub(crate) const FAULT: &str = "fault";

/// The common commands, from 1 on.
const NAMES: [&str; 9] =
    ["register", "init", "start", "stop", "reset", "pause", "resume", "continue", "abort"];

/// The most bytes in a module's type or id, or a message's name.
const MAX_NAME: usize = 100;

/// The errors of the server itself, which counts as machine 9.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(i64)]
pub(crate) enum Fault {
    Refused = 9_000_000_001,
    Unregistered = 9_000_000_002,
    Unreadable = 9_000_000_003,
    Unfit = 9_000_000_004,
    Unavailable = 9_000_000_005,
}

/// A message with what the wire says around it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Packet {
    pub is_answer: bool,
    /// A number or a string, as it came.
    pub channel: Value,
    /// The name as it was spelled, which an answer repeats.
    pub spelled: String,
    /// Whether an object in `msgParam` is inside a string. None if there is no object to tell by.
    pub param_as_text: Option<bool>,
    pub message: Message,
}

/// What could not be read, with as much of it as an error's answer can repeat.
#[derive(Debug, PartialEq)]
pub(crate) struct Unreadable {
    pub why: String,
    pub partial: Box<Packet>,
}

impl Message {
    pub(crate) fn empty() -> Self {
        let (param, extra) = ("null".into(), "{}".into());
        Self {
            command: 0,
            name: String::new(),
            params: Vec::new(),
            param,
            text: String::new(),
            error: 0,
            extra,
        }
    }

    pub(crate) fn fault(fault: Fault, why: &str) -> Self {
        Self { error: fault as i64, text: why.to_owned(), ..Self::empty() }
    }

    /// The message on one line, less its name.
    pub(crate) fn summary(&self) -> String {
        let mut parts = Vec::new();
        parts.extend(
            self.params.iter().any(|&param| param != 0.0).then(|| format!("{:?}", self.params)),
        );
        parts.extend((self.param != "null").then(|| self.param.clone()));
        parts.extend((!self.text.is_empty()).then(|| self.text.clone()));
        parts.extend((self.error != 0).then(|| format!("error {}", self.error)));
        parts.join(" ")
    }
}

impl Packet {
    pub(crate) fn request(channel: Value, message: Message) -> Self {
        Self {
            is_answer: false,
            channel,
            spelled: message.name.clone(),
            param_as_text: None,
            message,
        }
    }

    pub(crate) fn answer(&self, message: Message) -> Self {
        let message = Message { command: self.message.command, ..message };
        Self {
            is_answer: true,
            channel: self.channel.clone(),
            spelled: self.spelled.clone(),
            param_as_text: self.param_as_text,
            message,
        }
    }

    /// Who a `register` says that it is.
    pub(crate) fn module(&self) -> Result<Module, String> {
        let (kind, id) = match self.message.params.first() {
            Some(id) => (self.message.text.clone(), id.to_string()),
            None => json::registration(&self.message.param),
        };
        let (kind, id) = (kind.trim().to_owned(), id.trim().to_owned());
        if kind.len().max(id.len()) > MAX_NAME {
            return Err(format!("type or id is longer than {MAX_NAME} bytes"));
        }
        match [&kind, &id].map(|name| !name.is_empty() && !name.contains(char::is_control)) {
            [true, true] if !kind.contains('/') => Ok(Module { type_: kind, id }),
            [true, false] => Err("register needs a module id".into()),
            _ => Err("register needs a module type".into()),
        }
    }
}

impl Module {
    pub(crate) fn peer(&self) -> String {
        format!("{}/{}", self.type_, self.id).to_uppercase()
    }
}

pub(crate) fn name_of(command: i32) -> String {
    let common = (1..).zip(NAMES).find(|(number, _)| *number == command);
    common.map_or_else(|| command.to_string(), |(_, name)| name.to_owned())
}

/// The specification's table calls the first command `Regist`.
fn command_of(name: &str) -> i32 {
    let common = (1..)
        .zip(NAMES)
        .chain([(REGISTER, "regist")])
        .find(|(_, it)| it.eq_ignore_ascii_case(name));
    common.map_or_else(|| name.parse().unwrap_or(0), |(number, _)| number)
}

//! The modules of an automated cell, on links of the kinds `alc-binary` and `alc-json`.

use serde::Deserialize;

use crate::effects::{Outcome, SendOptions, Status};
use crate::{Duration, host};

pub use crate::bindings::wit::alc::{Message, Module, Request};

/// An answer that says only that all is well.
impl Default for Message {
    fn default() -> Self {
        let (name, params, text) = Default::default();
        Self { command: 0, name, params, param: "null".into(), text, error: 0, extra: "{}".into() }
    }
}

impl Message {
    /// A request, which a binary module knows by `command` and a JSON module by `name`.
    pub fn new(command: i32, name: impl Into<String>) -> Self {
        Self { command, name: name.into(), ..Self::default() }
    }

    /// An answer with an error code and the words that explain it.
    pub fn error(error: i64, text: impl Into<String>) -> Self {
        Self { error, text: text.into(), ..Self::default() }
    }
}

/// Sends a request to a module, which has `within` to answer: at most ten minutes.
pub fn send(link: &str, peer: &str, message: &Message, within: Duration, options: SendOptions) {
    let within_ms = within.as_millis().try_into().unwrap_or(u32::MAX);
    host::alc::send(link, peer, message, within_ms, &options);
}

/// Closes a module's connection.
pub fn disconnect(link: &str, peer: &str, options: SendOptions) {
    host::alc::disconnect(link, peer, &options);
}

/// The module's answer, if that is how a request ended.
pub fn reply(outcome: &Outcome) -> Option<Message> {
    #[derive(Deserialize)]
    struct Reply {
        command: i32,
        name: String,
        params: Vec<serde_json::Value>,
        param: String,
        text: String,
        error: i64,
        extra: String,
    }
    let Status::Reply(json) = &outcome.status else { return None };
    let Reply { command, name, params, param, text, error, extra } =
        serde_json::from_str(json).ok()?;
    // Floats that JSON has no number for come as text.
    let float = |value: &serde_json::Value| value.to_string().trim_matches('"').parse().ok();
    let params = params.iter().map(float).collect::<Option<_>>()?;
    Some(Message { command, name, params, param, text, error, extra })
}

/// Answers a deferred request. Returns false if none waits under the token.
pub fn answer_deferred(token: &str, message: &Message) -> bool {
    host::alc::answer(token, message)
}

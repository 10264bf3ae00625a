//! The modules of an automated cell, for tests.

use serde_json::{Value, json};

use super::chain::Event;
use super::{Area, Handled};
use crate::alc::{Message, Module, Request};
use crate::effects::Status;
use crate::export::kind;

impl Area {
    /// Sends a request from a module, which is named as `TYPE/ID`.
    pub fn alc(&mut self, link: &str, module: &str, message: Message) -> Handled<Message> {
        let (type_, id) = module.split_once('/').expect("a module is named as TYPE/ID");
        let (peer, name) = (module.to_uppercase(), message.name.clone());
        self.set_sender(link, Some(&peer));
        let module = Module { type_: type_.into(), id: id.into() };
        let request = Request { link: link.into(), peer, module, message };
        self.run(Event::new(kind::alc, &name, move |rule| rule.on_alc(&request)))
    }
}

/// The status of a request that a module has answered.
pub fn reply(message: Message) -> Status {
    let Message { command, name, params, param, text, error, extra } = message;
    let float =
        |float: f32| if float.is_finite() { json!(float) } else { json!(float.to_string()) };
    let params: Value = params.into_iter().map(float).collect();
    let reply = json!({
        "command": command, "name": name, "params": params, "param": param,
        "text": text, "error": error, "extra": extra,
    });
    Status::Reply(reply.to_string())
}

pub(crate) mod imports {
    use crate::alc::Message;
    use crate::effects::SendOptions;
    use crate::testing::memory::with;

    fn checked(message: &Message) -> Message {
        for json in [&message.param, &message.extra] {
            json.parse::<serde_json::Value>().expect("param and extra are JSON");
        }
        message.clone()
    }

    pub fn send(link: &str, peer: &str, message: &Message, within_ms: u32, options: &SendOptions) {
        assert!(within_ms <= 600_000, "a module has at most ten minutes");
        with(|memory| memory.send("alc", link, &peer.to_uppercase(), checked(message), options));
    }

    pub fn disconnect(link: &str, peer: &str, options: &SendOptions) {
        with(|memory| memory.send("disconnect", link, &peer.to_uppercase(), (), options));
    }

    pub fn answer(token: &str, message: &Message) -> bool {
        with(|memory| memory.settle("answer", token, checked(message)))
    }
}

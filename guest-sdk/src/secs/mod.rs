//! SECS-II messages on links of the kind `hsms`.
//!
//! ```
//! use linegate_sdk::list;
//! use linegate_sdk::secs::Item;
//!
//! let body = list!["START", list![7u8, 1234u32], Item::byte(0)];
//! let [command, ids, _] = body.items().unwrap();
//! assert_eq!(command.text(), Ok("START"));
//! assert_eq!(ids.ints::<u32>(), Ok(vec![7, 1234]));
//! ```
//!
//! An item of the wrong shape gives a refusal that begins with `illegal data`, so in equipment `?`
//! answers it with S9F7.

mod item;
mod nodes;

use serde::Deserialize;

use crate::effects::{Outcome, SendOptions, Status};
use crate::{Result, host, refuse};

pub use crate::bindings::wit::secs::{Message, Node, Request};
pub use item::Item;
pub(crate) use nodes::{flatten, unflatten};

/// What a message holds: one item, or none if it is only a header.
pub type Body = Option<Item>;

impl Message {
    /// A message that waits for its reply.
    pub fn new(stream: u8, function: u8, body: impl Into<Body>) -> Self {
        Self { stream, function, wait: true, body: flatten(body.into()) }
    }

    /// The same without the W-bit.
    pub fn no_wait(self) -> Self {
        Self { wait: false, ..self }
    }

    /// The body as a tree.
    pub fn item(&self) -> Result<Body> {
        unflatten(&self.body)
    }
}

impl Request {
    /// The body as a tree. A message without one is illegal data.
    pub fn body(&self) -> Result<Item> {
        match self.message.item()? {
            Some(item) => Ok(item),
            None => refuse!("illegal data: {} has no body", self.name),
        }
    }
}

/// Sends a primary message. It waits in the outbox until the peer communicates.
pub fn send(link: &str, message: Message, options: SendOptions) {
    host::secs::send(link, &message, &options);
}

/// The peer's reply, if that is how a message ended.
pub fn reply(outcome: &Outcome) -> Option<Message> {
    #[derive(Deserialize)]
    struct Reply {
        stream: u8,
        function: u8,
        body: Vec<Node>,
    }
    let Status::Reply(json) = &outcome.status else { return None };
    let Reply { stream, function, body } = serde_json::from_str(json).ok()?;
    Some(Message { stream, function, wait: false, body })
}

/// Answers a deferred request. Returns false if none waits under the token.
pub fn answer_deferred(token: &str, body: impl Into<Body>) -> bool {
    host::secs::answer(token, &flatten(body.into()))
}

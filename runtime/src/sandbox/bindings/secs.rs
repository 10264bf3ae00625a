//! The `secs` interface.

use wasmtime::{Result, ensure, format_err};

use crate::codec;
use crate::model::{Body, Reply, Settle};
use crate::sandbox::host::Host;
use crate::wit::effects::SendOptions;
use crate::wit::secs::{self, Item, Message, Node};

fn check(item: &[Node]) -> Result<()> {
    codec::secs::check(item).map_err(|why| format_err!("its SECS item is malformed: {why}"))
}

pub(super) fn reply(item: Item) -> Result<Reply> {
    check(&item).map(|()| Reply::Secs(item))
}

impl secs::Host for Host {
    fn send(&mut self, link: String, message: Message, options: SendOptions) -> Result<()> {
        let is_primary = message.stream <= 127 && message.function % 2 == 1;
        ensure!(is_primary, "it sent {}, which is no primary message", message.name());
        check(&message.body)?;
        let lane = codec::secs::lane(&message).to_owned();
        self.queue("secs", link, lane, Body::Secs(message), options)
    }

    fn answer(&mut self, token: String, body: Item) -> Result<bool> {
        self.settle(token, Settle::Answer(reply(body)?))
    }
}

//! The `alc` interface.

use wasmtime::{Result, ensure};

use super::MAX_DEFERRAL_MS;
use crate::model::{Body, Reply, Settle};
use crate::sandbox::host::{Host, check_json};
use crate::wit::alc::{self, Message};
use crate::wit::effects::SendOptions;

fn check(message: &Message) -> Result<()> {
    check_json("param", message.param.clone())?;
    check_json("extra", message.extra.clone()).map(drop)
}

pub(super) fn reply(message: Message) -> Result<Reply> {
    check(&message).map(|()| Reply::Alc(message))
}

impl alc::Host for Host {
    fn send(
        &mut self,
        link: String,
        peer: String,
        message: Message,
        within_ms: u32,
        options: SendOptions,
    ) -> Result<()> {
        check(&message)?;
        ensure!(within_ms <= MAX_DEFERRAL_MS, "it gave a module more than ten minutes");
        self.queue("alc", link, peer.to_uppercase(), Body::Alc { message, within_ms }, options)
    }

    fn disconnect(&mut self, link: String, peer: String, options: SendOptions) -> Result<()> {
        self.queue("alc", link, peer.to_uppercase(), Body::Disconnect, options)
    }

    fn answer(&mut self, token: String, message: Message) -> Result<bool> {
        self.settle(token, Settle::Answer(reply(message)?))
    }
}

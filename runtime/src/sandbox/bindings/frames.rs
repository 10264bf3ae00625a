//! The `frames` interface.

use wasmtime::Result;

use super::effects::check_content;
use crate::model::{Body, Reply, Settle};
use crate::sandbox::host::Host;
use crate::wit::effects::SendOptions;
use crate::wit::frames;
use crate::wit::types::Content;

pub(super) fn reply(content: Content) -> Result<Reply> {
    check_content(&content).map(|()| Reply::Frame(content))
}

impl frames::Host for Host {
    fn send(
        &mut self,
        link: String,
        peer: String,
        content: Content,
        options: SendOptions,
    ) -> Result<()> {
        check_content(&content)?;
        self.queue("frames", link, peer, Body::Frame(content), options)
    }

    fn disconnect(&mut self, link: String, peer: String, options: SendOptions) -> Result<()> {
        self.queue("frames", link, peer, Body::Disconnect, options)
    }

    fn answer(&mut self, token: String, content: Content) -> Result<bool> {
        self.settle(token, Settle::Answer(reply(content)?))
    }
}

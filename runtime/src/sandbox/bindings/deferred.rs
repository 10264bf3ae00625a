//! The `deferred` interface.

use wasmtime::Result;

use super::{json_reply, text};
use crate::model::{Settle, Settlement};
use crate::sandbox::host::Host;
use crate::wit::deferred;

impl Host {
    /// False if no request waits under the token, or none of the answer's protocol.
    pub(super) fn settle(&mut self, token: String, how: Settle) -> Result<bool> {
        let turn = self.turn(token.len() + serde_json::to_vec(&how)?.len())?;
        let Some(kind) = turn.view.waiting(&token) else { return Ok(false) };
        let fits = !matches!(&how, Settle::Answer(reply) if reply.kind() != kind);
        if !fits || turn.pending.settles.iter().any(|settled| settled.token == token) {
            return Ok(false);
        }
        turn.pending.settles.push(Settlement { token, how });
        Ok(true)
    }
}

impl deferred::Host for Host {
    fn answer(&mut self, token: String, reply: String) -> Result<bool> {
        self.settle(token, Settle::Answer(json_reply(reply)?))
    }

    fn refuse(&mut self, token: String, reason: String) -> Result<bool> {
        self.charge(reason.len())?;
        self.settle(token, Settle::Refuse(text(&reason)))
    }

    fn resume(&mut self, token: String) -> Result<bool> {
        self.settle(token, Settle::Resume)
    }
}

//! The `mom` interface.

use wasmtime::{Result, ensure};

use super::check_fields;
use crate::model::{Reply, Settle};
use crate::sandbox::host::Host;
use crate::wit::mom;

pub(super) fn reply(reply: mom::Reply) -> Result<Reply> {
    check_fields(&reply.extra)?;
    if let mom::ReplyBody::PartUpLoad(parts) = &reply.body {
        let mut lives = parts.iter().flat_map(|part| [part.use_lifetime, part.warning_life]);
        ensure!(lives.all(|life| life.is_none_or(f64::is_finite)), "a part's life is no number");
    }
    Ok(Reply::Mom(reply))
}

impl mom::Host for Host {
    fn answer(&mut self, token: String, answer: mom::Reply) -> Result<bool> {
        self.settle(token, Settle::Answer(reply(answer)?))
    }
}

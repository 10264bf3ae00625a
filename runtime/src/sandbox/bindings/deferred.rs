//! The `deferred` interface.

use wasmtime::Result;

use super::{json_reply, text};
use crate::model::{AlarmChange, Settle, Settlement};
use crate::sandbox::host::Host;
use crate::wit::deferred;
use crate::wit::log::Level;

/// The key of the warning that other rules settle what this one has deferred.
pub(crate) fn settled_alarm(rule: &str) -> String {
    format!("settled:{rule}")
}

impl Host {
    /// False if no request waits under the token, none of the answer's protocol, or none that this
    /// rule may settle.
    pub(super) fn settle(&mut self, token: String, how: Settle) -> Result<bool> {
        let rule = self.config.name.clone();
        let turn = self.turn(token.len() + serde_json::to_vec(&how)?.len())?;
        let Some(waiter) = turn.view.waiting(&token) else { return Ok(false) };
        let fits = !matches!(&how, Settle::Answer(reply) if reply.kind() != waiter.kind);
        if !fits || turn.pending.settles.iter().any(|settled| settled.token == token) {
            return Ok(false);
        }
        let owner = waiter.rule;
        match turn.chain.settlers.get(&*owner).filter(|_| owner != rule) {
            Some(Some(settlers)) if !settlers.iter().any(|settler| *settler == *rule) => {
                let why = format!(
                    "it may not settle {token}, which {owner} has deferred; see \
                     rules.{owner}.settled_by"
                );
                self.log(Level::Warn, &why);
                return Ok(false);
            }
            Some(None) => {
                let warning = format!(
                    "rule {rule} has settled a request that {owner} deferred; set \
                     rules.{owner}.settled_by to [\"{rule}\"] if that is meant, or else to []"
                );
                turn.pending.alarms.push(AlarmChange::host_warning(settled_alarm(&owner), warning));
            }
            _ => {}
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

//! The `messages` interface.

use wasmtime::{Result, ensure, format_err};

use crate::model::{Body, Descent, Effect, OWN_AREA};
use crate::sandbox::host::{Host, check_json, check_key};
use crate::wit::effects::SendOptions;
use crate::wit::{messages, site};

impl messages::Host for Host {
    fn send(&mut self, topic: String, body: String) -> Result<()> {
        check_key("topic", &topic)?;
        let rule = self.config.name.clone();
        ensure!(
            self.config.may_hand(&topic),
            "it has no grant to send a message on the topic {topic}; add it to rules.{rule}.topics"
        );
        let body = check_json("message", body)?.text().to_owned();
        let turn = self.turn(0)?;
        if let Some(cause) = turn.descent {
            cause.next(turn.pending.message_count() + 1).map_err(|why| {
                format_err!("its message {topic} may be part of a loop: {why}; end the loop")
            })?;
        }
        // The turn gives it its descent, when it knows how many share their cause's allowance.
        let body =
            Body::Message { message: site::Message { topic, body }, descent: Descent::FIRST };
        let options = SendOptions { tag: None, once: false, ttl_ms: None, key: None };
        self.push_effect(Effect { rule, link: OWN_AREA.into(), peer: String::new(), options, body })
    }

    fn granted(&mut self, topic: String) -> Result<bool> {
        self.charge(topic.len())?;
        Ok(self.config.may_hand(&topic))
    }
}

//! The rules' primaries, from the outbox to their replies.

use serde_json::{Value, json};
use tokio::time::Instant;

use super::session::{S9, Session, Transaction};
use crate::area::Delivery;
use crate::codec::secs::ESTABLISH;
use crate::codec::secs::hsms::{Header, stype};
use crate::model::Body;
use crate::wit::effects::Status;
use crate::wit::secs::{Message, Node};

impl Session<'_> {
    /// Whether the outbox may give the next S1F13, or the next of all other messages.
    pub(super) fn may_send(&self, establish: bool) -> bool {
        let is_busy = self
            .transactions
            .iter()
            .any(|open| (open.delivery.effect.peer == ESTABLISH) == establish);
        self.selected.is_some() && (establish || self.communicating) && !is_busy
    }

    pub(super) async fn send(&mut self, deliveries: Vec<Delivery>) -> Result<(), String> {
        for delivery in deliveries {
            let (system, device) = (self.next_system(), self.settings.device_id);
            let encoded = match &delivery.effect.body {
                Body::Secs(message) => self
                    .encode(message, system)
                    .map(|frame| (Header::data(message, device, system), frame)),
                _ => Err(format!("link {} is now an hsms link", self.link.name)),
            };
            match encoded {
                Err(why) => delivery.finish(Status::Failed(why)),
                Ok((header, frame)) if delivery.begin().await => {
                    self.out.extend(frame);
                    self.flush().await?;
                    if header.message().wait {
                        let ends = Some(Instant::now() + self.settings.t3.0);
                        self.transactions.push(Transaction { header, delivery, ends, probe: None });
                    } else {
                        delivery.finish(Status::Sent);
                    }
                }
                Ok(_) => {}
            }
        }
        Ok(())
    }

    fn take_transaction(&mut self, is_it: impl Fn(&Transaction) -> bool) -> Option<Delivery> {
        let place = self.transactions.iter().position(is_it)?;
        Some(self.transactions.remove(place).delivery)
    }

    /// Takes a message with an even function.
    pub(super) fn close_transaction(
        &mut self,
        header: Header,
        reply: &Message,
    ) -> Result<(), String> {
        self.link.health.heard();
        let is_it = |open: &Transaction| {
            let asked = open.header.message();
            let follows = reply.function == 0 || reply.function - 1 == asked.function;
            open.header.system == header.system && asked.stream == reply.stream && follows
        };
        let delivery = self.take_transaction(is_it).ok_or("it answers no open transaction")?;
        self.communicating |= reply.establishes();
        delivery.finish(reply_status(reply));
        Ok(())
    }

    pub(super) fn fail_transaction(&mut self, system: u32, why: String) {
        if let Some(delivery) = self.take_transaction(|open| open.header.system == system) {
            delivery.finish(Status::Failed(why));
        }
    }

    pub(super) fn expire_transactions(&mut self, now: Instant) {
        for place in 0..self.transactions.len() {
            if self.transactions[place].ends.take_if(|ends| *ends <= now).is_some() {
                self.decline(self.transactions[place].header, Some(S9::Timeout));
                self.transactions[place].probe = Some(self.request(stype::LINKTEST));
            }
        }
    }

    /// The peer has answered this linktest.
    pub(super) fn confirm_alive(&mut self, system: u32) {
        if let Some(delivery) = self.take_transaction(|open| open.probe == Some(system)) {
            delivery.finish(Status::Failed(format!("no reply within T3 ({})", self.settings.t3)));
        }
    }
}

/// A node under the name that the contract gives its case.
fn node_json(node: &Node) -> Value {
    let Value::Object(case) = json!(node) else { return Value::Null };
    let renamed =
        |(name, value): (String, _)| (name.replace("ABytes", "a-bytes").to_lowercase(), value);
    case.into_iter().map(renamed).collect()
}

/// A peer's reply, as the rule that asked gets it.
pub(crate) fn reply_status(reply: &Message) -> Status {
    let Message { stream, function, .. } = reply;
    let body = Vec::from_iter(reply.body.iter().map(node_json));
    match function {
        0 => Status::Failed(format!("the peer aborted it with {}", reply.name())),
        _ => Status::Reply(
            json!({ "stream": stream, "function": function, "body": body }).to_string(),
        ),
    }
}

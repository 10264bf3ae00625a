//! What a module sends, and the answers to it.

use futures_util::FutureExt;
use tokio::time::Instant;
use tracing::warn;

use super::{Decided, Session};
use crate::area::{Receipt, Unavailable};
use crate::codec::alc::stored::Answer;
use crate::codec::alc::{FAULT, Fault, Packet, REGISTER, Unreadable};
use crate::model::{Event, Mode, Payload, Raw, Reply};
use crate::wit::alc::{Message, Module, Request};
use crate::wit::effects::Status;
use crate::wit::types::Field;

impl Session<'_> {
    /// Handles the next whole message, and returns whether there may be another.
    pub(super) async fn take_message(&mut self) -> bool {
        let Some((read, raw)) = self.wire.next() else {
            let began = self.unfinished.unwrap_or_else(Instant::now);
            self.unfinished = self.wire.is_mid_message().then_some(began);
            return false;
        };
        self.unfinished = None;
        match (read, self.module.clone()) {
            (Err(Unreadable { why, partial }), _) => {
                self.turn_down(&partial, Fault::Unreadable, &why, raw).await
            }
            (Ok(packet), _) if packet.message.command == REGISTER && !packet.is_answer => {
                self.register(packet, raw).await
            }
            (Ok(packet), None) => {
                let packet = Packet { is_answer: false, ..packet };
                self.turn_down(&packet, Fault::Unregistered, "not registered: register first", raw)
                    .await;
            }
            (Ok(packet), Some(module)) if packet.is_answer => match self.channels.close(&packet) {
                Some(delivery) => {
                    self.link.health.heard();
                    let answer = serde_json::to_string(&Answer(packet.message));
                    delivery.finish(
                        answer
                            .map_or_else(|error| Status::Failed(error.to_string()), Status::Reply),
                    );
                }
                None if packet.message.error != 0 => self.report_fault(module, packet, raw).await,
                None => self.journal(&packet, "no request is open on its channel", raw).await,
            },
            (Ok(packet), Some(module)) => {
                let receipt = self
                    .link
                    .area
                    .enqueue(self.link.submission(self.event(module, &packet, raw)))
                    .await;
                self.deciding.push(receipt.map(|receipt| (packet, receipt)).boxed());
            }
        }
        true
    }

    /// An error must reach the rules even in an answer that nobody waits for. It goes under a name
    /// of its own, so that it is not taken for the request that it names, and gets no answer.
    async fn report_fault(&mut self, module: Module, mut packet: Packet, raw: Option<Raw>) {
        (packet.message.command, packet.message.name) = (0, FAULT.into());
        let mut submission = self.link.submission(self.event(module, &packet, raw));
        submission.is_heard = false;
        drop(self.link.area.enqueue(submission).await);
    }

    fn event(&self, module: Module, packet: &Packet, raw: Option<Raw>) -> Event {
        let peer = module.peer();
        let request = Request {
            link: self.link.name.clone(),
            peer: peer.clone(),
            module,
            message: packet.message.clone(),
        };
        let event = Event::new(Payload::Alc(request), Mode::Request);
        Event { raw, ..event.with_peer(&peer).with_about(vec![peer]) }
    }

    /// For a message that no rule is shown.
    async fn journal(&mut self, packet: &Packet, why: &str, raw: Option<Raw>) {
        let name =
            Some(packet.message.name.as_str()).filter(|name| (1..=100).contains(&name.len()));
        self.link.invalid(name.unwrap_or("unreadable"), why, &self.peer, raw).await;
    }

    /// A request gets an error. An answer never does, and fails the request that it is for.
    async fn turn_down(&mut self, packet: &Packet, fault: Fault, why: &str, raw: Option<Raw>) {
        self.journal(packet, why, raw).await;
        if !packet.is_answer {
            self.answer(packet, Message::fault(fault, why), &[]);
        } else if let Some(delivery) = self.channels.close(packet) {
            delivery.finish(Status::Failed(format!(
                "the answer of {} cannot be read: {why}",
                self.peer
            )));
        }
    }

    /// What follows a register is not read until the rules have decided on it.
    async fn register(&mut self, packet: Packet, raw: Option<Raw>) {
        let module = match packet.module() {
            Ok(module) => module,
            Err(why) => return self.turn_down(&packet, Fault::Unreadable, &why, raw).await,
        };
        let (peer, registry) = (module.peer(), &self.server.registry);
        if self.module.is_some() && peer != self.peer {
            self.leave(&format!("its connection registers as {peer}")).await;
        }
        registry.apply(self.address, Some(&peer));
        let receipt = self.link.submit(self.event(module.clone(), &packet, raw)).await;
        if matches!(&receipt, Ok(Receipt::Accepted { reply: Some(Reply::Alc(reply)), .. }) if reply.error == 0)
        {
            registry.admit(&peer, self.address, self.replaced.clone());
            self.link.joined(&peer).await;
            (self.module, self.peer, self.channels.as_text) =
                (Some(module), peer, packet.channel.is_string());
            self.wait_for_effects();
        }
        registry.apply(self.address, None);
        self.link.area.reroute(&self.link.name);
        self.reply((packet, receipt));
    }

    pub(super) fn reply(&mut self, (packet, receipt): Decided) {
        let (fault, why) = match receipt {
            Ok(Receipt::Accepted { reply: Some(Reply::Alc(reply)), fields }) => {
                return self.answer(&packet, reply, &fields);
            }
            Ok(Receipt::Refused(why)) => (Fault::Refused, why),
            Ok(_) => (Fault::Refused, "no rule answered".into()),
            Err(Unavailable(why)) => (Fault::Unavailable, why),
        };
        self.answer(&packet, Message::fault(fault, &why), &[]);
    }

    fn answer(&mut self, packet: &Packet, message: Message, added: &[Field]) {
        let bytes = self.wire.encode(packet.answer(message), added).or_else(|why| {
            warn!(peer = %self.peer, "the answer cannot be sent: {why}");
            self.wire.encode(packet.answer(Message::fault(Fault::Unfit, &why)), &[])
        });
        self.out.extend(bytes.unwrap_or_default());
    }
}

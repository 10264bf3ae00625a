//! The peer's data messages, and the replies and stream 9 errors that they get.

use futures_util::FutureExt;
use tracing::warn;

use super::session::{Decided, S9, Session};
use crate::area::{Receipt, Submission};
use crate::codec::secs::hsms::{Frame, Header};
use crate::codec::secs::item;
use crate::model::{Event, Mode, Payload, Raw, Reply};
use crate::wit::secs::{Message, Node, Request};

/// How a rule's refusal asks for S9F7.
pub(crate) const ILLEGAL: &str = "illegal data";

impl Session<'_> {
    pub(super) async fn data(&mut self, frame: Frame) {
        let (header, body) = match frame {
            Frame::Whole(header, body) => (header, body),
            Frame::TooLong(header, length) => {
                let why = format!(
                    "it has {length} bytes, and max_message is {}",
                    self.settings.max_message
                );
                return self
                    .unreadable(header, S9::TooLong, why, Raw::bytes(&header.bytes()))
                    .await;
            }
        };
        let raw = Raw::bytes(&[&header.bytes(), &body[..]].concat());
        let mut message = header.message();
        // An S9F1 may well come under the id that its sender expected.
        if header.device() != self.settings.device_id && message.stream != 9 {
            let why = format!(
                "it is for device {}, and device_id is {}",
                header.device(),
                self.settings.device_id
            );
            return self.unreadable(header, S9::Device, why, raw).await;
        }
        message.body = match item::decode(&body, self.shared.encoding) {
            Ok(body) => body,
            Err(why) => {
                return self.unreadable(header, S9::Data, format!("{ILLEGAL}: {why}"), raw).await;
            }
        };
        if message.function.is_multiple_of(2) {
            if let Err(why) = self.close_transaction(header, &message) {
                self.link.invalid(&message.name(), &why, &self.peer, Some(raw)).await;
            }
            return;
        }
        let name = message.name();
        match (message.stream, &message.body[..]) {
            (9, [Node::B(offender)]) if let Some(offender) = offender.first_chunk() => {
                self.fail_transaction(
                    Header::read(*offender).system,
                    format!("the peer answered {name}"),
                );
            }
            // S1F13 counts once it has been accepted.
            _ => self.communicating |= message.stream != 9 && name != "S1F13",
        }
        let mode = if message.wait { Mode::Request } else { Mode::Offer };
        let request = Request { link: self.link.name.clone(), name, message };
        let event = Event::new(Payload::Secs(request), mode).with_peer(&self.peer).with_raw(raw);
        let is_heard = event.mode == Mode::Request;
        let submission = Submission { is_heard, ..self.link.submission(event) };
        let receipt = self.link.area.enqueue(submission).await;
        self.deciding.push(receipt.map(move |receipt| (header, receipt)).boxed());
    }

    async fn unreadable(&mut self, header: Header, error: S9, why: String, raw: Raw) {
        self.link.invalid(&header.message().name(), &why, &self.peer, Some(raw)).await;
        if header.byte3.is_multiple_of(2) {
            self.fail_transaction(header.system, format!("the reply cannot be read: {why}"));
        }
        self.decline(header, Some(error));
    }

    pub(super) fn reply(&mut self, (header, receipt): Decided) {
        let asked = header.message();
        match receipt {
            Ok(Receipt::Accepted { reply: Some(Reply::Secs(body)), .. })
                if asked.wait && asked.function < u8::MAX =>
            {
                let reply = Message { function: asked.function + 1, wait: false, body, ..asked };
                self.communicating |= reply.establishes();
                if let Err(why) = self.write(&reply, header.system) {
                    warn!("cannot send {}: {why}", reply.name());
                    self.decline(header, None);
                }
            }
            Ok(Receipt::Refused(reason)) if reason.starts_with(ILLEGAL) => {
                self.decline(header, Some(S9::Data))
            }
            _ => self.decline(header, self.unwanted(&asked)),
        }
    }

    /// The error for a message that no rule subscribes to.
    fn unwanted(&self, message: &Message) -> Option<S9> {
        let (name, stream) = (message.name(), format!("S{}F", message.stream));
        let wants = |named: &dyn Fn(&str) -> bool| self.link.area.wants("secs", named);
        if wants(&|wanted| wanted.eq_ignore_ascii_case(&name)) {
            return None;
        }
        let knows_stream = wants(&|wanted| wanted.to_ascii_uppercase().starts_with(&stream));
        Some(if knows_stream { S9::Function } else { S9::Stream })
    }
}

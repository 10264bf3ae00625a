//! The binary form: three integers, five floats, an error code and text, with no padding.

use bytes::Buf;
use encoding_rs::Encoding;

use super::{Packet, REGISTER, Unreadable, command_of, name_of};
use crate::codec::framing::{ByteOrder, encode_text};
use crate::wit::alc::Message;

/// The bytes before `msg`.
const HEAD: usize = 40;

#[derive(Clone, Copy)]
pub(crate) struct Format {
    /// None until a register frame has shown it.
    pub order: Option<ByteOrder>,
    pub msg_length: usize,
    pub encoding: &'static Encoding,
}

fn ordered<const N: usize>(order: ByteOrder, mut bytes: [u8; N]) -> [u8; N] {
    if order == ByteOrder::Little {
        bytes.reverse();
    }
    bytes
}

impl Format {
    pub(crate) fn length(&self) -> usize {
        HEAD + self.msg_length
    }

    /// The order of a frame. Before a register it is a guess, by which an error is worded: the
    /// one in which the command is the smaller number.
    pub(crate) fn order_of(&self, frame: &[u8]) -> ByteOrder {
        let command = &frame[8..12];
        let guess = || {
            if { command }.get_u32() < { command }.get_u32_le() {
                ByteOrder::Big
            } else {
                ByteOrder::Little
            }
        };
        self.order.unwrap_or_else(guess)
    }

    /// Reads a frame of [`Format::length`] bytes. A register fixes the order for those after it.
    pub(crate) fn decode(&mut self, frame: &[u8]) -> Result<Packet, Unreadable> {
        let order = self.order_of(frame);
        let (head, text) = frame.split_at(HEAD);
        let word = |place: usize| ordered(order, head.as_chunks::<4>().0[place]);
        let [channel, kind, command] = [0, 1, 2].map(|place| i32::from_be_bytes(word(place)));
        if (kind, command) == (0, REGISTER) {
            self.order = Some(order);
        }
        let text = text.split(|&byte| byte == 0).next().unwrap_or_default();
        let error = i64::from_be_bytes(ordered(order, head.as_chunks::<8>().0[4]));
        let (text, is_garbled) = self.encoding.decode_without_bom_handling(text);
        // The words that explain an error are not worth losing its code.
        let text = Some(text).filter(|_| !is_garbled || error != 0);
        let message = Message {
            command,
            name: name_of(command),
            params: (3..8).map(|place| f32::from_be_bytes(word(place))).collect(),
            text: text.as_deref().unwrap_or_default().to_owned(),
            error,
            ..Message::empty()
        };
        let packet = Packet { is_answer: kind == 1, ..Packet::request(channel.into(), message) };
        let why = match (kind, text) {
            (0 | 1, Some(_)) => return Ok(packet),
            (0 | 1, None) => format!("msg is not {}", self.encoding.name()),
            _ => format!("MsgType {kind} is not 0 or 1"),
        };
        Err(Unreadable { why, partial: packet.into() })
    }

    /// Text that does not fit is an error, unless it only explains one: that is shortened by
    /// whole characters.
    pub(crate) fn encode(&self, packet: &Packet, order: ByteOrder) -> Result<Vec<u8>, String> {
        let Message { command, name, params, text, error, .. } = &packet.message;
        let command = if *command == 0 && !packet.is_answer { command_of(name) } else { *command };
        if command == 0 && !packet.is_answer {
            return Err(format!("{name} has no number for a binary module"));
        }
        if params.len() > 5 {
            return Err(format!("{} params; the limit is 5", params.len()));
        }
        let text = match encode_text(text, self.encoding) {
            Ok(bytes) if bytes.len() <= self.msg_length && !bytes.contains(&0) => bytes,
            _ if packet.is_answer && *error != 0 => self.shortened(text),
            Ok(bytes) if bytes.contains(&0) => return Err("text holds a NUL".into()),
            Ok(bytes) => {
                return Err(format!("text too long: {} > {} bytes", bytes.len(), self.msg_length));
            }
            Err(why) => return Err(why),
        };
        let channel =
            packet.channel.as_i64().and_then(|channel| channel.try_into().ok()).unwrap_or(0);
        let integers = [channel, i32::from(packet.is_answer), command].map(i32::to_be_bytes);
        let floats = (0..5).map(|place| params.get(place).unwrap_or(&0.0).to_be_bytes());
        let mut frame: Vec<u8> =
            integers.into_iter().chain(floats).flat_map(|word| ordered(order, word)).collect();
        frame.extend(ordered(order, error.to_be_bytes()));
        frame.extend(text);
        frame.resize(self.length(), 0);
        Ok(frame)
    }

    /// Leaves room for a NUL, for modules that need one.
    fn shortened(&self, text: &str) -> Vec<u8> {
        let mut bytes = Vec::new();
        for character in text.chars().filter(|&character| character != '\0') {
            let more = encode_text(character.encode_utf8(&mut [0; 4]), self.encoding)
                .unwrap_or_else(|_| b"?".into());
            if bytes.len() + more.len() >= self.msg_length {
                break;
            }
            bytes.extend(more);
        }
        bytes
    }
}

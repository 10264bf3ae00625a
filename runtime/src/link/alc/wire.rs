//! One connection's form of the protocol.

use encoding_rs::Encoding;

use crate::codec::alc::binary::Format;
use crate::codec::alc::joiner::{Joiner, TooLong};
use crate::codec::alc::{Packet, Unreadable, json};
use crate::codec::framing::{ByteOrder, Cut, Framer, Framing};
use crate::model::Raw;
use crate::wit::types::Field;

/// What the site file says of a link's messages.
#[derive(Clone, Copy)]
pub(super) enum Form {
    Binary(Format),
    Json { encoding: &'static Encoding, max_line: usize },
}

pub(super) struct Wire {
    pub framer: Framer,
    manner: Manner,
}

/// What a module's messages have shown of how it writes them.
enum Manner {
    /// With the order of the last frame.
    Binary(Format, ByteOrder),
    Json {
        encoding: &'static Encoding,
        max_line: usize,
        joiner: Joiner,
        param_as_text: bool,
    },
}

impl Wire {
    pub(super) fn new(form: Form) -> Self {
        let (framing, manner) = match form {
            Form::Binary(format) => (
                Framing::new(Cut::Fixed(format.length()), format.length()),
                Manner::Binary(format, ByteOrder::Little),
            ),
            Form::Json { encoding, max_line } => {
                let joiner = Joiner::new(encoding, max_line);
                // The CR is part of what is cut.
                let lines = Framing::new(Cut::Delimiter(b"\n".into()), max_line + 1);
                (lines, Manner::Json { encoding, max_line, joiner, param_as_text: false })
            }
        };
        Self { framer: Framer::new(framing), manner }
    }

    /// The next whole message.
    pub(super) fn next(&mut self) -> Option<(Result<Packet, Unreadable>, Option<Raw>)> {
        match &mut self.manner {
            Manner::Binary(format, order) => {
                let frame = self.framer.next().ok()??;
                *order = format.order_of(&frame);
                Some((format.decode(&frame), Some(Raw::bytes(&frame))))
            }
            Manner::Json { encoding, max_line, joiner, param_as_text } => loop {
                match joiner.pop() {
                    Some(Ok(message)) => {
                        let Some(read) = json::decode(&message, encoding) else { continue };
                        if let Ok(Packet { param_as_text: Some(shown), .. }) = &read {
                            *param_as_text = *shown;
                        }
                        let raw = str::from_utf8(&message).map_or_else(
                            |_| Raw::bytes(&message),
                            |text| Raw::Text(text.trim_end().into()),
                        );
                        return Some((read, Some(raw)));
                    }
                    Some(Err(TooLong)) => {
                        let why = format!("the line is longer than {max_line} bytes (max_line)");
                        return Some((Err(json::unreadable(why)), None));
                    }
                    None => match self.framer.next() {
                        Ok(line) => joiner.push(&line?),
                        Err(_) => joiner.push_too_long(),
                    },
                }
            },
        }
    }

    pub(super) fn is_mid_message(&self) -> bool {
        self.framer.is_mid_frame()
            || matches!(&self.manner, Manner::Json { joiner, .. } if joiner.is_mid_message())
    }

    /// Takes whole lines that make no whole object for a message. Returns whether the next byte
    /// is then known to begin one.
    pub(super) fn end_message(&mut self) -> bool {
        if let Manner::Json { joiner, .. } = &mut self.manner {
            joiner.finish();
        }
        !self.framer.is_mid_frame()
    }

    pub(super) fn encode(&self, mut packet: Packet, added: &[Field]) -> Result<Vec<u8>, String> {
        match &self.manner {
            Manner::Binary(format, order) => format.encode(&packet, *order),
            Manner::Json { encoding, param_as_text, .. } => {
                packet.param_as_text.get_or_insert(*param_as_text);
                json::encode(&packet, added, encoding)
            }
        }
    }
}

//! One connection's form of the protocol.

use encoding_rs::Encoding;

use crate::codec::alc::binary::Format;
use crate::codec::alc::{Packet, Unreadable, json};
use crate::codec::framing::{ByteOrder, Cut, Framing};
use crate::model::Raw;
use crate::wit::types::Field;

#[derive(Clone, Copy)]
pub(super) enum Wire {
    /// With the order of the last frame.
    Binary(Format, ByteOrder),
    Json {
        encoding: &'static Encoding,
        max_line: usize,
    },
}

impl Wire {
    pub(super) fn framing(&self) -> Framing {
        match self {
            Self::Binary(format, _) => {
                Framing { cut: Cut::Fixed(format.length()), max: format.length() }
            }
            // The CR is part of what is cut.
            Self::Json { max_line, .. } => {
                Framing { cut: Cut::Delimiter(b"\n".into()), max: max_line + 1 }
            }
        }
    }

    pub(super) fn decode(&mut self, frame: &[u8]) -> Option<(Result<Packet, Unreadable>, Raw)> {
        match self {
            Self::Binary(format, order) => {
                *order = format.order_of(frame);
                Some((format.decode(frame), Raw::bytes(frame)))
            }
            Self::Json { encoding, .. } => {
                let raw = str::from_utf8(frame)
                    .map_or_else(|_| Raw::bytes(frame), |line| Raw::Text(line.trim_end().into()));
                Some((json::decode(frame, encoding)?, raw))
            }
        }
    }

    pub(super) fn encode(&self, packet: &Packet, added: &[Field]) -> Result<Vec<u8>, String> {
        match self {
            Self::Binary(format, order) => format.encode(packet, *order),
            Self::Json { encoding, .. } => json::encode(packet, added, encoding),
        }
    }
}

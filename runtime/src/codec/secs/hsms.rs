//! HSMS frames: a length, a header of ten bytes, and a body.

use bytes::{Buf, Bytes, BytesMut};
use encoding_rs::Encoding;

use super::item;
use crate::wit::secs::Message;

const HEADER: usize = 10;

/// The session id of control messages.
const CONTROL_SESSION: u16 = 0xffff;

/// The values of a header's SType.
pub(crate) mod stype {
    pub(crate) const DATA: u8 = 0;
    pub(crate) const SELECT: u8 = 1;
    pub(crate) const SELECT_RSP: u8 = 2;
    pub(crate) const DESELECT: u8 = 3;
    pub(crate) const DESELECT_RSP: u8 = 4;
    pub(crate) const LINKTEST: u8 = 5;
    pub(crate) const LINKTEST_RSP: u8 = 6;
    pub(crate) const REJECT: u8 = 7;
    pub(crate) const SEPARATE: u8 = 9;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Header {
    pub session: u16,
    /// The W-bit and the stream, or what a Reject rejects.
    pub byte2: u8,
    /// The function, or a control message's status.
    pub byte3: u8,
    pub ptype: u8,
    pub stype: u8,
    pub system: u32,
}

#[derive(Clone, Copy)]
pub(crate) enum Rejection {
    SType = 1,
    PType = 2,
    NoTransaction = 3,
    NotSelected = 4,
}

impl Header {
    pub(crate) fn control(stype: u8, system: u32) -> Self {
        Self { session: CONTROL_SESSION, byte2: 0, byte3: 0, ptype: 0, stype, system }
    }

    pub(crate) fn data(message: &Message, session: u16, system: u32) -> Self {
        let byte2 = u8::from(message.wait) << 7 | message.stream;
        Self { session, byte2, byte3: message.function, ptype: 0, stype: stype::DATA, system }
    }

    /// The response to this control request.
    pub(crate) fn response(self, status: u8) -> Self {
        Self { byte2: 0, byte3: status, stype: self.stype + 1, ..self }
    }

    pub(crate) fn rejection(self, reason: Rejection) -> Self {
        let byte2 = if let Rejection::PType = reason { self.ptype } else { self.stype };
        Self { byte2, byte3: reason as u8, ptype: 0, stype: stype::REJECT, ..self }
    }

    pub(crate) fn read(bytes: [u8; HEADER]) -> Self {
        let [a, b, byte2, byte3, ptype, stype, system @ ..] = bytes;
        Self {
            session: u16::from_be_bytes([a, b]),
            byte2,
            byte3,
            ptype,
            stype,
            system: u32::from_be_bytes(system),
        }
    }

    pub(crate) fn bytes(self) -> [u8; HEADER] {
        let ([a, b], [c, d, e, f]) = (self.session.to_be_bytes(), self.system.to_be_bytes());
        [a, b, self.byte2, self.byte3, self.ptype, self.stype, c, d, e, f]
    }

    /// The frame of a message that has no body.
    pub(crate) fn frame(self) -> Vec<u8> {
        [&[0, 0, 0, HEADER as u8][..], &self.bytes()].concat()
    }

    pub(crate) fn device(self) -> u16 {
        self.session & 0x7fff
    }

    /// The data message that it heads, without a body yet.
    pub(crate) fn message(self) -> Message {
        Message {
            stream: self.byte2 & 0x7f,
            function: self.byte3,
            wait: self.byte2 > 0x7f,
            body: Vec::new(),
        }
    }
}

/// The frame of a data message.
pub(crate) fn encode(
    message: &Message,
    session: u16,
    system: u32,
    encoding: &'static Encoding,
) -> Result<Vec<u8>, String> {
    let mut frame = Header::data(message, session, system).frame();
    item::encode(&message.body, encoding, &mut frame)?;
    let length = u32::try_from(frame.len() - 4).map_err(|_| "the message is too long for HSMS")?;
    frame[..4].copy_from_slice(&length.to_be_bytes());
    Ok(frame)
}

#[derive(Debug, PartialEq)]
pub(crate) enum Frame {
    Whole(Header, Bytes),
    /// Its header, and the length that it declares. Its body is dropped as it arrives.
    TooLong(Header, u32),
}

/// Cuts a stream by lengths alone, so that a bad body costs one message.
pub(crate) struct Reader {
    pub buffer: BytesMut,
    /// The largest length that a frame may declare.
    max: u32,
    dropping: usize,
}

impl Reader {
    pub(crate) fn new(max: u32) -> Self {
        Self { buffer: BytesMut::new(), max, dropping: 0 }
    }

    /// After an error the stream cannot be followed any further.
    pub(crate) fn next(&mut self) -> Result<Option<Frame>, String> {
        let dropped = self.dropping.min(self.buffer.len());
        self.buffer.advance(dropped);
        self.dropping -= dropped;
        let Some((length, rest)) = self.buffer.split_first_chunk() else { return Ok(None) };
        let length = u32::from_be_bytes(*length);
        let Some(body) = (length as usize).checked_sub(HEADER) else {
            return Err(format!("a frame declares {length} bytes, fewer than a header has"));
        };
        let Some(header) = rest.first_chunk().copied().map(Header::read) else { return Ok(None) };
        if length > self.max {
            self.buffer.advance(4 + HEADER);
            self.dropping = body;
            return Ok(Some(Frame::TooLong(header, length)));
        }
        if rest.len() < HEADER + body {
            return Ok(None);
        }
        self.buffer.advance(4 + HEADER);
        Ok(Some(Frame::Whole(header, self.buffer.split_to(body).freeze())))
    }

    pub(crate) fn is_mid_frame(&self) -> bool {
        self.dropping > 0 || !self.buffer.is_empty()
    }
}

//! Finding a request's reply among the bytes that come.

use crc::{CRC_16_MODBUS, Crc};

/// The bytes of a TCP frame before its unit: the transaction, the protocol and the length.
pub(crate) const MBAP: usize = 6;

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);

/// Added to the function code in an exception.
const EXCEPTION: u8 = 0x80;

/// What the reply to a request looks like, from its unit to the end of its data.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Expected {
    /// The unit, the function, and then a read's byte count or a write's address.
    start: Vec<u8>,
    length: usize,
}

impl Expected {
    /// `request` begins at its unit, and has one of the functions 1 to 6, 15 and 16.
    pub(crate) fn of(request: &[u8]) -> Self {
        let count = u16::from_be_bytes([request[4], request[5]]);
        let bytes = match request[1] {
            1 | 2 => count.div_ceil(8),
            3 | 4 => count * 2,
            _ => return Self { start: request[..4].into(), length: 6 },
        };
        Self { start: vec![request[0], request[1], bytes as u8], length: 3 + usize::from(bytes) }
    }

    pub(crate) fn unit(&self) -> u8 {
        self.start[0]
    }

    pub(crate) fn is_for_read(&self) -> bool {
        self.start[1] <= 4
    }

    pub(crate) fn length(&self) -> usize {
        self.length
    }

    /// The length of the reply, or of the exception, that these bytes begin like.
    fn length_of(&self, bytes: &[u8]) -> Option<usize> {
        if bytes.starts_with(&self.start) {
            return Some(self.length);
        }
        bytes.starts_with(&[self.start[0], self.start[1] | EXCEPTION]).then_some(3)
    }

    pub(crate) fn fits(&self, reply: &[u8]) -> bool {
        self.length_of(reply) == Some(reply.len())
    }

    /// The RTU frame at the start of these bytes if it looks like the reply, whatever its CRC.
    fn likeness<'a>(&self, bytes: &'a [u8]) -> Option<&'a [u8]> {
        bytes.get(..self.length_of(bytes)? + 2)
    }

    /// The RTU frame at the start of these bytes, if it can be the reply.
    pub(crate) fn rtu_frame<'a>(&self, bytes: &'a [u8]) -> Option<&'a [u8]> {
        self.likeness(bytes).filter(|frame| {
            let (data, check) = frame.split_at(frame.len() - 2);
            CRC.checksum(data).to_le_bytes() == check
        })
    }

    /// Whether bytes in which no reply was found have one whose CRC is wrong.
    pub(crate) fn is_damaged_in(&self, bytes: &[u8]) -> bool {
        (0..bytes.len()).any(|at| self.likeness(&bytes[at..]).is_some())
    }
}

/// The length of the TCP frame at the start of these bytes, once it is whole.
pub(crate) fn tcp_frame(bytes: &[u8]) -> Result<Option<usize>, String> {
    match *bytes {
        [_, _, 0, 0, 0, length @ 2..=254, ..] => {
            Ok(Some(MBAP + usize::from(length)).filter(|whole| *whole <= bytes.len()))
        }
        [_, _, _, _, _, _, ..] => Err(format!(
            "it sent {}, which is not Modbus TCP; a device server that passes RTU on needs \
             port = \"tcp://HOST:PORT\" in place of connect",
            hex::encode(&bytes[..MBAP])
        )),
        _ => Ok(None),
    }
}

//! What an MQTT broker sends, in versions 3.1.1 and 5.
//!
//! A packet that cannot be read ends the connection, and the broker may then send it again for
//! ever. So this reads only what the link uses, and takes any reason code. Mosquitto sends some
//! that the standard does not list for the packet.

mod fields;
mod reason;
#[cfg(test)]
mod tests;

use bytes::{Buf, Bytes, BytesMut};

use fields::{Fields, Property};
pub(crate) use reason::Reason;

const CONNACK: u8 = 2;
const PUBLISH: u8 = 3;
const PUBACK: u8 = 4;
const SUBACK: u8 = 9;
const UNSUBACK: u8 = 11;
const PINGRESP: u8 = 13;
const DISCONNECT: u8 = 14;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Version {
    V3,
    V5,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Incoming {
    Accepted(Terms),
    /// The broker refuses the connection.
    Refused(Reason),
    /// The broker ends the connection.
    Ended(Reason),
    Message(Arrival),
    /// The answer to the packet of this number.
    Ack(u16, Result<(), Reason>),
    Pong,
}

/// What a broker says that it allows.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Terms {
    pub window: Option<u16>,
    pub max_packet: Option<u32>,
    pub keep_alive: Option<u16>,
    pub no_qos_1: bool,
    pub no_retain: bool,
    pub no_subscription_ids: bool,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Arrival {
    /// Zero if it wants no acknowledgement.
    pub number: u16,
    pub topic: String,
    pub retained: bool,
    /// The ids of the subscriptions that brought it, if they have any.
    pub subscriptions: Vec<u32>,
    /// The error says why it was not read.
    pub payload: Result<Bytes, String>,
}

/// Cuts a connection's bytes into packets.
pub(crate) struct Packets {
    version: Version,
    limit: usize,
    /// How much of an oversized message is still to be thrown away.
    skip: usize,
}

impl Packets {
    /// `limit` is the most bytes in a packet.
    pub(crate) fn new(version: Version, limit: usize) -> Self {
        Self { version, limit, skip: 0 }
    }

    /// Takes the next packet, if it has come. After an error the connection cannot be read on.
    pub(crate) fn next(&mut self, bytes: &mut BytesMut) -> Result<Option<Incoming>, String> {
        let skipped = self.skip.min(bytes.len());
        bytes.advance(skipped);
        self.skip -= skipped;

        let mut fields = Fields(bytes);
        let (Some(first), Some(length)) = (fields.byte(), fields.varying()) else {
            return if bytes.len() < 5 { Ok(None) } else { Err("a bad length".into()) };
        };
        let header = bytes.len() - fields.0.len();
        let size = header + length as usize;
        let malformed = || format!("a malformed packet of type {}", first >> 4);
        if size > self.limit && first >> 4 == PUBLISH {
            // Only as much is read as is needed to name and acknowledge it.
            let so_far = &bytes[header..size.min(bytes.len())];
            let Some((topic, number)) = address(first, &mut Fields(so_far)) else {
                return if bytes.len() < size { Ok(None) } else { Err(malformed()) };
            };
            self.skip = size;
            return Ok(Some(Incoming::Message(Arrival {
                number,
                topic,
                retained: false,
                subscriptions: Vec::new(),
                payload: Err(format!(
                    "its packet has {size} bytes, and max_packet is {}",
                    self.limit
                )),
            })));
        }
        if size > self.limit {
            return Err(format!("a packet of {size} bytes"));
        }
        if bytes.len() < size {
            return Ok(None);
        }
        let body = bytes.split_to(size).freeze().slice(header..);
        self.read(first, &body).map(Some).ok_or_else(malformed)
    }

    fn read(&self, first: u8, body: &Bytes) -> Option<Incoming> {
        let mut fields = Fields(body);
        Some(match first >> 4 {
            CONNACK => self.connack(fields)?,
            PUBLISH => {
                let (topic, number) = address(first, &mut fields)?;
                let properties = self.properties(&mut fields)?.into_iter();
                let subscriptions = properties.filter_map(|property| match property {
                    Property::SubscriptionId(id) => Some(id),
                    _ => None,
                });
                Incoming::Message(Arrival {
                    number,
                    topic,
                    retained: first & 1 == 1,
                    subscriptions: subscriptions.collect(),
                    payload: Ok(body.slice_ref(fields.0)),
                })
            }
            PUBACK => Incoming::Ack(fields.word()?, Reason::check(fields.byte().unwrap_or(0))),
            SUBACK => {
                let number = fields.word()?;
                self.properties(&mut fields)?;
                Incoming::Ack(number, Reason::check(fields.byte()?))
            }
            UNSUBACK => Incoming::Ack(fields.word()?, Ok(())),
            PINGRESP => Incoming::Pong,
            DISCONNECT => Incoming::Ended(Reason(fields.byte().unwrap_or(0))),
            _ => return None,
        })
    }

    fn connack(&self, mut fields: Fields) -> Option<Incoming> {
        let (_flags, code) = (fields.byte()?, fields.byte()?);
        if code != 0 {
            return Some(Incoming::Refused(Reason::of_connack(code)));
        }
        let mut terms =
            Terms { no_subscription_ids: self.version == Version::V3, ..Terms::default() };
        for property in self.properties(&mut fields)? {
            match property {
                Property::ReceiveMaximum(window) => terms.window = Some(window),
                Property::MaximumPacketSize(size) => terms.max_packet = Some(size),
                Property::ServerKeepAlive(seconds @ 1..) => terms.keep_alive = Some(seconds),
                Property::MaximumQos(0) => terms.no_qos_1 = true,
                Property::RetainAvailable(0) => terms.no_retain = true,
                Property::SubscriptionIdsAvailable(0) => terms.no_subscription_ids = true,
                _ => {}
            }
        }
        Some(Incoming::Accepted(terms))
    }

    fn properties(&self, fields: &mut Fields) -> Option<Vec<Property>> {
        match self.version {
            Version::V3 => Some(Vec::new()),
            Version::V5 => fields.properties(),
        }
    }
}

/// A message's topic, and its number or zero.
fn address(first: u8, fields: &mut Fields) -> Option<(String, u16)> {
    let topic = String::from_utf8_lossy(fields.counted()?).into_owned();
    let number = if first & 0b110 == 0 { 0 } else { fields.word()? };
    Some((topic, number))
}

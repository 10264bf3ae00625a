//! The packets that the link needs, alike for both versions of the protocol.

use std::io;

use bytes::{Buf, Bytes, BytesMut};
use rumqttc::mqttbytes::{self, v4 as v3};
use rumqttc::v5::mqttbytes::{QoS, v5};
use tokio_util::codec::Decoder;

use super::Lost;
use super::settings::{Mqtt, Version};
use crate::wit::mqtt::Publication;

/// The most messages that are unacknowledged at once, each way.
pub(super) const WINDOW: u16 = 64;

pub(super) const PING: &[u8] = &[0xC0, 0];
pub(super) const DISCONNECT: &[u8] = &[0xE0, 0];

const V3_QOS: rumqttc::QoS = rumqttc::QoS::AtLeastOnce;

pub(super) enum Incoming {
    Accepted(Terms),
    /// The broker refuses the connection, or ends it.
    Closed(Lost),
    Message(Arrival),
    /// The answer to the packet of this number, with the reason if it is a refusal.
    Ack(u16, Result<(), String>),
    Other,
}

/// What an MQTT 5 broker says that it allows.
#[derive(Default)]
pub(super) struct Terms {
    pub window: Option<u16>,
    pub max_packet: Option<u32>,
    pub keep_alive: Option<u16>,
    pub no_retain: bool,
}

pub(super) struct Arrival {
    /// Zero if it wants no acknowledgement.
    pub number: u16,
    pub topic: String,
    pub retained: bool,
    /// The error says why it was not read.
    pub payload: Result<Bytes, String>,
}

pub(super) fn acknowledgement(number: u16) -> [u8; 4] {
    let [high, low] = number.to_be_bytes();
    [0x40, 2, high, low]
}

fn write_v3(packet: v3::Packet) -> Result<BytesMut, String> {
    let mut bytes = BytesMut::new();
    packet.write(&mut bytes, usize::MAX).map(|_| bytes).map_err(|error| error.to_string())
}

fn write_v5(packet: v5::Packet) -> Result<BytesMut, String> {
    let mut bytes = BytesMut::new();
    packet.write(&mut bytes, None).map(|_| bytes).map_err(|error| error.to_string())
}

/// The size limit is not announced, because a broker would then drop larger messages unseen.
pub(super) fn connect(mqtt: &Mqtt, client_id: String) -> Result<BytesMut, String> {
    let Mqtt { keep_alive, will, login, .. } = mqtt;
    let (keep_alive, will, login) = (*keep_alive, will.as_ref(), login.as_ref());
    let clean = mqtt.subscribe.is_empty();
    match mqtt.version {
        Version::V3 => write_v3(v3::Packet::Connect(v3::Connect {
            keep_alive,
            clean_session: clean,
            last_will: will.map(|it| v3::LastWill::new(&it.topic, &*it.payload, V3_QOS, it.retain)),
            login: login.map(|(user, password)| v3::Login::new(user, password)),
            ..v3::Connect::new(client_id)
        })),
        Version::V5 => {
            let properties = Some(v5::ConnectProperties {
                session_expiry_interval: (!clean).then_some(u32::MAX),
                receive_maximum: Some(WINDOW),
                ..v5::ConnectProperties::new()
            });
            write_v5(v5::Packet::Connect(
                v5::Connect { keep_alive, client_id, clean_start: clean, properties },
                will.map(|it| {
                    v5::LastWill::new(&it.topic, &*it.payload, QoS::AtLeastOnce, it.retain, None)
                }),
                login.map(|(user, password)| v5::Login::new(user, password)),
            ))
        }
    }
}

impl Version {
    pub(super) fn publish(self, pkid: u16, it: &Publication, id: &str) -> Result<BytesMut, String> {
        let (topic, payload, retain) = (&it.topic, it.payload.as_bytes().to_vec(), it.retain);
        match self {
            Self::V3 => {
                let publish = v3::Publish::new(topic, V3_QOS, payload);
                write_v3(v3::Packet::Publish(v3::Publish { pkid, retain, ..publish }))
            }
            Self::V5 => {
                let user_properties = vec![("id".into(), id.into())];
                let properties = v5::PublishProperties { user_properties, ..Default::default() };
                let publish = v5::Publish::new(topic, QoS::AtLeastOnce, payload, Some(properties));
                write_v5(v5::Packet::Publish(v5::Publish { pkid, retain, ..publish }))
            }
        }
    }

    pub(super) fn subscribe(self, pkid: u16, filter: &str) -> Result<BytesMut, String> {
        match self {
            Self::V3 => {
                let subscribe = v3::Subscribe::new(filter, V3_QOS);
                write_v3(v3::Packet::Subscribe(v3::Subscribe { pkid, ..subscribe }))
            }
            Self::V5 => {
                let filters = vec![v5::Filter {
                    retain_forward_rule: v5::RetainForwardRule::OnNewSubscribe,
                    ..v5::Filter::new(filter, QoS::AtLeastOnce)
                }];
                write_v5(v5::Packet::Subscribe(v5::Subscribe { pkid, filters, properties: None }))
            }
        }
    }

    pub(super) fn unsubscribe(self, pkid: u16, filter: &str) -> Result<BytesMut, String> {
        let filters = vec![filter.to_owned()];
        match self {
            Self::V3 => {
                write_v3(v3::Packet::Unsubscribe(v3::Unsubscribe { pkid, topics: filters }))
            }
            Self::V5 => write_v5(v5::Packet::Unsubscribe(v5::Unsubscribe {
                pkid,
                filters,
                properties: None,
            })),
        }
    }
}

pub(super) struct Packets {
    version: Version,
    limit: usize,
    /// How much of an oversized message is still to be thrown away.
    skip: usize,
}

impl Packets {
    pub(super) fn new(mqtt: &Mqtt) -> Self {
        Self { version: mqtt.version, limit: mqtt.max_packet, skip: 0 }
    }

    /// Reads as much of a message over the limit as is needed to name and acknowledge it.
    fn oversized(&mut self, bytes: &[u8], header: usize, size: usize) -> Option<Incoming> {
        let word = |at: usize| Some(u16::from_be_bytes([*bytes.get(at)?, *bytes.get(at + 1)?]));
        let topic_end = header + 2 + usize::from(word(header)?);
        let topic = String::from_utf8_lossy(bytes.get(header + 2..topic_end)?).into_owned();
        let number = if bytes[0] & 0b110 == 0 { 0 } else { word(topic_end)? };
        let why = format!("its packet has {size} bytes, and max_packet is {}", self.limit);
        self.skip = size;
        Some(Incoming::Message(Arrival { number, topic, retained: false, payload: Err(why) }))
    }
}

impl Decoder for Packets {
    type Item = Incoming;
    type Error = io::Error;

    fn decode(&mut self, bytes: &mut BytesMut) -> io::Result<Option<Incoming>> {
        let skipped = self.skip.min(bytes.len());
        bytes.advance(skipped);
        self.skip -= skipped;
        let malformed = |why: String| io::Error::other(format!("it sent no valid MQTT: {why}"));
        // The length has up to four bytes, of which the last has no top bit.
        let Some(last) = bytes.iter().skip(1).take(4).position(|byte| byte & 0x80 == 0) else {
            return if bytes.len() < 5 { Ok(None) } else { Err(malformed("a bad length".into())) };
        };
        let header = last + 2;
        let digits = bytes[1..header].iter().rev();
        let size = header + digits.fold(0, |sum, digit| sum << 7 | usize::from(digit & 0x7F));
        if size > self.limit {
            return match bytes[0] >> 4 {
                3 => Ok(self.oversized(bytes, header, size)),
                _ => Err(malformed(format!("a packet of {size} bytes"))),
            };
        }
        if bytes.len() < size {
            return Ok(None);
        }
        let mut packet = bytes.split_to(size);
        let incoming = match (self.version, &packet[..]) {
            (_, DISCONNECT) => Ok(Incoming::Closed("the broker has ended the connection".into())),
            (Version::V5, [0x20, 2, _, 1] | [0x20, 3, _, 0x84, 0]) => Ok(Incoming::Closed(
                "the broker does not speak MQTT 5; set version = \"3.1.1\"".into(),
            )),
            (Version::V3, _) => read_v3(&mut packet).map_err(|error| error.to_string()),
            (Version::V5, _) => read_v5(&mut packet).map_err(|error| error.to_string()),
        };
        incoming.map(Some).map_err(malformed)
    }
}

fn refused(code: impl std::fmt::Debug, about_login: bool) -> Incoming {
    let mend = if about_login { "; check username and password" } else { "" };
    Incoming::Closed(format!("the broker refuses the connection: {code:?}{mend}"))
}

fn read_v3(bytes: &mut BytesMut) -> Result<Incoming, mqttbytes::Error> {
    use v3::ConnectReturnCode::{BadUserNamePassword, NotAuthorized, Success};
    Ok(match v3::Packet::read(bytes, usize::MAX)? {
        v3::Packet::ConnAck(ack) => match ack.code {
            Success => Incoming::Accepted(Terms::default()),
            code => refused(code, matches!(code, BadUserNamePassword | NotAuthorized)),
        },
        v3::Packet::Publish(v3::Publish { pkid, topic, retain, payload, .. }) => {
            let payload = Ok(payload);
            Incoming::Message(Arrival { number: pkid, topic, retained: retain, payload })
        }
        v3::Packet::PubAck(ack) => Incoming::Ack(ack.pkid, Ok(())),
        v3::Packet::UnsubAck(ack) => Incoming::Ack(ack.pkid, Ok(())),
        v3::Packet::SubAck(ack) => match ack.return_codes[..] {
            [v3::SubscribeReasonCode::Success(_)] => Incoming::Ack(ack.pkid, Ok(())),
            _ => Incoming::Ack(ack.pkid, Err("Failure".into())),
        },
        _ => Incoming::Other,
    })
}

fn read_v5(bytes: &mut BytesMut) -> Result<Incoming, rumqttc::v5::mqttbytes::Error> {
    use v5::ConnectReturnCode::{BadUserNamePassword, NotAuthorized, Success};
    Ok(match v5::Packet::read(bytes, None)? {
        v5::Packet::ConnAck(ack) => match (ack.code, ack.properties) {
            (Success, None) => Incoming::Accepted(Terms::default()),
            (Success, Some(terms)) if terms.max_qos == Some(0) => {
                Incoming::Closed("the broker does not allow QoS 1, which the link needs".into())
            }
            (Success, Some(terms)) => Incoming::Accepted(Terms {
                window: terms.receive_max,
                max_packet: terms.max_packet_size,
                keep_alive: terms.server_keep_alive.filter(|seconds| *seconds > 0),
                no_retain: terms.retain_available == Some(0),
            }),
            (code, _) => refused(code, matches!(code, BadUserNamePassword | NotAuthorized)),
        },
        v5::Packet::Publish(v5::Publish { pkid, topic, retain, payload, .. }) => {
            let (topic, payload) = (String::from_utf8_lossy(&topic).into_owned(), Ok(payload));
            Incoming::Message(Arrival { number: pkid, topic, retained: retain, payload })
        }
        v5::Packet::PubAck(ack) => match ack.reason {
            v5::PubAckReason::Success | v5::PubAckReason::NoMatchingSubscribers => {
                Incoming::Ack(ack.pkid, Ok(()))
            }
            reason => Incoming::Ack(ack.pkid, Err(format!("{reason:?}"))),
        },
        v5::Packet::UnsubAck(ack) => Incoming::Ack(ack.pkid, Ok(())),
        v5::Packet::SubAck(ack) => match &ack.return_codes[..] {
            [v5::SubscribeReasonCode::Success(_)] => Incoming::Ack(ack.pkid, Ok(())),
            [code] => Incoming::Ack(ack.pkid, Err(format!("{code:?}"))),
            _ => Incoming::Ack(ack.pkid, Err("Failure".into())),
        },
        v5::Packet::Disconnect(it) => {
            Incoming::Closed(format!("the broker has ended the connection: {:?}", it.reason_code))
        }
        _ => Incoming::Other,
    })
}

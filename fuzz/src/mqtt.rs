//! What an MQTT broker sends.

use bytes::BytesMut;

use crate::codec::mqtt::{Incoming, Packets, Version};
use crate::model::Payload;
use crate::wit::mqtt::Message;
use crate::wit::types::Content;
use crate::{however_split, journal};

/// Low, so that the fuzzer gets past it.
const LIMIT: usize = 64;

/// An oversized message is kept until its topic and number have come.
const LONGEST_HEAD: usize = 5 + 2 + u16::MAX as usize + 2;

pub fn mqtt(data: &[u8]) {
    for version in [Version::V3, Version::V5] {
        let found = however_split(data, |pieces| {
            let mut packets = Packets::new(version, LIMIT);
            let (mut buffer, mut found) = (BytesMut::new(), Vec::new());
            for piece in pieces {
                buffer.extend_from_slice(piece);
                while let Some(next) = packets.next(&mut buffer).transpose() {
                    let has_ended = next.is_err();
                    found.push(next);
                    if has_ended {
                        return found;
                    }
                }
                assert!(buffer.len() < LONGEST_HEAD);
            }
            found
        });
        for packet in found {
            if let Ok(Incoming::Message(arrival)) = packet
                && let Ok(payload) = arrival.payload
            {
                assert!(payload.len() < LIMIT);
                journal(Payload::Mqtt(Message {
                    link: "link".into(),
                    topic: arrival.topic,
                    payload: Content::of(payload.into()),
                    retained: arrival.retained,
                }));
            }
        }
    }
}

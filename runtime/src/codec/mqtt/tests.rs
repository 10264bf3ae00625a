//! The bytes here are written from the standards of MQTT 3.1.1 and 5.

use proptest::collection::vec;
use proptest::prelude::*;

use super::Version::{V3, V5};
use super::*;

/// The packets in these pieces of a stream, and the error that ended it.
fn read<'a>(
    version: Version,
    limit: usize,
    pieces: impl IntoIterator<Item = &'a [u8]>,
) -> (Vec<Incoming>, Option<String>) {
    let mut packets = Packets::new(version, limit);
    let (mut buffer, mut found) = (BytesMut::new(), Vec::new());
    for piece in pieces {
        buffer.extend_from_slice(piece);
        while let Some(next) = packets.next(&mut buffer).transpose() {
            match next {
                Ok(packet) => found.push(packet),
                Err(why) => return (found, Some(why)),
            }
        }
    }
    (found, None)
}

#[track_caller]
fn one(version: Version, bytes: &[u8]) -> Incoming {
    let (mut found, error) = read(version, 1024, [bytes]);
    assert_eq!((found.len(), error), (1, None));
    found.remove(0)
}

#[test]
fn any_reason_code_is_read_in_its_short_and_long_forms() {
    for code in 0..=u8::MAX {
        let ack = Incoming::Ack(7, if code < 0x80 { Ok(()) } else { Err(Reason(code)) });
        assert_eq!(one(V5, &[0x40, 3, 0, 7, code]), ack);
        assert_eq!(one(V5, &[0x40, 8, 0, 7, code, 4, 0x1F, 0, 1, b'x']), ack);
        assert_eq!(one(V5, &[0x90, 8, 0, 7, 4, 0x1F, 0, 1, b'x', code]), ack);
        assert_eq!(one(V3, &[0x90, 3, 0, 7, code]), ack);
        assert_eq!(one(V5, &[0xE0, 1, code]), Incoming::Ended(Reason(code)));
        assert_eq!(one(V5, &[0xE0, 2, code, 0]), Incoming::Ended(Reason(code)));
    }
    assert_eq!(one(V5, &[0x40, 2, 1, 0]), Incoming::Ack(256, Ok(())));
    assert_eq!(one(V5, &[0xE0, 0]), Incoming::Ended(Reason(0)));
    assert_eq!(one(V5, &[0x20, 2, 0, 1]), Incoming::Refused(Reason(0x84)));
    assert_eq!(one(V3, &[0x20, 2, 0, 5]), Incoming::Refused(Reason(0x87)));
}

#[test]
fn a_brokers_terms_are_found_among_its_other_properties() {
    let properties: &[&[u8]] = &[
        &[0x22, 0, 10],
        &[0x21, 0, 20],
        &[0x26, 0, 1, b'a', 0, 1, b'b'],
        &[0x27, 0, 1, 0, 0],
        &[0x11, 0, 0, 0, 9],
        &[0x13, 0, 60],
        &[0x24, 0, 0x25, 0, 0x28, 1, 0x29, 0],
    ];
    let terms = Terms {
        window: Some(20),
        max_packet: Some(65_536),
        keep_alive: Some(60),
        no_qos_1: true,
        no_retain: true,
        no_subscription_ids: true,
    };
    let packet = [&[0x20, 37, 0, 0, 34], &properties.concat()[..]].concat();
    assert_eq!(one(V5, &packet), Incoming::Accepted(terms));
}

#[test]
fn a_messages_payload_begins_where_its_properties_end() {
    let message = |properties: &[u8], subscriptions: &[u32]| {
        let length = properties.len() as u8;
        let packet = [&[0x33, 8 + length, 0, 1, b't', 0, 9, length], properties, b"hi"].concat();
        let expected = Arrival {
            number: 9,
            topic: "t".into(),
            retained: true,
            subscriptions: subscriptions.into(),
            payload: Ok("hi".into()),
        };
        assert_eq!(one(V5, &packet), Incoming::Message(expected));
    };
    message(&[], &[]);
    message(&[0x0B, 1, 0x0B, 0x80, 1, 0x0B, 3, 0x01, 1], &[1, 128, 3]);
    // A content type that is not UTF-8, and a property that no version has.
    message(&[0x03, 0, 1, 0xFF, 0x0B, 2, 0x7F, 0x0B, 4], &[2]);
}

#[test]
fn a_packet_may_have_as_many_bytes_as_the_limit() {
    let stream: &[u8] = &[0x32, 6, 0, 1, b't', 0, 9, b'x', 0xD0, 0];
    for (limit, is_read) in [(8, true), (7, false)] {
        let (found, error) = read(V3, limit, stream.chunks(1));
        let [Incoming::Message(message), Incoming::Pong] = &found[..] else { panic!("{found:?}") };
        assert_eq!((message.number, message.payload.is_ok(), error), (9, is_read, None));
    }
}

#[test]
fn what_is_no_mqtt_is_an_error() {
    let topic_past_the_end = [0x30, 9, 0, 200, 0, 0, 0, 0, 0, 0, 0];
    let streams: [&[u8]; 4] =
        [b"HTTP/1.1 400", &[0x30, 0x80, 0x80, 0x80, 0x80], &[0x40, 1, 0], &topic_past_the_end];
    for stream in streams {
        let (found, error) = read(V5, 8, [stream]);
        assert!(found.is_empty() && error.is_some(), "{stream:?}");
    }
}

/// A packet with a true length, whose small bytes often pass for lengths and properties.
fn packet() -> impl Strategy<Value = Vec<u8>> {
    let first = prop::sample::select(&[0x20, 0x30, 0x32, 0x33, 0x40, 0x90, 0xB0, 0xD0, 0xE0][..]);
    let byte = prop_oneof![6 => Just(0), 2 => 0..0x2Bu8, 1 => any::<u8>()];
    (first, vec(byte, 0..40))
        .prop_map(|(first, body)| [vec![first, body.len() as u8], body].concat())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 5_000, ..crate::codec::seeded() })]

    #[test]
    fn any_stream_reads_the_same_however_it_is_split(
        packets in vec(prop_oneof![9 => packet(), 1 => vec(any::<u8>(), 0..8)], 1..5),
        limit in 16..48usize,
        piece in 1..8usize,
    ) {
        let stream = packets.concat();
        for version in [V3, V5] {
            let whole = read(version, limit, [&stream[..]]);
            prop_assert_eq!(whole, read(version, limit, stream.chunks(piece)));
        }
    }
}

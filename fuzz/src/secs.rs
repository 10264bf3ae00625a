//! HSMS frames, SECS-II items and SML.

use encoding_rs::{GBK, UTF_8};

use crate::codec::secs::hsms::{self, Frame, Reader};
use crate::codec::secs::{check, item, sml};
use crate::model::Payload;
use crate::wit::secs::{Message, Request};
use crate::{however_split, journal};

/// Asserts that a message comes back from the wire, from a page of SML and from the journal.
fn assert_survives(message: Message) {
    check(&message.body).unwrap();
    let frame = hsms::encode(&message, 1, 2, UTF_8).unwrap();
    let mut reader = Reader::new(u32::MAX);
    reader.buffer.extend_from_slice(&frame);
    let Ok(Some(Frame::Whole(header, body))) = reader.next() else { panic!("no whole frame") };
    let read = Message { body: item::decode(&body, UTF_8).unwrap(), ..header.message() };
    assert_eq!(read.name(), message.name());
    assert_eq!(hsms::encode(&read, 1, 2, UTF_8).unwrap(), frame);

    let paged = sml::parse(&sml::page(&message)).unwrap();
    assert_eq!(format!("{paged:?}"), format!("{:?}", [&message]));
    journal(Payload::Secs(Request { link: "link".into(), name: message.name(), message }));
}

pub fn secs_item(data: &[u8]) {
    for body in [UTF_8, GBK].into_iter().flat_map(|encoding| item::decode(data, encoding)) {
        assert_survives(Message { stream: 6, function: 11, wait: true, body });
    }
}

pub fn secs_sml(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    sml::parse(&text).into_iter().flatten().for_each(assert_survives);
    if let Ok(body) = sml::parse_item(&text) {
        assert_survives(Message { stream: 1, function: 4, wait: false, body });
    }
}

pub fn secs_hsms(data: &[u8]) {
    const MAX: u32 = 100;
    let frames = however_split(data, |pieces| {
        let (mut reader, mut frames) = (Reader::new(MAX), Vec::new());
        for piece in pieces {
            reader.buffer.extend_from_slice(piece);
            while let Some(frame) = reader.next().transpose() {
                frames.push(frame);
                if let Some(Err(_)) = frames.last() {
                    return frames;
                }
            }
            assert!(reader.buffer.len() < 4 + MAX as usize);
        }
        frames
    });
    for frame in frames {
        if let Ok(Frame::Whole(header, body)) = frame
            && let Ok(body) = item::decode(&body, UTF_8)
        {
            assert_survives(Message { body, ..header.message() });
        }
    }
}

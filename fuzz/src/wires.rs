//! The PLC's scanner, both forms of ALC, and the open links' framing.

use encoding_rs::{GBK, UTF_8};

use crate::codec::alc::joiner::Joiner;
use crate::codec::alc::{Fault, Packet, binary, json};
use crate::codec::framing::check::Algorithm;
use crate::codec::framing::{ByteOrder, Check, Cut, Framer, Framing, Prefix};
use crate::codec::plc::{self, Checksum, Found, ORDER_LENGTH, STATUS_LENGTH, Scanner};
use crate::model::{Json, Payload};
use crate::wit::alc::{Message, Module, Request};
use crate::{however_split, journal};

/// The first byte picks the checksum. A frame of ours is on the line, and may be echoed.
pub fn plc(data: &[u8]) {
    let [choice, data @ ..] = data else { return };
    let checksum = Checksum::all().nth(usize::from(*choice) % Checksum::all().count()).unwrap();
    let mut ours = vec![0xaa, 8, 0, 0x55];
    ours.resize(ORDER_LENGTH, 0);
    let (found, _) = however_split(data, |pieces| {
        let (mut scanner, mut found) = (Scanner::new(checksum), Vec::new());
        scanner.sending(&ours);
        for piece in pieces {
            scanner.buffer.extend_from_slice(piece);
            found.extend(std::iter::from_fn(|| scanner.next()));
            assert!(scanner.buffer.len() < ORDER_LENGTH);
        }
        (found, scanner.skipped)
    });
    for found in found {
        // The fuzzer seldom hits a sum, and a damaged frame's fields are as good.
        let (Found::Valid(frame) | Found::Damaged(frame, _)) = found;
        assert!(data.windows(STATUS_LENGTH).any(|window| window == frame));
        journal(Payload::Plc(plc::status("link", &frame)));
    }
}

fn journal_packet(packet: &Packet) {
    let module = packet.module().unwrap_or(Module { type_: "PLC".into(), id: "1".into() });
    let (peer, message) = (module.peer(), packet.message.clone());
    journal(Payload::Alc(Request { link: "link".into(), peer, module, message }));
}

pub fn alc_binary(data: &[u8]) {
    for encoding in [UTF_8, GBK] {
        let mut format = binary::Format { order: None, msg_length: 32, encoding };
        for frame in data.chunks_exact(format.length()) {
            let order = format.order_of(frame);
            match format.decode(frame) {
                Ok(packet) => {
                    journal_packet(&packet);
                    if let Ok(written) = format.encode(&packet, order) {
                        assert_eq!(written[..40], frame[..40]);
                        assert_eq!(written.len(), frame.len());
                    }
                }
                Err(bad) => {
                    format.encode(&complaint(&bad.partial, &bad.why), order).unwrap();
                }
            }
        }
    }
}

/// The answer to what could not be read, which must always be possible to send.
fn complaint(partial: &Packet, why: &str) -> Packet {
    partial.answer(Message::fault(Fault::Unreadable, why))
}

pub fn alc_json(data: &[u8]) {
    drop(json::decode(data, GBK));
    let mut joiner = Joiner::new(UTF_8, data.len());
    data.split(|&byte| byte == b'\n').for_each(|line| joiner.push(line));
    joiner.finish();
    let joined = Vec::from_iter(std::iter::from_fn(|| joiner.pop()).map(Result::unwrap));
    assert_eq!(joined.join(&b'\n'), data);
    let packet = match json::decode(data, UTF_8) {
        None => return,
        Some(Ok(packet)) => packet,
        Some(Err(bad)) => {
            json::encode(&complaint(&bad.partial, &bad.why), &[], UTF_8).unwrap();
            return;
        }
    };
    journal_packet(&packet);
    let line = json::encode(&packet, &[], UTF_8).unwrap();
    assert_eq!(line.iter().position(|&byte| byte == b'\n'), Some(line.len() - 1));
    // The sandbox lets no rule send what is nested deeper.
    if Json::check(&packet.message.param).is_ok() {
        let mut read = json::decode(&line, UTF_8).unwrap().unwrap();
        // A second spelling of a known key is not sent.
        read.message.extra.clone_from(&packet.message.extra);
        assert_eq!(read, packet);
    }
}

/// The first four bytes choose the framing.
pub fn framing(data: &[u8]) {
    let &[kind, a, b, c, ref data @ ..] = data else { return };
    let order = if kind & 4 == 0 { ByteOrder::Big } else { ByteOrder::Little };
    let adjust = c.cast_signed().into();
    let cut = match kind % 4 {
        0 => Cut::Delimiter([a, b, c][..=usize::from(kind / 4 % 3)].into()),
        1 => Cut::Fixed(usize::from(a % 32) + 1),
        2 => Cut::Prefix(Prefix { offset: (a % 40).into(), width: b % 8 + 1, order, adjust }),
        _ => Cut::Idle,
    };
    let mut framing = Framing::new(cut, 32);
    let has_room = match framing.cut {
        Cut::Fixed(length) => length > 2,
        Cut::Prefix(prefix) => prefix.offset > 0,
        _ => a != 2,
    };
    if has_room && kind & 64 != 0 {
        framing.start = vec![2];
    }
    if has_room && kind & 128 != 0 {
        let after_delimiter = kind & 32 != 0 && matches!(framing.cut, Cut::Delimiter(_));
        let kind = Algorithm::Xor;
        framing.check = Some(Check { kind, order: None, skip: None, hex: false, after_delimiter });
    }
    let frames = however_split(data, |pieces| {
        let (mut framer, mut frames) = (Framer::new(framing.clone()), Vec::new());
        for piece in pieces {
            framer.buffer.extend_from_slice(piece);
            while let Some(frame) = framer.next().transpose() {
                // How much of a run of bad bytes its one error shows depends on the pieces.
                frames.extend(frame.ok());
            }
            assert!(framer.buffer.len() <= framing.max + 16);
        }
        frames
    });
    for frame in frames {
        let mut framer = Framer::new(framing.clone());
        framer.buffer.extend(framing.encode(&frame).unwrap());
        assert_eq!(framer.next(), Ok(Some(frame)));
        assert!(!framer.is_mid_frame());
    }
}

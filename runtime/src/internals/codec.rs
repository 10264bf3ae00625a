//! Each format, read and, where the host writes it too, written again.

use encoding_rs::UTF_8;
use jiff::tz::TimeZone;

use crate::codec::framing::{ByteOrder, Cut, Framer, Framing};
use crate::codec::secs::{self, hsms::Frame, item};
use crate::codec::{alc, cable, mom, plc, table};

/// Reads a TrayCellsBind, and writes a refusal of it.
pub fn mom(body: &[u8]) -> Vec<u8> {
    let path = format!("{}TrayCellsBind", mom::PREFIX);
    let route = mom::Route::parse(&path).expect("a route");
    let decoded = mom::decode(&route, None, body, false);
    assert!(decoded.result.is_ok());
    mom::encode(&route, &decoded.echo, mom::ReplyContent::Refusal("no"), &[], Default::default())
        .into()
}

pub fn hsms(frame: &[u8]) -> Vec<u8> {
    let mut reader = secs::hsms::Reader::new(u32::MAX);
    reader.buffer.extend_from_slice(frame);
    let Ok(Some(Frame::Whole(header, body))) = reader.next() else { panic!("no whole frame") };
    let mut message = header.message();
    message.body = item::decode(&body, UTF_8).expect("an item");
    secs::hsms::encode(&message, header.session, header.system, UTF_8).expect("a frame")
}

pub fn sml(text: &[u8]) -> Vec<u8> {
    secs::sml::line(&secs::sml::parse(&String::from_utf8_lossy(text)).expect("SML")[0]).into()
}

pub fn alc_binary(frame: &[u8]) -> Vec<u8> {
    let order = ByteOrder::Little;
    let mut format = alc::binary::Format { order: Some(order), msg_length: 32, encoding: UTF_8 };
    let packet = format.decode(frame).map_err(|bad| bad.why).expect("a packet");
    format.encode(&packet, order).expect("a frame")
}

pub fn alc_json(line: &[u8]) -> Vec<u8> {
    let packet = alc::json::decode(line, UTF_8).and_then(Result::ok).expect("a packet");
    alc::json::encode(&packet, &[], UTF_8).expect("a line")
}

/// Gives how many statuses it read, as the functions below do of their rows and frames.
pub fn plc(wire: &[u8]) -> usize {
    let mut scanner = plc::Scanner::new(plc::Checksum::default());
    scanner.buffer.extend_from_slice(wire);
    let statuses = std::iter::from_fn(|| match scanner.next()? {
        plc::Found::Valid(frame) => Some(plc::status("plc", &frame)),
        _ => None,
    });
    statuses.map(std::hint::black_box).count()
}

pub fn cable(file: &[u8]) -> usize {
    let options =
        cable::Options { link: "cable".into(), zone: TimeZone::UTC, encoding: None, dates: None };
    let mut reader = cable::Reader::new(cable::Report::Production, &options, file).expect("text");
    reader.finish();
    std::iter::from_fn(|| reader.next_row().expect("a header")).filter(|it| it.row.is_ok()).count()
}

pub fn table(file: &[u8]) -> usize {
    let options = table::Options { table: "cells", columns: &[], encoding: None, dates: None };
    table::read(file, &options).expect("a table").len()
}

pub fn lines(wire: &[u8]) -> usize {
    let mut framer = Framer::new(Framing::new(Cut::Delimiter(b"\r\n".into()), 1024));
    framer.buffer.extend_from_slice(wire);
    std::iter::from_fn(|| framer.next().expect("a line")).count()
}

use encoding_rs::{GBK, UTF_8};
use proptest::collection::vec;
use proptest::prelude::*;
use serde_json::json;

use super::binary::Format;
use super::*;
use crate::codec::framing::{ByteOrder, Cut, Framer, Framing};

const FORMAT: Format = Format { order: None, msg_length: 32, encoding: UTF_8 };

fn frame(hex: &str) -> Vec<u8> {
    let mut bytes = hex::decode(hex.replace(' ', "")).unwrap();
    bytes.resize(72, 0);
    bytes
}

fn line(text: &str) -> Result<Packet, String> {
    json::decode(text.as_bytes(), UTF_8).unwrap().map_err(|bad| bad.why)
}

fn cut(cut: Cut, wire: &[u8], sizes: &[usize]) -> Vec<bytes::Bytes> {
    let (mut framer, mut frames) = (Framer::new(Framing::new(cut, 1000)), Vec::new());
    let (mut rest, mut sizes) = (wire, sizes.iter().cycle());
    while !rest.is_empty() {
        framer
            .buffer
            .extend_from_slice(rest.split_off(..rest.len().min(*sizes.next().unwrap())).unwrap());
        frames.extend(std::iter::from_fn(|| framer.next().unwrap()));
    }
    frames
}

proptest! {
    #![proptest_config(crate::codec::seeded())]

    #[test]
    fn any_split_or_joining_gives_the_same_messages(
        sent in vec((any::<i32>(), "[a相机]{0,9}", prop_oneof![Just("\r\n"), Just("\n"), Just("\r\n\r\n")]), 0..12),
        sizes in vec(1..300usize, 1..6),
    ) {
        let expected = Vec::from_iter(sent.iter().map(|(channel, text, _)| (json!(channel), text.clone())));
        let seen = |packet: Packet| (packet.channel, packet.message.text);

        let lines = sent.iter().map(|(channel, text, end)| format!(r#"{{"msgType":"REQ","msgName":"x","msgChannel":{channel},"errMsg":"{text}"}}{end}"#));
        let wire = format!("\u{feff}{}", String::from_iter(lines));
        let lines = cut(Cut::Delimiter(b"\n".into()), wire.as_bytes(), &sizes);
        let read = lines.iter().filter_map(|line| json::decode(line, UTF_8));
        prop_assert_eq!(&Vec::from_iter(read.map(Result::unwrap).map(seen)), &expected);

        let frames = sent.iter().flat_map(|(channel, text, _)| {
            frame(&format!("{channel:08x} 00000000 0000003c {} {}", "00".repeat(28), hex::encode(text)))
        });
        let frames = cut(Cut::Fixed(72), &Vec::from_iter(frames), &sizes);
        prop_assert_eq!(Vec::from_iter(frames.iter().map(|frame| seen({ FORMAT }.decode(frame).unwrap()))), expected);
    }
}

#[test]
fn text_in_another_encoding_does_not_hide_an_error_code() {
    let answer = |error: &str| {
        frame(&format!("00000007 00000001 0000003c {} {error} bfa8 2031", "00".repeat(20)))
    };
    let message = { FORMAT }.decode(&answer("000000003c34eb09")).unwrap().message;
    assert_eq!((message.error, &*message.text), (0x3c34_eb09, "\u{fffd}\u{fffd} 1"));
    assert_eq!({ FORMAT }.decode(&answer("0000000000000000")).unwrap_err().why, "msg is not UTF-8");
}

#[test]
fn the_register_frame_gives_the_byte_order() {
    let zeros = "00".repeat(16);
    for (order, register, answer) in [
        (
            ByteOrder::Little,
            "01000000 00000000 01000000 0000803f",
            "01000000 01000000 01000000 00000000 ZEROS 01e40b5402000000",
        ),
        (
            ByteOrder::Big,
            "00000001 00000000 00000001 3f800000",
            "00000001 00000001 00000001 00000000 ZEROS 00000002540be401",
        ),
    ] {
        let mut format = FORMAT;
        let packet = format
            .decode(&frame(&format!("{register} {zeros} 0000000000000000 504c43 00 ffff")))
            .unwrap();
        assert_eq!(
            (format.order, packet.module().unwrap().peer().as_str()),
            (Some(order), "PLC/1")
        );
        let failed = packet.answer(Message { error: 10_000_000_001, ..Message::empty() });
        assert_eq!(format.encode(&failed, order).unwrap(), frame(&answer.replace("ZEROS", &zeros)));
    }
}

#[test]
fn text_that_does_not_fit_is_an_error_and_an_explanation_is_cut_between_characters() {
    let encode = |format: Format, text: String, error| {
        let answer = Packet::request(1.into(), Message::empty()).answer(Message {
            text,
            error,
            ..Message::empty()
        });
        format.encode(&answer, ByteOrder::Big).map(|frame| frame[40..].to_vec())
    };
    assert_eq!(
        encode(Format { encoding: GBK, ..FORMAT }, "相".repeat(16), 0).unwrap(),
        [0xcf, 0xe0].repeat(16)
    );
    assert_eq!(encode(FORMAT, "相".repeat(11), 0).unwrap_err(), "text too long: 33 > 32 bytes");
    assert_eq!(encode(FORMAT, "相".repeat(11), 7).unwrap(), ("相".repeat(10) + "\0\0").as_bytes());
}

#[test]
fn a_name_a_type_and_an_id_have_100_bytes() {
    let registers = |[name, kind, id]: [usize; 3]| {
        let [name, kind, id] = [name, kind, id].map(|bytes| "n".repeat(bytes));
        let param = serde_json::json!({ "moduletype": kind, "moduleid": id });
        let request = serde_json::json!({ "msgType": "REQ", "msgName": name, "msgParam": param });
        line(&request.to_string())?.module()
    };
    assert!(registers([100; 3]).is_ok());
    for lengths in [[101, 1, 1], [1, 101, 1], [1, 1, 101]] {
        assert!(registers(lengths).unwrap_err().contains("longer than 100 bytes"));
    }
}

#[test]
fn json_is_read_as_modules_send_it() {
    let packet = line(r#"{"MSGTYPE":"req","MsgName":"Regist","msgChannel":"07","msgParam":"{\"ModuleType\":\"ccd\",\"moduleId\":2}","Lot":1}"#).unwrap();
    assert_eq!((packet.message.command, packet.module().unwrap().peer().as_str()), (1, "CCD/2"));
    assert_eq!(packet.message.extra, r#"{"Lot":1}"#);
    let answer = json::encode(&packet.answer(Message::empty()), &[], UTF_8).unwrap();
    assert_eq!(answer, b"{\"msgType\":\"RSP\",\"msgName\":\"Regist\",\"msgChannel\":\"07\",\"msgParam\":null,\"msgResult\":0,\"errMsg\":null}\r\n");
    assert_eq!(
        line(r#"{"msgType":"RSP","msgResult":"3010101001"}"#).unwrap().message.error,
        3_010_101_001
    );
    for (text, words) in [
        ("{", "not JSON"),
        ("[]", "no object"),
        (r#"{"msgName":"a"}"#, "msgType"),
        (r#"{"msgType":"REQ"}"#, "msgName"),
        (r#"{"msgType":"RSP","msgResult":1.5}"#, "msgResult"),
    ] {
        assert!(line(text).unwrap_err().contains(words), "{text}");
    }
}

#[test]
fn every_float_survives_the_journal() {
    let answer = stored::Answer(Message {
        params: vec![0.1, f32::NAN, f32::NEG_INFINITY],
        ..Message::empty()
    });
    let stored::Answer(read) =
        serde_json::from_str(&serde_json::to_string(&answer).unwrap()).unwrap();
    assert_eq!(format!("{:?}", read.params), "[0.1, NaN, -inf]");
}

#[test]
fn an_indented_object_is_one_message_and_a_broken_one_costs_only_itself() {
    let good = "{\"a\":1}\r\n";
    for (wire, expected) in [
        ("{\n  \"a\": {\n    \"b\": \"}\\\"\"\n  }\n}\r\n".to_owned(), &[true][..]),
        ("{\r\n  \"a\": [\r\n    1\r\n  ]\r\n}\r\n".into(), &[true]),
        ("{\"a\":\n 1}\n".into(), &[true]),
        ("{\"a\":\r\n".into(), &[false]),
        ("{oops\n".into(), &[false]),
        ("{\n  oops\n  \"a\": 1\n}\r\n".into(), &[false]),
        ("{\n  \"a\": 1\r\n".into(), &[false]),
        (format!("{{\"a\":\n{good}"), &[false, true]),
        (format!("{{\n{}  \"a\": 1\n}}\r\n{good}", "  \"b\": 1,\n".repeat(9)), &[false, true]),
    ] {
        let mut joiner = joiner::Joiner::new(UTF_8, 60);
        wire.split_terminator('\n').for_each(|line| joiner.push(line.as_bytes()));
        let is_json = |bytes: Vec<u8>| serde_json::from_slice::<Value>(&bytes).is_ok();
        let read = std::iter::from_fn(|| joiner.pop()).map(|message| message.is_ok_and(is_json));
        assert_eq!(Vec::from_iter(read), expected, "{wire:?}");
    }
}

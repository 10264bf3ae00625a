use encoding_rs::{GBK, UTF_8};
use proptest::collection::vec;
use proptest::prelude::*;

use super::hsms::{Frame, Reader};
use super::*;
use crate::codec::seeded;

fn bytes(hex: &str) -> Vec<u8> {
    hex::decode(hex.replace(' ', "")).unwrap()
}

fn encoded(item: &[Node]) -> Vec<u8> {
    let mut out = Vec::new();
    item::encode(item, UTF_8, &mut out).unwrap();
    out
}

fn items() -> impl Strategy<Value = Vec<Node>> {
    fn few<T: Arbitrary>() -> impl Strategy<Value = Vec<T>> {
        vec(any::<T>(), 0..4)
    }
    let leaf = prop_oneof![
        "[abn\\\\# '\"<>*.\\n\\x00‘’泵]{0,8}".prop_map(Node::A),
        few().prop_map(|rest: Vec<u8>| Node::ABytes([vec![0xff], rest].concat())),
        few().prop_map(Node::J),
        few().prop_map(Node::W),
        vec(any::<u8>(), 0..300).prop_map(Node::B),
        few().prop_map(Node::Boolean),
        few().prop_map(Node::I1),
        few().prop_map(Node::I2),
        few().prop_map(Node::I4),
        few().prop_map(Node::I8),
        few().prop_map(Node::U1),
        few().prop_map(Node::U2),
        few().prop_map(Node::U4),
        few().prop_map(Node::U8),
        few().prop_map(Node::F4),
        few().prop_map(Node::F8),
    ];
    leaf.prop_map(|node| vec![node]).prop_recursive(5, 40, 4, |inner| {
        vec(inner, 0..5)
            .prop_map(|items| [vec![Node::L(items.len() as u32)], items.concat()].concat())
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn items_survive_bytes_and_sml(body in items(), stream in 0..128u8, function: u8, wait: bool) {
        prop_assert_eq!(&item::decode(&encoded(&body), UTF_8).unwrap(), &body);
        let message = Message { stream, function, wait, body };
        let text = format!("{}\n{}", sml::line(&message), sml::page(&message));
        prop_assert_eq!(sml::parse(&text).unwrap(), [message.clone(), message]);
    }

    #[test]
    fn every_split_of_the_stream_gives_the_same_frames(bodies in vec(vec(any::<u8>(), 0..40), 1..5)) {
        let frame = |body: &Vec<u8>| [&[0, 0, 0, 10 + body.len() as u8][..], &[0, 1, 0x81, 3, 0, 0, 0, 0, 0, 9], body].concat();
        let wire: Vec<u8> = bodies.iter().flat_map(frame).collect();
        let header = hsms::Header { session: 1, byte2: 0x81, byte3: 3, ptype: 0, stype: 0, system: 9 };
        let expected = Vec::from_iter(bodies.iter().map(|body| match body.len() {
            0..=30 => Frame::Whole(header, body.clone().into()),
            length => Frame::TooLong(header, 10 + length as u32),
        }));
        let halves = (0..wire.len()).map(|at| vec![&wire[..at], &wire[at..]]);
        for pieces in halves.chain((1..9).map(|size| wire.chunks(size).collect())) {
            let (mut reader, mut frames) = (Reader::new(40), Vec::new());
            for piece in pieces {
                reader.buffer.extend_from_slice(piece);
                frames.extend(std::iter::from_fn(|| reader.next().unwrap()));
            }
            prop_assert_eq!(&frames, &expected);
            prop_assert!(!reader.is_mid_frame());
        }
    }
}

#[test]
fn each_format_has_the_standards_code() {
    for (text, hex) in [
        ("<L <L> <A ''>>", "0102 0100 4100"),
        ("<B 0x00 0xFF>", "2102 00ff"),
        ("<BOOLEAN true false>", "2502 0100"),
        ("<A 'ok'>", "4102 6f6b"),
        ("<J 0xB1>", "4501 b1"),
        ("<W 0x00 0x02 0x41>", "4903 000241"),
        ("<I8 -2>", "6108 fffffffffffffffe"),
        ("<I1 -1>", "6501 ff"),
        ("<I2 1234 -2>", "6904 04d2 fffe"),
        ("<I4 1>", "7104 00000001"),
        ("<F8 1.0>", "8108 3ff0000000000000"),
        ("<F4 -inf NaN>", "9108 ff800000 7fc00000"),
        ("<U8 1>", "a108 0000000000000001"),
        ("<U1 7>", "a501 07"),
        ("<U2 243>", "a902 00f3"),
        ("<U4 3002>", "b104 00000bba"),
    ] {
        assert_eq!(encoded(&sml::parse_item(text).unwrap()), bytes(hex), "{text}");
        assert_eq!(sml::item_line(&item::decode(&bytes(hex), UTF_8).unwrap()), text);
    }
}

#[test]
fn lengths_take_one_to_three_bytes_and_text_the_links_encoding() {
    for (length, head) in [(255, "21ff"), (256, "220100"), (65_536, "23010000")] {
        assert!(encoded(&[Node::B(vec![0; length])]).starts_with(&bytes(head)));
    }
    assert_eq!(item::decode(&bytes("43000002 b1c3"), GBK).unwrap(), [Node::A("泵".into())]);
    assert_eq!(item::decode(&bytes("4102 b1c3"), UTF_8).unwrap(), [Node::ABytes(vec![0xb1, 0xc3])]);
}

#[test]
fn a_bad_body_is_refused_by_its_cause() {
    let nested = |depth: usize| "0101".repeat(depth - 1) + "0100";
    assert!(item::decode(&bytes(&nested(32)), UTF_8).is_ok());
    let many = |count: usize| format!("03{count:06x}{}", "2100".repeat(count));
    assert!(item::decode(&bytes(&many(199_999)), UTF_8).is_ok());
    for (hex, words) in [
        (nested(33).as_str(), "deeper than 32"),
        (&nested(100_000), "at byte 64 of the body"),
        (&many(200_000), "over 200000 items"),
        ("03ffffff 0100", "declares 16777215 items"),
        ("23ffffff 00", "declares 16777215 bytes"),
        ("0102 a502 0000", "lacks 1"),
        ("a501 00 a501 00", "follows the end"),
        ("b103 000000", "4-byte numbers has 3 bytes"),
        ("fd00", "no item format 77"),
        ("40", "no length"),
    ] {
        let why = item::decode(&bytes(hex), UTF_8).unwrap_err();
        assert!(why.contains(words), "{why}");
    }
}

#[test]
fn sml_is_read_as_logs_and_manuals_print_it() {
    let pasted = "\u{feff}* 2031/01/02 Sent: [System Bytes: 00 01]\r\ns2f49 W * Remote command\r\n<L [9/1] \n\
        <A [0/1] ''> * it's empty\n<A [4/1] ‘STOP’ > <a “a*b”> <B [1/1] 0> <Boolean T,0>\n>. * done\nS1F1W";
    let lines = Vec::from_iter(sml::parse(pasted).unwrap().iter().map(sml::line));
    assert_eq!(
        lines,
        ["S2F49 W <L <A ''> <A 'STOP'> <A 'a*b'> <B 0x00> <BOOLEAN true false>>.", "S1F1 W."]
    );
    for (text, words) in [
        ("S1F3 W\n<L <I1 1234>>", "line 2, column 12: I1 cannot hold 1234"),
        ("S1F3 <L <U4 1>", "> to end the list"),
        ("S1F3 <A 12>", "put 12 in quotes"),
        ("S1F3 <F4 1e39>", "F4 cannot hold"),
        ("S128F1", "stream up to 127"),
        (&format!("S1F3 {}", "<L".repeat(100_000)), "deeper than 32"),
    ] {
        let why = sml::parse(text).unwrap_err();
        assert!(why.contains(words), "{why}");
    }
}

#[test]
fn sml_is_read_as_other_stacks_log_it() {
    for (logged, plain) in [
        ("Poll:'S1F3' W <L [1] <U4 [1] 5>>.", "S1F3 W <L <U4 5>>."),
        ("'S1F3'W <L [0]>.", "S1F3 W <L>."),
        ("\"S1F1 W\" .", "S1F1 W."),
        (":'S1F1' W\nWho is there : s01f01 [W]", "S1F1 W. S1F1 W."),
        ("S1F2\nWake: S1F1", "S1F2. S1F1."),
        (
            "S1F3_Ask: S1F3 /* one\n * two */ <L /**/ # it's: here\n <U1 1 /* 2 */>>",
            "S1F3 <L <U1 1>>.",
        ),
        (
            "S1F4 <L <B 0b101 0B11111111 0o17> <BOOLEAN 0b1>>",
            "S1F4 <L <B 0x05 0xFF 0x0F> <BOOLEAN true>>.",
        ),
        (r#"S1F4 <A "a\"b\\c\r\n\x41\u6cf5" 0b1>"#, r#"S1F4 <A 'a"b\c' 0x0D 0x0A 'A泵' 0x01>."#),
        (r#"S1F4 <A "say \"a\" > b">"#, r#"S1F4 <A 'say "a" > b'>."#),
        (r"S1F4 <A 'it\'s'>", "S1F4 <A 'it' 0x27 's'>."),
        (
            r#"S1F4 <L <A "C:\data\new"> <A "D:\"> <A 'E:\new\'>>"#,
            r"S1F4 <L <A 'C:\data\new'> <A 'D:\'> <A 'E:\new\'>>.",
        ),
        (r#"S1F4 <A "a 2" pipe" 0xa>"#, r#"S1F4 <A 'a 2" pipe' 0x0A>."#),
        (r#"S1F4 <A "/* # kept */">"#, "S1F4 <A '/* # kept */'>."),
    ] {
        let read = sml::parse(logged).unwrap_or_else(|why| panic!("{logged}: {why}"));
        assert_eq!(Vec::from_iter(read.iter().map(sml::line)).join(" "), plain);
    }
    for (text, words) in [
        ("S1F3 <L /* open >", "column 9: the comment is not closed"),
        ("'S1F3 <L>", "a quote to end the message's name"),
        ("S1F3 <B 0b2>", "B cannot hold 0b2"),
        ("Poll: <L>", "expected a message's name"),
    ] {
        let why = sml::parse(text).unwrap_err();
        assert!(why.contains(words), "{why}");
    }
}

#[test]
fn text_is_fitted_to_an_encoding_a_character_at_a_time() {
    let fitted = item::fit_text(&[Node::A("泵 m³/h".into()), Node::U1(vec![1])], GBK);
    assert_eq!(fitted, [Node::A("泵 m?/h".into()), Node::U1(vec![1])]);
}

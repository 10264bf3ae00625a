use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

const MAX: usize = 12;

fn read(cut: &Cut, wire: &[u8], sizes: &[usize]) -> Vec<Result<Vec<u8>, ()>> {
    let mut framer = Framer::new(Framing::new(cut.clone(), MAX));
    let (mut frames, mut rest, mut sizes) = (Vec::new(), wire, sizes.iter().cycle());
    while !rest.is_empty() {
        let (piece, after) = rest.split_at(rest.len().min(*sizes.next().unwrap()));
        framer.buffer.extend_from_slice(piece);
        rest = after;
        while let Some(frame) = framer.next().transpose() {
            frames.push(frame.map(|frame| frame.to_vec()).map_err(drop));
        }
        assert!(framer.buffer.len() <= MAX + 4);
    }
    frames
}

proptest! {
    #![proptest_config(crate::codec::seeded())]

    #[test]
    fn any_split_gives_the_same_lines_and_a_long_one_costs_only_itself(
        lines in vec(vec(prop_oneof![Just(b'\r'), Just(b'a'), Just(0xff)], 0..MAX + 4), 0..20),
        sizes in vec(1..40usize, 1..8),
    ) {
        let wire: Vec<u8> = lines.iter().flat_map(|line| [line, &b"\r\n"[..]].concat()).collect();
        let expected = lines.into_iter().map(|line| if line.len() > MAX { Err(()) } else { Ok(line) });
        prop_assert_eq!(read(&Cut::Delimiter(b"\r\n".into()), &wire, &sizes), Vec::from_iter(expected));
    }

    #[test]
    fn any_split_gives_the_same_fixed_and_prefixed_frames(
        bodies in vec(vec(any::<u8>(), 0..MAX), 0..20),
        sizes in vec(1..40usize, 1..8),
    ) {
        // A type byte, then two bytes of length, low byte first, which count the whole frame.
        let cut = Cut::Prefix(Prefix { offset: 1, width: 2, order: ByteOrder::Little, adjust: -3 });
        let wire: Vec<u8> = bodies.iter().flat_map(|body| [&[7, body.len() as u8 + 3, 0], &body[..]].concat()).collect();
        let frames: Vec<Vec<u8>> = bodies.iter().map(|body| [&[7], &body[..]].concat()).collect();
        prop_assert_eq!(read(&cut, &wire, &sizes), Vec::from_iter(frames.iter().cloned().map(Ok)));

        let framing = Framing::new(cut, MAX);
        prop_assert_eq!(&Vec::from_iter(frames.iter().flat_map(|frame| framing.encode(frame).unwrap())), &wire);

        let fives = wire.chunks_exact(5).map(|chunk| Ok(chunk.to_vec()));
        prop_assert_eq!(read(&Cut::Fixed(5), &wire, &sizes), Vec::from_iter(fives));
    }
}

#[test]
fn a_declared_length_over_the_limit_is_refused_before_its_bytes_come() {
    let cut = Cut::Prefix(Prefix { offset: 0, width: 8, order: ByteOrder::Big, adjust: 0 });
    assert_eq!(read(&cut, &12u64.to_be_bytes(), &[8]), []);
    assert_eq!(read(&cut, &13u64.to_be_bytes(), &[8]), [Err(())]);
    assert_eq!(read(&cut, &[0xff; 8], &[8]), [Err(())]);
}

#[test]
fn what_the_peer_would_misread_is_not_sent() {
    let encode = |cut, frame: &[u8]| Framing::new(cut, 300).encode(frame);
    assert!(encode(Cut::Delimiter(b"\n".into()), b"a\nb").is_err());
    assert!(encode(Cut::Delimiter(b"##".into()), b"a#").is_err());
    assert!(encode(Cut::Fixed(3), b"ab").is_err());
    let byte = Cut::Prefix(Prefix { offset: 0, width: 1, order: ByteOrder::Big, adjust: 0 });
    assert_eq!(encode(byte.clone(), &[0; 255]).unwrap()[0], 255);
    assert!(encode(byte, &[0; 256]).is_err());
    assert!(encode_text("秤", encoding_rs::WINDOWS_1252).is_err());
}

fn check(keys: &str) -> Option<Check> {
    Some(toml::from_str(keys).unwrap())
}

/// The values for "123456789" are those of the catalogue of CRCs, and of pencil and paper.
#[test]
fn each_check_has_its_known_value_in_its_usual_order() {
    for (kind, value) in [
        ("sum8", "dd"),
        ("sum16", "01dd"),
        ("xor", "31"),
        ("lrc", "23"),
        ("crc8", "f4"),
        ("crc16-arc", "3dbb"),
        ("crc16-ccitt-false", "29b1"),
        ("crc16-kermit", "8921"),
        ("crc16-modbus", "374b"),
        ("crc16-x25", "6e90"),
        ("crc16-xmodem", "31c3"),
        ("crc32", "2639f4cb"),
    ] {
        let framing =
            Framing { check: check(&format!("kind = '{kind}'")), ..Framing::new(Cut::Idle, 9) };
        assert_eq!(hex::encode(&framing.encode(b"123456789").unwrap()[9..]), value, "{kind}");
    }
}

proptest! {
    #![proptest_config(crate::codec::seeded())]

    #[test]
    fn a_frame_that_is_cut_short_costs_only_itself_and_is_told_of(
        which in 0..5usize,
        lost in 1..4usize,
        from_the_front in any::<bool>(),
        size in 1..20usize,
    ) {
        let (etx, stx) = (Cut::Delimiter(vec![3]), vec![2]);
        let prefix = Cut::Prefix(Prefix { offset: 1, width: 1, order: ByteOrder::Big, adjust: 0 });
        let (cut, start, check) = [
            (etx.clone(), stx.clone(), None),
            (etx.clone(), stx.clone(), check("kind = 'xor'\nafter_delimiter = true")),
            (etx, stx.clone(), check("kind = 'sum8'\nhex = true")),
            (Cut::Fixed(7), Vec::new(), check("kind = 'crc16-modbus'")),
            (prefix, stx, check("kind = 'crc16-xmodem'")),
        ][which].clone();
        let framing = Framing { cut, max: MAX, start, check };
        let [first, mut broken, third, last] = ["one..", "two..", "three", "four."].map(|it| framing.encode(it.as_bytes()).unwrap());
        drop(if from_the_front { broken.drain(..lost) } else { broken.drain(broken.len() - lost..) });
        let (mut framer, mut read) = (Framer::new(framing), Vec::new());
        for piece in [first, broken, third, last].concat().chunks(size) {
            framer.buffer.extend_from_slice(piece);
            read.extend(std::iter::from_fn(|| framer.next().transpose()).map(Result::ok));
        }
        prop_assert_eq!(read, [Some("one.."), None, Some("three"), Some("four.")].map(|it| it.map(Bytes::from)));
    }
}

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

const MAX: usize = 12;

fn read(cut: &Cut, wire: &[u8], sizes: &[usize]) -> Vec<Result<Vec<u8>, ()>> {
    let mut framer = Framer::new(Framing { cut: cut.clone(), max: MAX });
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

        let framing = Framing { cut, max: MAX };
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
    let encode = |cut, frame: &[u8]| Framing { cut, max: 300 }.encode(frame);
    assert!(encode(Cut::Delimiter(b"\n".into()), b"a\nb").is_err());
    assert!(encode(Cut::Delimiter(b"##".into()), b"a#").is_err());
    assert!(encode(Cut::Fixed(3), b"ab").is_err());
    let byte = Cut::Prefix(Prefix { offset: 0, width: 1, order: ByteOrder::Big, adjust: 0 });
    assert_eq!(encode(byte.clone(), &[0; 255]).unwrap()[0], 255);
    assert!(encode(byte, &[0; 256]).is_err());
    assert!(encode_text("秤", encoding_rs::WINDOWS_1252).is_err());
}

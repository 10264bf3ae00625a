use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::codec::framing::ByteOrder;
use crate::wit::plc::RawOrder;

/// A box's frame by the specification's table: address, then bytes 5 to 17.
fn frame(address: u8, rest: &[u8]) -> [u8; 20] {
    let head = [&[0xaa, 0, address, 0x55], rest].concat();
    let sum: u16 = head.iter().map(|&byte| u16::from(byte)).sum();
    [&head[..], &[(sum >> 8) as u8, sum as u8, 0x0a]].concat().try_into().unwrap()
}

fn assignment(order: Order) -> Assignment {
    Assignment { address: 8, eid: 5, order, until_reported: false }
}

fn awkward() -> impl Strategy<Value = u8> {
    prop_oneof![Just(0xaa), Just(0x55), Just(0x0a), Just(0), any::<u8>()]
}

#[derive(Clone, Debug)]
enum Piece {
    Valid([u8; 20]),
    Junk(Vec<u8>),
    /// Our own frame, of which this many bytes come back.
    Echo(Vec<u8>, usize),
}

fn pieces() -> impl Strategy<Value = Piece> {
    let valid =
        || (awkward(), vec(awkward(), 13)).prop_map(|(address, rest)| frame(address, &rest));
    let ours = |data| {
        encode(
            &assignment(Order::Other(RawOrder { command: 2, data, feed: 0 })),
            Checksum::default(),
        )
        .unwrap()
    };
    prop_oneof![
        3 => valid().prop_map(Piece::Valid),
        1 => vec(awkward(), 1..30).prop_map(Piece::Junk),
        1 => (valid(), 1..17usize).prop_map(|(frame, cut)| Piece::Junk(frame[..cut].into())),
        1 => (valid(), 1..19usize, 1..=255u8).prop_map(|(mut frame, place, flip)| {
            frame[place] ^= flip;
            Piece::Junk(frame.into())
        }),
        1 => valid().prop_map(move |inner| Piece::Echo(ours(inner.into()), 76)),
        1 => (1..74usize).prop_map(move |cut| Piece::Echo(ours(vec![1, 2]), cut)),
    ]
}

proptest! {
    #![proptest_config(crate::codec::seeded())]

    #[test]
    fn no_valid_frame_is_lost_and_no_other_is_accepted(pieces in vec(pieces(), 0..30), sizes in vec(1..90usize, 1..6)) {
        let (mut scanner, mut wire, mut expected) = (Scanner::new(Checksum::default()), Vec::new(), Vec::new());
        for piece in pieces {
            match piece {
                Piece::Valid(frame) => {
                    wire.extend(frame);
                    expected.push(Found::Valid(frame));
                }
                Piece::Junk(bytes) => wire.extend(bytes),
                Piece::Echo(ours, length) => {
                    scanner.sending(&ours);
                    wire.extend(&ours[..length]);
                }
            }
        }
        let (mut found, mut rest, mut sizes) = (Vec::new(), &wire[..], sizes.iter().cycle());
        while let Some(piece) = rest.split_off(..rest.len().min(*sizes.next().unwrap())).filter(|it| !it.is_empty()) {
            scanner.buffer.extend_from_slice(piece);
            found.extend(std::iter::from_fn(|| scanner.next()).filter(|it| matches!(it, Found::Valid(_))));
        }
        prop_assert_eq!(found, expected);
    }
}

#[test]
fn an_order_is_laid_out_as_the_table_says() {
    let picks =
        Order::Picks(vec![Pick { material: 3, count: 2 }, Pick { material: 64, count: 255 }]);
    // AA + 08 + 55 + 02 + 05 + 03 + 02 + 40 + FF = 0252
    let expected =
        [&[0xaa, 8, 0, 0x55, 2, 5, 0, 0, 3, 2, 64, 255][..], &[0; 61], &[0x02, 0x52, 0x0a]]
            .concat();
    assert_eq!(encode(&assignment(picks), Checksum::default()).unwrap(), expected);
    let feed = encode(&assignment(Order::Feed(16)), Checksum::default()).unwrap();
    assert_eq!(feed[72..], [0x10, 0x01, 0x24, 0x0a]);
}

#[test]
fn what_does_not_fit_a_frame_is_refused() {
    let picks = |count: usize, each| Order::Picks(vec![Pick { material: 1, count: each }; count]);
    let fits = |order| encode(&assignment(order), Checksum::default()).is_ok();
    assert!(fits(picks(32, 32)) && !fits(picks(33, 1)) && !fits(picks(1, 33)));
    assert!(fits(Order::Tightenings(vec![1; 6])) && !fits(Order::Tightenings(vec![1; 7])));
    assert!(fits(Order::Layout(vec![1; 64])) && !fits(Order::Layout(vec![1; 65])));
}

#[test]
fn a_status_is_read_by_its_command() {
    let read = |rest: [u8; 13]| summary(&status("plc", &frame(0x10, &rest)));
    let rack = [2, 7, 0xf0, 0b101, 0, 0, 0, 0, 0, 0, 0x80, 0, 0];
    assert_eq!(read(rack), "box 10/02 EID 7, released by force, wrong materials [1, 3, 64]");
    let tools = [4, 7, 0x3f, 0, 2, 0, 0, 0, 1, 9, 9, 0, 0];
    assert_eq!(
        read(tools),
        "box 10/04 EID 7, complete, released, tightenings left [0, 2, 0, 0, 0, 1]"
    );
    assert_eq!(read([6, 7, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0]), "box 10/06 EID 7, vision error");
    assert_eq!(read([8, 7, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0]), "box 10/08 EID 7, feed recovered");
}

#[test]
fn a_sum_of_another_convention_is_named() {
    let mut swapped = frame(2, &[4; 13]);
    swapped.swap(17, 18);
    let mut scanner = Scanner::new(Checksum::default());
    scanner.buffer.extend_from_slice(&swapped);
    let little = Checksum { order: ByteOrder::Little, ..Checksum::default() };
    assert_eq!(scanner.next(), Some(Found::Damaged(swapped, Some(little))));
    assert_eq!((scanner.next(), scanner.skipped), (None, 20));
}

//! Modbus replies and values.

use crate::codec::modbus::{Expected, Format, Order, Type, tcp_frame};

/// The first byte picks an order, and the count of a read whose reply is looked for.
pub fn modbus(data: &[u8]) {
    let Some((&choice, bytes)) = data.split_first() else { return };
    if let Ok(Some(length)) = tcp_frame(bytes) {
        assert!((8..=bytes.len()).contains(&length));
    }
    let expected = Expected::of(&[1, 3, 0, 0, 0, 1 + choice % 125]);
    if let Some(frame) = expected.rtu_frame(bytes) {
        assert!(expected.fits(&frame[..frame.len() - 2]));
    }

    let pairs = bytes.as_chunks::<2>().0.iter();
    let registers = Vec::from_iter(pairs.map(|pair| u16::from_be_bytes(*pair)));
    for kind in Type::NUMBERS {
        let Some(own) = registers.get(..kind.width().into()) else { continue };
        let format = Format::new(kind, Order::ALL[usize::from(choice % 4)]);
        if let Ok(value) = format.decode(own) {
            assert_eq!(format.decode(&format.encode(&value).unwrap()), Ok(value));
        }
    }
}

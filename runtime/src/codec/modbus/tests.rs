use proptest::prelude::*;
use serde_json::json;

use super::*;

fn scaled(kind: Type, scale: f64, offset: f64) -> Format {
    Format { scale, offset, ..Format::new(kind, Order::Abcd) }
}

#[test]
fn a_scaled_value_has_no_binary_noise() {
    assert_eq!(scaled(Type::U16, 0.1, 0.0).decode(&[3]), Ok(json!(0.3)));
    assert_eq!(scaled(Type::U16, 0.1, -40.0).decode(&[401]), Ok(json!(0.1)));
    assert_eq!(scaled(Type::U16, 0.1, -40.0).decode(&[400]), Ok(json!(0)));
    assert_eq!(scaled(Type::U16, 0.1, 0.0).decode(&[0]), Ok(json!(0)));
    assert_eq!(scaled(Type::F32, 1.0, 0.0).decode(&[0x3dcc, 0xcccd]), Ok(json!(0.1)));
}

#[test]
fn a_float_that_is_no_number_is_no_value() {
    for high in [0x7fc0, 0x7f80, 0xff80] {
        assert!(scaled(Type::F32, 0.1, 0.0).decode(&[high, 0]).is_err());
    }
}

#[test]
fn each_integer_takes_its_limits_and_nothing_beyond() {
    let limits = [
        (0, json!([0, 65_535]), json!([-1, 65_536, 1.5, "1", true, null])),
        (1, json!([-32_768, 32_767]), json!([-32_769, 32_768])),
        (2, json!([0, u32::MAX]), json!([-1, 1u64 << 32])),
        (3, json!([i32::MIN, i32::MAX]), json!([i64::from(i32::MIN) - 1, 1u64 << 31])),
        (5, json!([0, u64::MAX]), json!([-1, 2f64.powi(64), 1e300])),
        (6, json!([i64::MIN, i64::MAX]), json!([1u64 << 63, -1e19])),
    ];
    for (place, fitting, unfit) in limits {
        let format = Format::new(Type::NUMBERS[place], Order::Dcba);
        for value in fitting.as_array().unwrap() {
            assert_eq!(format.decode(&format.encode(value).unwrap()).as_ref(), Ok(value));
        }
        for value in unfit.as_array().unwrap() {
            assert!(format.encode(value).is_err(), "{value} as {}", format.kind);
        }
    }
}

#[test]
fn a_scaled_value_goes_to_the_nearest_step() {
    let format = scaled(Type::U16, 0.1, -40.0);
    assert_eq!(format.encode(&json!(12.36)), Ok(vec![524]));
    assert_eq!(format.encode(&json!(-41)), Err("as u16 it takes -40 to 6513.5".into()));
}

#[test]
fn a_manuals_number_is_recognised() {
    let mend = |table: Table, number| Some(table.doubt(number)?.split_once("write ")?.1.to_owned());
    assert_eq!(mend(Table::Holding, 40_101).unwrap(), "holding = 100");
    assert_eq!(mend(Table::Holding, 465_536).unwrap(), "holding = 65535");
    assert_eq!(mend(Table::Holding, 30_001).unwrap(), "input = 0");
    assert_eq!(mend(Table::Discrete, 10_008).unwrap(), "discrete = 7");
    for number in [100, 10_001, 40_000, 50_000, 465_537] {
        assert_eq!(mend(Table::Holding, number), None);
    }
}

#[test]
fn a_reply_is_known_by_its_unit_function_length_and_crc() {
    let expected = Expected::of(&[1, 3, 0, 0, 0, 1]);
    let reply = [1, 3, 2, 0, 0, 0xb8, 0x44, 0xff];
    assert_eq!(expected.rtu_frame(&reply), Some(&reply[..7]));
    assert_eq!(expected.rtu_frame(&reply[..6]), None);
    assert!(expected.rtu_frame(&[1, 0x83, 2, 0xc0, 0xf1]).is_some());
    for other in [[2, 3, 0, 0, 0, 1], [1, 4, 0, 0, 0, 1], [1, 3, 0, 0, 0, 2]] {
        assert_eq!(Expected::of(&other).rtu_frame(&reply), None);
    }
    let damaged = [9, 1, 3, 2, 0, 1, 0xb8, 0x44];
    assert_eq!(expected.rtu_frame(&damaged[1..]), None);
    assert!(expected.is_damaged_in(&damaged));
}

proptest! {
    #![proptest_config(crate::codec::seeded())]

    #[test]
    fn what_was_read_is_written_back_the_same(
        registers in any::<[u16; 4]>(),
        kind in prop::sample::select(&Type::NUMBERS[..]),
        order in prop::sample::select(&Order::ALL[..]),
    ) {
        let (format, registers) = (Format::new(kind, order), &registers[..kind.width().into()]);
        if let Ok(value) = format.decode(registers) {
            prop_assert_eq!(format.encode(&value).unwrap(), registers);
        }
    }
}

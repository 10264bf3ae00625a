//! Each wire format and file format.

use std::hint::black_box;

use criterion::Criterion;
use linegate::internals::codec;

/// `part` must be in what is written.
fn both_ways(c: &mut Criterion, name: &str, work: fn(&[u8]) -> Vec<u8>, input: &[u8], part: &[u8]) {
    assert!(work(input).windows(part.len()).any(|window| window == part), "{name}");
    c.bench_function(&format!("codec/{name}"), |bencher| bencher.iter(|| work(black_box(input))));
}

fn hundred(c: &mut Criterion, name: &str, work: fn(&[u8]) -> usize, input: impl AsRef<[u8]>) {
    let (id, input) = (format!("codec/{name}-100"), input.as_ref());
    assert_eq!(work(input), 100, "{name}");
    c.bench_function(&id, |bencher| bencher.iter(|| work(black_box(input))));
}

pub fn all(c: &mut Criterion) {
    let cells = Vec::from_iter((1..=48).map(|n| format!(r#"{{"SerialNo":"CELL{n:04}"}}"#)));
    let cells = cells.join(",");
    let tray = format!(r#"{{"EquipmentCode":"RACK","TrayBarcode":"T1","SerialNos":[{cells}]}}"#);
    both_ways(c, "mom", codec::mom, tray.as_bytes(), b"RACK");
    let s1f3 = hex::decode("0000001200008103000000000007".to_owned() + "0101b10400000bba").unwrap();
    both_ways(c, "hsms", codec::hsms, &s1f3, &s1f3);
    both_ways(c, "sml", codec::sml, b"S1F3 W <L <U4 3002>>.", b"<U4 3002>");
    let mut frame = [0; 72];
    (frame[0], frame[8]) = (7, 60);
    both_ways(c, "alc-binary", codec::alc_binary, &frame, &frame);
    let line = br#"{"msgType":"REQ","msgName":"capture","msgChannel":1,"msgParam":{"lens":2}}"#;
    both_ways(c, "alc-json", codec::alc_json, line, br#""lens":2"#);

    let status = [0xaa, 0, 2, 0x55, 4, 1, 0x3f, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x01, 0x45, 0x0a];
    hundred(c, "plc", codec::plc, status.repeat(100));
    let rows = "J1;2030-01-07 07:55:00;1;12\n".repeat(100);
    hundred(c, "cable", codec::cable, format!("JobName;Timestamp;EventID;DataValue\n{rows}"));
    let rows = String::from_iter((0..100).map(|n| format!("C{n},1,P0001\n")));
    hundred(c, "table", codec::table, format!("SerialNo,Status,BindCode\n{rows}"));
    hundred(c, "lines", codec::lines, "W,B1,500\r\n".repeat(100));
}

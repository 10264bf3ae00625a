//! What comes in files: text, times, tables, cable reports and signed rules.

use std::collections::BTreeMap;

use ed25519_dalek::SigningKey;
use encoding_rs::{GBK, UTF_16LE};
use jiff::tz::TimeZone;
use serde_json::Value;

use crate::codec::cable::{self, Report, Row};
use crate::codec::signature::{sign, signer};
use crate::codec::table::{self, Column, Layout};
use crate::codec::text::{self, Lines};
use crate::codec::time::{DateOrder, Written};
use crate::model::Payload;
use crate::wit::rule::ColumnKind;
use crate::{however_split, journal};

fn zone_with_summer_time() -> TimeZone {
    TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap()
}

pub fn text(data: &[u8]) {
    for declared in [None, Some(GBK), Some(UTF_16LE)] {
        if let Ok(text) = text::decode(data, declared) {
            assert!(!text.contains('\0'));
            assert_eq!(text::decode(format!("\u{feff}{text}").as_bytes(), declared), Ok(text));
        }
        however_split(data, |pieces| {
            let mut lines = Lines::new(data, declared).ok()?;
            pieces.for_each(|piece| lines.push(piece));
            lines.finish();
            Some(Vec::from_iter(lines.ready.into_iter().map(|it| (it.text, it.fault, it.ended))))
        });
    }
}

pub fn time(data: &[u8]) {
    let (text, zone) = (String::from_utf8_lossy(data), zone_with_summer_time());
    for order in [None, Some(DateOrder::Dmy), Some(DateOrder::Mdy)] {
        if let Ok(time) = Written::read(&text, order) {
            let kept = Written::read(&time.to_string(), None).unwrap();
            assert_eq!(kept.to_string(), time.to_string());
            assert_eq!(kept.instant(&zone), time.instant(&zone));
        }
    }
}

/// Whatever is imported can be exported, and comes back from that unchanged.
pub fn table(data: &[u8]) {
    use ColumnKind::{Flag, Integer, Number, Text, Time};
    let declared =
        [("Id", Text), ("Slots", Integer), ("Volts", Number), ("Active", Flag), ("Since", Time)]
            .map(|(name, kind)| Column::new(name, kind));
    for columns in [&declared[..], &[]] {
        let options = table::Options { table: "t", columns, encoding: None, dates: None };
        let import = |file: &[u8]| {
            let documents = table::read(file, &options)?.into_iter().map(|mut row| {
                row.fields.shift_remove("Password");
                (row.key.clone(), row.apply(None))
            });
            Ok::<BTreeMap<String, Value>, String>(documents.collect())
        };
        let Ok(documents) = import(data) else { continue };
        let mut layout = Layout::new(columns);
        documents.iter().for_each(|(key, document)| layout.note(key, document));
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(layout.header()).unwrap();
        for (key, document) in &documents {
            writer.write_record(layout.record(key, document)).unwrap();
        }
        let file = writer.into_inner().unwrap();
        assert_eq!(import(&file), Ok(documents), "{:?}", String::from_utf8_lossy(&file));
    }
}

pub fn cable(data: &[u8]) {
    let (link, zone) = ("link".into(), zone_with_summer_time());
    let options = cable::Options { link, zone, encoding: None, dates: None };
    let (head, rest) = data.split_at(data.len().min(16));
    for report in [Report::Production, Report::Subfeedback] {
        let rows = however_split(rest, |pieces| {
            let (mut reader, mut rows) = (cable::Reader::new(report, &options, head)?, Vec::new());
            for piece in pieces.map(Some).chain([None]) {
                match piece {
                    Some(piece) => reader.push(piece),
                    None => reader.finish(),
                }
                while let Some(item) = reader.next_row()? {
                    rows.push((item.line, item.row.map_err(|bad| (bad.cause, bad.bytes))));
                }
            }
            Ok::<_, String>(rows)
        });
        let rows = rows.unwrap_or_default();
        assert!(rows.is_sorted_by(|a, b| a.0 < b.0), "a line's number is a position");
        for row in rows.into_iter().flat_map(|(_, row)| row) {
            journal(match row {
                Row::Production(row) => Payload::Production(row),
                Row::Subfeedback(row) => Payload::Subfeedback(row),
            });
        }
    }
}

pub fn signature(data: &[u8]) {
    let key = SigningKey::from_bytes(&[7; 32]);
    let is_ours = |file: &[u8]| matches!(signer(file), Ok(Some(by)) if by.0 == key.verifying_key());
    assert!(!is_ours(data));
    let Ok(mut signed) = sign(data, &key) else { return };
    assert!(is_ours(&signed));
    assert_eq!(sign(&signed, &key).unwrap(), signed);
    let place = data.iter().map(|&byte| usize::from(byte)).sum::<usize>() % signed.len();
    signed[place] ^= 0x80;
    assert!(!is_ours(&signed));
}

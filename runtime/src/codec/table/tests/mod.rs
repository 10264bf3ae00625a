mod reading;
mod round_trip;

use super::*;
use crate::wit::rule::ColumnKind;

fn declared() -> Vec<Column> {
    use ColumnKind::*;
    [
        ("Id", Text),
        ("Name", Text),
        ("Slots", Integer),
        ("Volts", Number),
        ("Active", Flag),
        ("Since", Time),
    ]
    .map(|(name, kind)| Column { name: name.into(), kind })
    .into()
}

fn rows(file: impl AsRef<[u8]>, columns: &[Column]) -> Result<Vec<Row>, String> {
    read(file.as_ref(), &Options { columns, zone: &TimeZone::UTC, encoding: None, dates: None })
}

/// An empty table after importing the file.
fn table(file: &str, columns: &[Column]) -> Value {
    let rows = rows(file, columns).unwrap_or_else(|error| panic!("{error}\n{file}"));
    rows.into_iter().map(|row| (row.key.clone(), row.apply(None))).collect()
}

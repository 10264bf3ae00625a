mod gate;
mod reading;
mod round_trip;
mod workbooks;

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
    .map(|(name, kind)| Column::new(name, kind))
    .into()
}

fn rows(file: impl AsRef<[u8]>, columns: &[Column]) -> Result<Vec<Row>, String> {
    read(file.as_ref(), &Options { table: "ovens", columns, encoding: None, dates: None })
}

/// An empty table after importing the file.
fn table(file: impl AsRef<[u8]>, columns: &[Column]) -> Value {
    let text = String::from_utf8_lossy(file.as_ref());
    let rows = rows(&file, columns).unwrap_or_else(|error| panic!("{error}\n{text}"));
    rows.into_iter().map(|row| (row.key.clone(), row.apply(None))).collect()
}

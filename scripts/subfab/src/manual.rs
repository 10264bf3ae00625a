//! Sections of the interface manual.

use serde::Serialize;

#[derive(Serialize)]
pub struct Section {
    title: String,
    text: String,
    columns: &'static [&'static str],
    rows: Vec<Vec<String>>,
}

impl Section {
    pub fn new(title: &str, text: &str, columns: &'static [&'static str]) -> Self {
        Self { title: title.into(), text: text.into(), columns, rows: Vec::new() }
    }

    pub fn rows<R>(mut self, rows: impl IntoIterator<Item = R>) -> Self
    where
        R: IntoIterator<Item: Into<String>>,
    {
        self.rows.extend(rows.into_iter().map(|row| row.into_iter().map(Into::into).collect()));
        self
    }
}

//! A table as a CSV file or a workbook.

use std::io::Write;
use std::sync::Arc;

use anyhow::Result;
use axum::extract::{Path, Query, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::Value;

use super::browse::require_table;
use super::{Admin, Failure};
use crate::area;
use crate::codec::table::{self, Column, Layout, write_workbook};
use crate::store::Store;

/// A table whose export's columns have been worked out.
struct Export<'a> {
    store: &'a Store,
    table: &'a str,
    columns: Vec<Column>,
}

impl<'a> Export<'a> {
    fn lay_out(store: &'a Store, table: &'a str) -> Result<(Self, Layout)> {
        let export = Self { store, table, columns: area::columns(store, table)? };
        let mut layout = Layout::new(&export.columns);
        export.each(|key, document| {
            layout.note(key, document);
            Ok(())
        })?;
        Ok((export, layout))
    }

    fn each(&self, mut visit: impl FnMut(&str, &Value) -> Result<()>) -> Result<()> {
        self.store.scan(self.table, "", |key, document| {
            visit(key, &table::tidy(&self.columns, serde_json::from_str(document)?))?;
            Ok(true)
        })
    }
}

pub(crate) fn write_csv(store: &Store, table: &str, out: impl Write) -> Result<()> {
    let (export, layout) = Export::lay_out(store, table)?;
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(layout.header())?;
    export.each(|key, document| Ok(writer.write_record(layout.record(key, document))?))?;
    Ok(writer.flush()?)
}

/// With a byte-order mark, without which spreadsheets take UTF-8 for the PC's code page.
pub(crate) fn csv_file(store: &Store, table: &str, mut out: impl Write) -> Result<()> {
    out.write_all("\u{feff}".as_bytes())?;
    write_csv(store, table, out)
}

pub(crate) fn workbook(store: &Store, table: &str) -> Result<Vec<u8>> {
    let (export, layout) = Export::lay_out(store, table)?;
    write_workbook(table, &layout, |writer| {
        export.each(|key, document| writer.write(&layout.record(key, document)))
    })
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Format {
    #[default]
    Csv,
    Xlsx,
}

#[derive(Deserialize)]
pub(super) struct Wanted {
    #[serde(default)]
    format: Format,
}

pub(super) async fn export(
    State(admin): State<Arc<Admin>>,
    Path((area, table)): Path<(String, String)>,
    Query(Wanted { format }): Query<Wanted>,
) -> Result<Response, Failure> {
    let site = admin.site();
    let write = move |area: &str, store: &Store| {
        if let Err(error) = require_table(&site, area, store, &table) {
            return Ok(Err(Failure::missing(error.to_string())));
        }
        let mut file = Vec::new();
        match format {
            Format::Csv => csv_file(store, &table, &mut file).map(|()| Ok(file)),
            // The table may be more than a sheet holds.
            Format::Xlsx => Ok(workbook(store, &table).map_err(Failure::from)),
        }
    };
    let media = match format {
        Format::Csv => "text/csv; charset=utf-8",
        Format::Xlsx => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    };
    let headers = [(header::CONTENT_TYPE, media), (header::CONTENT_DISPOSITION, "attachment")];
    Ok((headers, admin.read(&area, write).await??).into_response())
}

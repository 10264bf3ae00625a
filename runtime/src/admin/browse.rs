//! Reading an area's tables.

use std::io::Write;
use std::sync::Arc;

use anyhow::{Result, ensure};
use axum::Json;
use axum::extract::{Path, Query, RawQuery, State};
use axum::http::header;
use axum::response::IntoResponse;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Admin, Failure, repeated};
use crate::area;
use crate::codec::table::Layout;
use crate::site::Site;
use crate::store::Store;

/// The most rows of one request, and the bytes after which it takes no more.
const PAGE: usize = 1_000;
const PAGE_BYTES: usize = 8 << 20;

/// The tables that hold rows or that a rule of the area is granted.
pub(crate) fn known_tables(site: &Site, area: &str, store: &Store) -> Result<Vec<String>> {
    let mut tables = store.tables()?;
    tables.extend(site.granted_tables(area).map(str::to_owned));
    tables.sort();
    tables.dedup();
    Ok(tables)
}

/// A misspelt table must not look like an empty one.
pub(crate) fn require_table(site: &Site, area: &str, store: &Store, table: &str) -> Result<()> {
    let tables = known_tables(site, area, store)?;
    let has = if tables.is_empty() { "none".into() } else { tables.join(", ") };
    ensure!(tables.iter().any(|it| it == table), "area {area} has no table {table}; it has {has}");
    Ok(())
}

pub(crate) fn write_csv(store: &Store, table: &str, out: impl Write) -> Result<()> {
    let mut layout = Layout::new(&area::columns(store, table)?);
    store.scan(table, "", |key, document| {
        layout.note(key, &serde_json::from_str(document)?);
        Ok(true)
    })?;
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(layout.header())?;
    store.scan(table, "", |key, document| {
        writer.write_record(layout.record(key, &serde_json::from_str(document)?))?;
        Ok(true)
    })?;
    Ok(writer.flush()?)
}

pub(super) async fn tables(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
) -> Result<Json<Value>, Failure> {
    let site = admin.site();
    let list = move |area: &str, store: &Store| {
        let describe = |table: String| {
            let columns =
                Vec::from_iter(area::columns(store, &table)?.into_iter().map(|column| column.name));
            Ok(json!({ "table": table, "columns": columns }))
        };
        known_tables(&site, area, store)?.into_iter().map(describe).collect()
    };
    admin.read(&area, list).await.map(Json)
}

#[derive(Deserialize)]
pub(super) struct Page {
    #[serde(default)]
    prefix: String,
    after: Option<String>,
    limit: Option<usize>,
}

pub(super) async fn rows(
    State(admin): State<Arc<Admin>>,
    Path((area, table)): Path<(String, String)>,
    Query(Page { prefix, after, limit }): Query<Page>,
    RawQuery(query): RawQuery,
) -> Result<Json<Value>, Failure> {
    let (keys, limit) = (repeated(query, "key"), limit.unwrap_or(100).clamp(1, PAGE));
    let read = move |_: &str, store: &Store| {
        let (mut rows, mut bytes, mut more) = (Vec::new(), 0, false);
        let mut add = |key: &str, document: &str, limit| {
            more = rows.len() == limit || bytes > PAGE_BYTES;
            if !more {
                bytes += document.len();
                rows.push(json!({ "key": key, "value": serde_json::from_str::<Value>(document)? }));
            }
            anyhow::Ok(!more)
        };
        for key in &keys {
            store.get(&table, key)?.map(|document| add(key, &document, PAGE)).transpose()?;
        }
        if keys.is_empty() {
            store.scan(
                &table,
                after.as_deref().unwrap_or_default().max(&prefix),
                |key, document| {
                    Ok(key.starts_with(&prefix)
                        && (after.as_deref() == Some(key) || add(key, document, limit)?))
                },
            )?;
        }
        Ok(json!({ "rows": rows, "more": more }))
    };
    admin.read(&area, read).await.map(Json)
}

pub(super) async fn export(
    State(admin): State<Arc<Admin>>,
    Path((area, table)): Path<(String, String)>,
) -> Result<impl IntoResponse, Failure> {
    let site = admin.site();
    let write = move |area: &str, store: &Store| {
        if let Err(error) = require_table(&site, area, store, &table) {
            return Ok(Err(Failure::missing(error.to_string())));
        }
        // Without the byte-order mark, spreadsheets take UTF-8 for the PC's code page.
        let mut file = Vec::from("\u{feff}");
        write_csv(store, &table, &mut file).map(|()| Ok(file))
    };
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment"),
    ];
    Ok((headers, admin.read(&area, write).await??))
}

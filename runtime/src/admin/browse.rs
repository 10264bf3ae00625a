//! Reading an area's tables.

use std::collections::VecDeque;
use std::sync::Arc;

use anyhow::{Result, ensure};
use axum::Json;
use axum::extract::{Path, Query, RawQuery, State};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Admin, Failure, repeated};
use crate::area;
use crate::codec::table::{self, Column};
use crate::site::Site;
use crate::store::Store;

/// The most rows of one request, and the bytes after which it takes no more.
const PAGE: usize = 1_000;
const PAGE_BYTES: usize = 8 << 20;

/// The tables that hold rows or that a rule of the area is granted.
pub(crate) fn known_tables(site: &Site, area: &str, store: &Store) -> Result<Vec<String>> {
    let mut tables = store.tables()?;
    tables.retain(|table| table != crate::model::TAG_TABLE);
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

#[derive(Serialize, JsonSchema)]
pub(super) struct Table {
    table: String,
    /// The names of the declared columns, the key's first.
    columns: Vec<String>,
    declared: Vec<Column>,
}

pub(super) async fn tables(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
) -> Result<Json<Vec<Table>>, Failure> {
    let site = admin.site();
    let list = move |area: &str, store: &Store| {
        let describe = |table: String| {
            let declared = area::columns(store, &table)?;
            let columns = declared.iter().map(|column| column.name.clone()).collect();
            Ok(Table { table, columns, declared })
        };
        known_tables(&site, area, store)?.into_iter().map(describe).collect()
    };
    admin.read(&area, list).await.map(Json)
}

#[derive(Deserialize)]
pub(super) struct Wanted {
    #[serde(default)]
    prefix: String,
    after: Option<String>,
    before: Option<String>,
    field: Option<String>,
    #[serde(default)]
    value: String,
    limit: Option<usize>,
}

/// Keys and documents, in the keys' order.
#[derive(Default)]
struct Page {
    rows: VecDeque<(String, String)>,
    bytes: usize,
    /// Whether rows that are wanted may stand before the first, and after the last.
    earlier: bool,
    more: bool,
}

impl Page {
    /// Returns whether there was room.
    fn append(&mut self, key: &str, document: &str, limit: usize) -> bool {
        self.more = self.rows.len() == limit || self.bytes > PAGE_BYTES;
        if !self.more {
            self.bytes += document.len();
            self.rows.push_back((key.into(), document.into()));
        }
        !self.more
    }

    /// Makes room by dropping the first rows.
    fn slide(&mut self, key: &str, document: &str, limit: usize) {
        while !self.append(key, document, limit) {
            self.bytes -= self.rows.pop_front().map_or(0, |(_, document)| document.len());
            self.earlier = true;
        }
    }
}

impl Wanted {
    fn page(&self, store: &Store, table: &str) -> Result<Page> {
        let Self { prefix, after, before, .. } = self;
        let limit = self.limit.unwrap_or(100).clamp(1, PAGE);
        let columns = area::columns(store, table)?;
        let mut page = Page { earlier: after.is_some(), ..Page::default() };
        store.scan(table, after.as_deref().unwrap_or_default().max(prefix), |key, document| {
            if !key.starts_with(prefix) {
                return Ok(false);
            }
            if before.as_deref().is_some_and(|before| key >= before) {
                page.more = true;
                return Ok(false);
            }
            if after.as_deref() == Some(key) || !self.matches(&columns, document)? {
                return Ok(true);
            }
            if before.is_none() {
                return Ok(page.append(key, document, limit));
            }
            page.slide(key, document, limit);
            Ok(true)
        })?;
        Ok(page)
    }

    fn matches(&self, columns: &[Column], document: &str) -> Result<bool> {
        let Some(field) = &self.field else { return Ok(true) };
        Ok(table::field_matches(columns, &serde_json::from_str(document)?, field, &self.value))
    }
}

#[derive(Serialize, JsonSchema)]
struct Row {
    key: String,
    value: Value,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Rows {
    rows: Vec<Row>,
    /// Whether further rows may stand after the last, and before the first.
    more: bool,
    earlier: bool,
}

pub(super) async fn rows(
    State(admin): State<Arc<Admin>>,
    Path((area, table)): Path<(String, String)>,
    Query(wanted): Query<Wanted>,
    RawQuery(query): RawQuery,
) -> Result<Json<Rows>, Failure> {
    let keys = repeated(query, "key");
    let read = move |_: &str, store: &Store| {
        let mut page = if keys.is_empty() { wanted.page(store, &table)? } else { Page::default() };
        for key in &keys {
            if let Some(document) = store.get(&table, key)? {
                page.append(key, &document, PAGE);
            }
        }
        let row = |(key, document): (String, String)| {
            Ok(Row { key, value: serde_json::from_str(&document)? })
        };
        let rows = page.rows.into_iter().map(row).collect::<Result<Vec<_>>>()?;
        Ok(Rows { rows, more: page.more, earlier: page.earlier })
    };
    admin.read(&area, read).await.map(Json)
}

//! Importing into and correcting an area's tables.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use bytes::Bytes;
use clap::ValueEnum;
use jiff::tz::TimeZone;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use tokio::task::block_in_place;

use super::{Admin, Caller, Failure, messages::accepted};
use crate::area::{self, Area, RowChange, RowEdit};
use crate::codec::table::{self, DateOrder};
use crate::codec::text;
use crate::password;
use crate::site::check_name;

/// The largest file that `import` takes.
pub(super) const MAX_IMPORT: usize = 512 << 20;

/// An import commits this many rows at a time, so that machines are answered in between.
const PART: usize = 2_000;

#[derive(Default, Deserialize)]
pub(crate) struct ImportOptions {
    encoding: Option<String>,
    dates: Option<String>,
}

/// Reads a whole CSV file and, if all of it is sound, merges it into a table. Returns the number
/// of rows.
pub(crate) async fn import_file(
    area: &Area,
    table: &str,
    file: &[u8],
    options: &ImportOptions,
    zone: &TimeZone,
    by: &str,
) -> Result<usize, Failure> {
    check_name(table).map_err(Failure::bad)?;
    let name = table.to_owned();
    let columns = area.read(move |store| area::columns(store, &name)).await?;
    let encoding = options.encoding.as_deref().map(text::encoding).transpose();
    let dates = options.dates.as_deref().map(|order| DateOrder::from_str(order, true)).transpose();
    let options = table::Options {
        columns: &columns,
        zone,
        encoding: encoding.map_err(Failure::bad)?,
        dates: dates.map_err(Failure::bad)?,
    };
    let rows = block_in_place(|| table::read(file, &options)).map_err(Failure::bad)?;
    let total = rows.len();
    let mut rows = rows.into_iter();
    for done in (0..total).step_by(PART) {
        let part = rows.by_ref().take(PART).map(|mut row| {
            let secret = take_password(&mut row.fields)?;
            Ok(RowEdit { key: row.key.clone(), change: RowChange::Merge(row), secret })
        });
        let part = block_in_place(|| part.collect::<Result<_, Failure>>())?;
        let receipt = area.edit(table, part, by).await.map_err(Failure::from).and_then(accepted);
        receipt.map_err(|Failure(status, why)| match done {
            0 => Failure(status, why),
            _ => Failure(status, format!("{why}; the first {done} of {total} rows were imported")),
        })?;
    }
    Ok(total)
}

/// Takes the field `Password` out of a document, and gives its hash. Empty, it changes nothing.
fn take_password(fields: &mut Map<String, Value>) -> Result<Option<String>, Failure> {
    let mut given = None;
    fields.retain(|name, value| {
        let is_password = name.trim().eq_ignore_ascii_case("password");
        match value {
            _ if !is_password => {}
            Value::Null => {}
            Value::String(text) => given = Some(std::mem::take(text)),
            other => given = Some(other.to_string()),
        }
        !is_password
    });
    let given = given.filter(|text| !text.is_empty());
    given.map(|text| password::hash(&text).map_err(Failure::bad)).transpose()
}

pub(super) async fn import(
    State(admin): State<Arc<Admin>>,
    Path((area, table)): Path<(String, String)>,
    Query(options): Query<ImportOptions>,
    Extension(Caller(by)): Extension<Caller>,
    file: Bytes,
) -> Result<Json<Value>, Failure> {
    let rows = import_file(
        admin.area(&area)?,
        &table,
        &file,
        &options,
        &admin.site().settings.site.zone,
        &by,
    )
    .await?;
    Ok(Json(json!({ "rows": rows })))
}

#[derive(Deserialize)]
pub(super) struct Key {
    key: String,
}

pub(super) async fn put(
    State(admin): State<Arc<Admin>>,
    Path((area, table)): Path<(String, String)>,
    Query(Key { key }): Query<Key>,
    Extension(Caller(by)): Extension<Caller>,
    body: String,
) -> Result<Json<Value>, Failure> {
    let mut document: Value = serde_json::from_str(&body)
        .map_err(|error| Failure::bad(format!("the document is not JSON: {error}")))?;
    if let Some(number) = crate::model::Json::overlong_number(&body) {
        return Err(Failure::bad(format!("{number} is too long for a number; put it in quotes")));
    }
    if key.is_empty() {
        return Err(Failure::bad("a row needs a key"));
    }
    if document.is_null() {
        return Err(Failure::bad("a row cannot be null; delete it instead"));
    }
    let secret = match document.as_object_mut() {
        Some(fields) => block_in_place(|| take_password(fields))?,
        None => None,
    };
    edit(&admin, &area, &table, &by, RowEdit { key, change: RowChange::Put(document), secret })
        .await
}

pub(super) async fn delete(
    State(admin): State<Arc<Admin>>,
    Path((area, table)): Path<(String, String)>,
    Query(Key { key }): Query<Key>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Value>, Failure> {
    let (name, wanted) = (table.clone(), key.clone());
    if admin.area(&area)?.read(move |store| store.get(&name, &wanted)).await?.is_none() {
        return Err(Failure::missing(format!("table {table} has no row {key}")));
    }
    edit(&admin, &area, &table, &by, RowEdit { key, change: RowChange::Delete, secret: None }).await
}

async fn edit(
    admin: &Admin,
    area: &str,
    table: &str,
    by: &str,
    row: RowEdit,
) -> Result<Json<Value>, Failure> {
    check_name(table).map_err(Failure::bad)?;
    accepted(admin.area(area)?.edit(table, vec![row], by).await?)?;
    Ok(Json(json!({ "rows": 1 })))
}

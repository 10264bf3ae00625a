//! Correcting single rows of an area's tables, and what that shares with an import.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tokio::task::block_in_place;

use super::{Admin, Caller, Failure, messages::accepted};
use crate::area::{self, Area, Edit, Edited, RowEdit};
use crate::codec::table::{self, Change, Column, Gate, Report};
use crate::password;
use crate::site::{Site, check_name};

/// A table's terms: these columns, and what the site file says of the area.
pub(crate) fn gate_of(site: &Site, area: &str, table: &str, columns: Vec<Column>) -> Gate {
    let links = site.settings.links.iter().filter(|(_, link)| link.area == area);
    let chain = site.settings.areas.get(area).into_iter().flat_map(|area| &area.rules);
    let mut rules = chain.filter_map(|rule| site.settings.rules.get(rule));
    Gate {
        columns,
        links: links.map(|(name, link)| (name.clone(), link.kind.clone())).collect(),
        rules_write: rules.any(|rule| rule.write.iter().any(|granted| granted == table)),
    }
}

/// A table's terms, as the rules that serve declare them.
pub(super) async fn gate(site: &Site, area: &Area, table: &str) -> Result<Arc<Gate>, Failure> {
    check_name(table).map_err(Failure::bad)?;
    let name = table.to_owned();
    let columns = area.read(move |store| area::columns(store, &name)).await?;
    Ok(gate_of(site, area.name(), table, columns).into())
}

pub(super) async fn submit(area: &Area, edit: Edit) -> Result<Report, Failure> {
    let Edited { receipt, report } = area.edit(edit).await?;
    accepted(receipt).map(|_| *report)
}

/// Takes the password out of a document. Empty, it changes nothing.
pub(super) fn take_password(gate: &Gate, fields: &mut Map<String, Value>) -> Option<String> {
    let mut given = None;
    fields.retain(|name, value| {
        let is_password = table::is_password(&gate.columns, name);
        match value {
            _ if !is_password => {}
            Value::Null => {}
            Value::String(text) => given = Some(std::mem::take(text)),
            other => given = Some(other.to_string()),
        }
        !is_password
    });
    given.filter(|text| !text.is_empty())
}

#[derive(Deserialize)]
pub(super) struct Key {
    key: String,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct RowChanged {
    rows: usize,
    warnings: Vec<String>,
}

pub(super) async fn put(
    State(admin): State<Arc<Admin>>,
    Path((area, table)): Path<(String, String)>,
    Query(Key { key }): Query<Key>,
    Extension(Caller(by)): Extension<Caller>,
    body: String,
) -> Result<Json<RowChanged>, Failure> {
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
    let area = &admin.area(&area)?;
    let gate = gate(&admin.site(), area, &table).await?;
    let secret = document.as_object_mut().and_then(|fields| take_password(&gate, fields));
    let secret = block_in_place(|| secret.map(|text| password::hash(&text)).transpose());
    let secret = secret.map_err(Failure::bad)?;
    let rows = vec![RowEdit { key, change: Some(Change::Put(document)), secret }];
    change_row(area, Edit { table, gate, rows, by, dry_run: false }).await
}

pub(super) async fn delete(
    State(admin): State<Arc<Admin>>,
    Path((area, table)): Path<(String, String)>,
    Query(Key { key }): Query<Key>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<RowChanged>, Failure> {
    let area = &admin.area(&area)?;
    let (name, wanted) = (table.clone(), key.clone());
    if area.read(move |store| store.get(&name, &wanted)).await?.is_none() {
        return Err(Failure::missing(format!("table {table} has no row {key}")));
    }
    let gate = gate(&admin.site(), area, &table).await?;
    let rows = vec![RowEdit { key, change: None, secret: None }];
    change_row(area, Edit { table, gate, rows, by, dry_run: false }).await
}

async fn change_row(area: &Area, edit: Edit) -> Result<Json<RowChanged>, Failure> {
    let report = submit(area, edit).await?;
    Ok(Json(RowChanged { rows: 1, warnings: report.warnings() }))
}

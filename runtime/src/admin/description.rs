//! What a rule says of itself, from which the console makes its forms.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, State};
use bytes::Bytes;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use tokio::task::block_in_place;

use super::rules::{Handled, serving_hash};
use super::{Admin, Failure};
use crate::deploy::{RuleFile, versions};
use crate::site::check_name;

#[derive(Serialize, JsonSchema)]
pub(super) struct Description {
    name: String,
    version: String,
    events: Vec<Handled>,
    tables: Vec<TableUse>,
    settings: Vec<RuleSetting>,
}

#[derive(Serialize, JsonSchema)]
struct TableUse {
    name: String,
    writes: bool,
    /// The rule works without it.
    optional: bool,
}

#[derive(Serialize, JsonSchema)]
struct RuleSetting {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    default: Option<Value>,
    help: String,
}

/// Of the version that serves, or else of the rule's file.
pub(super) async fn of_rule(
    State(admin): State<Arc<Admin>>,
    Path(rule): Path<String>,
) -> Result<Json<Description>, Failure> {
    check_name(&rule).map_err(Failure::bad)?;
    let site = admin.site();
    let file = block_in_place(|| match serving_hash(&admin, &rule) {
        Some(hash) => RuleFile::new(&rule, versions::fetch(&site, &hash)?).map(Some),
        None => RuleFile::find(&site, &rule),
    })?;
    let file = file.ok_or_else(|| Failure::missing(format!("the site has no rule {rule}")))?;
    describe(&admin, &file).await
}

pub(super) async fn of_file(
    State(admin): State<Arc<Admin>>,
    Path(rule): Path<String>,
    body: Bytes,
) -> Result<Json<Description>, Failure> {
    describe(&admin, &RuleFile::new(&rule, body.into()).map_err(Failure::bad)?).await
}

async fn describe(admin: &Admin, file: &RuleFile) -> Result<Json<Description>, Failure> {
    let _turn = admin.readers.acquire().await;
    let said = admin.deployer.describe(file)?;
    let tables = said.tables.into_iter().map(|table| TableUse {
        name: table.name,
        writes: table.writes,
        optional: table.optional,
    });
    let settings = said.settings.into_iter().map(|setting| RuleSetting {
        name: setting.name,
        default: setting.default.and_then(|json| serde_json::from_str(&json).ok()),
        help: setting.help,
    });
    Ok(Json(Description {
        name: said.name,
        version: said.version,
        events: said.events.into_iter().map(Handled::from).collect(),
        tables: tables.collect(),
        settings: settings.collect(),
    }))
}

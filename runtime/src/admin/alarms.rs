//! Listing, acknowledging and clearing alarms.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Admin, Caller, Failure};

pub(super) async fn list(State(admin): State<Arc<Admin>>) -> Result<Json<Value>, Failure> {
    let zone = admin.site().settings.site.zone.clone();
    admin
        .gather(move |area, store| {
            Ok(store.alarms()?.iter().map(|alarm| alarm.show(area, &zone)).collect())
        })
        .await
}

#[derive(Deserialize)]
pub(super) struct Named {
    source: String,
    key: String,
}

pub(super) async fn acknowledge(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(alarm): Query<Named>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Value>, Failure> {
    act(&admin, &area, alarm, &by, false).await
}

pub(super) async fn clear(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(alarm): Query<Named>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Value>, Failure> {
    act(&admin, &area, alarm, &by, true).await
}

async fn act(
    admin: &Admin,
    area: &str,
    Named { source, key }: Named,
    by: &str,
    clears: bool,
) -> Result<Json<Value>, Failure> {
    let missing = Failure::missing(format!("{source} has raised no alarm {key}"));
    admin
        .area(area)?
        .acknowledge(source, key, by, clears)
        .await?
        .then(|| Json(json!({})))
        .ok_or(missing)
}

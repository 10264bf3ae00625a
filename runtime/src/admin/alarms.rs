//! Listing, acknowledging and clearing alarms.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Admin, Caller, Failure};
use crate::model::HOST;
use crate::store::Alarm;

pub(super) async fn list(State(admin): State<Arc<Admin>>) -> Result<Json<Value>, Failure> {
    let zone = admin.site().settings.site.zone.clone();
    let mut all = Vec::new();
    for (name, area) in &admin.areas {
        let mut alarms = match (admin.read(name, |_, store| store.alarms()).await, area.failure()) {
            (Err(failure), None) => return Err(failure),
            (stored, _) => stored.unwrap_or_default(),
        };
        // A store that fails cannot hold the alarm that says so.
        if let Some(failure) = area.failure() {
            alarms.retain(|alarm| (alarm.source.as_str(), alarm.key.as_str()) != (HOST, "store"));
            alarms.push(Alarm::unstored("store", format!("events are refused, because {failure}")));
        }
        all.extend(alarms.iter().map(|alarm| alarm.show(name, &zone)));
    }
    Ok(Json(all.into()))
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

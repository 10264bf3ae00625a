//! Listing, acknowledging and clearing alarms, and their history.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::page::Page;
use super::{Admin, Caller, Done, Failure};
use crate::model::HOST;
use crate::store::{Alarm, AlarmFilter, AlarmRecord, EndedAlarmRecord, Store};

/// An area that has been stuck for this long is shown as an alarm.
const STUCK: Duration = Duration::from_secs(30);

pub(super) async fn list(
    State(admin): State<Arc<Admin>>,
) -> Result<Json<Vec<AlarmRecord>>, Failure> {
    let zone = admin.site().settings.site.zone.clone();
    let mut all = Vec::new();
    for (name, area) in &admin.topology().areas {
        let mut alarms = match (admin.read(name, |_, store| store.alarms()).await, area.failure()) {
            (Err(failure), None) => return Err(failure),
            (stored, _) => stored.unwrap_or_default(),
        };
        // A store that fails cannot hold the alarm that says so.
        if let Some(failure) = area.failure() {
            alarms.retain(|alarm| (alarm.source.as_str(), alarm.key.as_str()) != (HOST, "store"));
            alarms.push(Alarm::unstored("store", format!("events are refused, because {failure}")));
        }
        if area.stats().stuck_for().is_some_and(|time| time > STUCK) {
            let message = format!(
                "area {name} is stuck at one event or commit; check the disk, and the fuel of its rules"
            );
            alarms.push(Alarm::unstored("stuck", message));
        }
        all.extend(alarms.iter().map(|alarm| alarm.show(name, &zone)));
    }
    Ok(Json(all))
}

pub(super) async fn history(
    State(admin): State<Arc<Admin>>,
    Query(page): Query<Page>,
    Query(filter): Query<AlarmFilter>,
) -> Result<Json<Vec<EndedAlarmRecord>>, Failure> {
    let (zone, limit) = (admin.site().settings.site.zone.clone(), page.limit() as usize);
    let read = move |area: &str, store: &Store| {
        Ok(store.ended_alarms(&filter, limit)?.iter().map(|it| it.show(area, &zone)).collect())
    };
    page.gather(&admin, read).await
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Acknowledged {
    acknowledged: usize,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Cleared {
    cleared: usize,
}

pub(super) async fn acknowledge_all(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(filter): Query<AlarmFilter>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Acknowledged>, Failure> {
    let count = admin.area(&area)?.acknowledge_all(filter, &by, false).await?;
    Ok(Json(Acknowledged { acknowledged: count }))
}

pub(super) async fn clear_all(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(filter): Query<AlarmFilter>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Cleared>, Failure> {
    let count = admin.area(&area)?.acknowledge_all(filter, &by, true).await?;
    Ok(Json(Cleared { cleared: count }))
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
) -> Result<Json<Done>, Failure> {
    act(&admin, &area, alarm, &by, false).await
}

pub(super) async fn clear(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(alarm): Query<Named>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Done>, Failure> {
    act(&admin, &area, alarm, &by, true).await
}

async fn act(
    admin: &Admin,
    area: &str,
    Named { source, key }: Named,
    by: &str,
    clears: bool,
) -> Result<Json<Done>, Failure> {
    let missing = Failure::missing(format!("{source} has raised no alarm {key}"));
    admin
        .area(area)?
        .acknowledge(source, key, by, clears)
        .await?
        .then_some(Json(Done {}))
        .ok_or(missing)
}

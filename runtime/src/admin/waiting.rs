//! Listing and cancelling the timers and effects that wait.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::page::Page;
use super::{Admin, Caller, Failure};
use crate::store::{EffectRecord, Store, TimerRecord};

#[derive(Serialize, JsonSchema)]
pub(super) struct Cancelled {
    cancelled: usize,
}

#[derive(Deserialize)]
pub(super) struct Timers {
    rule: Option<String>,
}

pub(super) async fn timers(
    State(admin): State<Arc<Admin>>,
    Query(page): Query<Page>,
    Query(Timers { rule }): Query<Timers>,
) -> Result<Json<Vec<TimerRecord>>, Failure> {
    let (zone, limit) = (admin.site().settings.site.zone.clone(), page.limit());
    let read = move |area: &str, store: &Store| {
        let timers = store.waiting_timers(rule.as_deref(), limit)?;
        Ok(timers.iter().map(|timer| timer.show(area, &zone)).collect())
    };
    page.gather(&admin, read).await
}

#[derive(Deserialize)]
pub(super) struct CancelTimers {
    rule: String,
    key: Option<String>,
}

pub(super) async fn cancel_timers(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(CancelTimers { rule, key }): Query<CancelTimers>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Cancelled>, Failure> {
    match (admin.area(&area)?.cancel_timers(&rule, key.clone(), &by).await?, key) {
        (0, Some(key)) => {
            Err(Failure::missing(format!("rule {rule} has no timer {key} in area {area}")))
        }
        (count, _) => Ok(Json(Cancelled { cancelled: count })),
    }
}

#[derive(Deserialize)]
pub(super) struct Effects {
    link: Option<String>,
}

pub(super) async fn effects(
    State(admin): State<Arc<Admin>>,
    Query(page): Query<Page>,
    Query(Effects { link }): Query<Effects>,
) -> Result<Json<Vec<EffectRecord>>, Failure> {
    let (zone, limit) = (admin.site().settings.site.zone.clone(), page.limit());
    let read = move |area: &str, store: &Store| {
        let effects = store.waiting_effects(link.as_deref(), 0..=u64::MAX, limit)?;
        Ok(effects.iter().map(|effect| effect.show(area, &zone)).collect())
    };
    page.gather(&admin, read).await
}

#[derive(Deserialize)]
pub(super) struct CancelEffects {
    id: Option<u64>,
    link: Option<String>,
}

pub(super) async fn cancel_effects(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(CancelEffects { id, link }): Query<CancelEffects>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Cancelled>, Failure> {
    if id.is_none() && link.is_none() {
        return Err(Failure::bad("give the id of one effect, or a link for all of its effects"));
    }
    match (admin.area(&area)?.cancel_effects(id, link, &by).await?, id) {
        (0, Some(id)) => Err(Failure::missing(format!("no effect {id} waits in area {area}"))),
        (count, _) => Ok(Json(Cancelled { cancelled: count })),
    }
}

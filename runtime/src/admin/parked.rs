//! Listing, retrying and dismissing parked events.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Admin, Caller, Failure};
use crate::store::{Parked, ParkedRecord};

#[derive(Deserialize)]
pub(super) struct Seq<T> {
    seq: T,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct StillParked {
    /// How many events of the area are parked now.
    parked: u64,
}

fn left(done: Result<u64, String>) -> Result<Json<StillParked>, Failure> {
    Ok(Json(StillParked { parked: done.map_err(anyhow::Error::msg)? }))
}

pub(super) async fn retry(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(Seq { seq }): Query<Seq<Option<u64>>>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<StillParked>, Failure> {
    let area = admin.area(&area)?;
    area.note("retry", "parked", &by).await?;
    left(area.retry(seq).await?)
}

pub(super) async fn dismiss(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(Seq { seq }): Query<Seq<u64>>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<StillParked>, Failure> {
    left(admin.area(&area)?.dismiss(seq, &by).await?)
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ParkedEvent {
    #[serde(flatten)]
    record: ParkedRecord,
    /// The message as a script gets it.
    message: Value,
}

pub(super) async fn list(
    State(admin): State<Arc<Admin>>,
) -> Result<Json<Vec<ParkedEvent>>, Failure> {
    let zone = admin.site().settings.site.zone.clone();
    admin
        .gather(move |area, store| {
            let show = |parked: &Parked| ParkedEvent {
                record: parked.show(area, &zone),
                message: crate::spelling::message(&parked.event.payload),
            };
            Ok(store.parked_after(0, 1_000)?.iter().map(show).collect())
        })
        .await
}

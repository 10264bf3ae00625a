//! Listing, retrying and dismissing parked events.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Admin, Caller, Failure};

#[derive(Deserialize)]
pub(super) struct Seq<T> {
    seq: T,
}

fn left(done: Result<u64, String>) -> Result<Json<Value>, Failure> {
    Ok(Json(json!({ "parked": done.map_err(anyhow::Error::msg)? })))
}

pub(super) async fn retry(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(Seq { seq }): Query<Seq<Option<u64>>>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Value>, Failure> {
    let area = admin.area(&area)?;
    area.note("retry", "parked", &by).await?;
    left(area.retry(seq).await?)
}

pub(super) async fn dismiss(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(Seq { seq }): Query<Seq<u64>>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Value>, Failure> {
    left(admin.area(&area)?.dismiss(seq, &by).await?)
}

pub(super) async fn list(State(admin): State<Arc<Admin>>) -> Result<Json<Value>, Failure> {
    let zone = admin.site().settings.site.zone.clone();
    admin
        .gather(move |area, store| {
            let show = |parked: &crate::store::Parked| {
                let mut shown = parked.show(area, &zone);
                shown["message"] = crate::spelling::message(&parked.event.payload);
                shown
            };
            Ok(store.parked_after(0, 1_000)?.iter().map(show).collect())
        })
        .await
}

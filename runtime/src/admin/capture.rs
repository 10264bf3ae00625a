//! A journal entry as a scenario.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use tokio::task::block_in_place;

use super::{Admin, Failure};
use crate::scenario::capture;

#[derive(Deserialize)]
pub(super) struct Wanted {
    seq: u64,
    rule: Option<String>,
}

pub(super) async fn scenario(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(Wanted { seq, rule }): Query<Wanted>,
) -> Result<Response, Failure> {
    admin.area(&area)?.sync().await?;
    // It costs as much as a replay, so it takes turns with those.
    let _turn = admin.replaying.acquire().await;
    let captured = block_in_place(|| capture(&admin.site(), &area, seq, rule.as_deref()))?;
    Ok(([(header::CONTENT_TYPE, "application/toml")], captured.text).into_response())
}

//! The part of a query that says which areas to list, and how much of each.

use anyhow::Result;
use axum::Json;
use serde::Deserialize;

use super::{Admin, Failure};
use crate::store::Store;

#[derive(Deserialize)]
pub(super) struct Page {
    area: Option<String>,
    limit: Option<u32>,
}

impl Page {
    /// The most records of each area.
    pub(super) fn limit(&self) -> u32 {
        self.limit.unwrap_or(100).min(1_000)
    }

    pub(super) async fn gather<T: Send + 'static>(
        &self,
        admin: &Admin,
        read: impl Fn(&str, &Store) -> Result<Vec<T>> + Clone + Send + 'static,
    ) -> Result<Json<Vec<T>>, Failure> {
        match &self.area {
            Some(area) => Ok(Json(admin.read(area, read).await?)),
            None => admin.gather(read).await,
        }
    }
}

//! How much room each area takes and has, and how far back its journal reaches.

use std::sync::Arc;

use anyhow::Result;
use axum::Json;
use axum::extract::{Path, State};
use schemars::JsonSchema;
use serde::Serialize;

use super::{Admin, Failure};
use crate::model::{self, show_time};
use crate::site::Site;
use crate::store::{Disk, Store};

const DAY: f64 = 86_400_000.0;

/// An area's figures. What cannot be told is none.
#[derive(Serialize, JsonSchema)]
pub(super) struct Storage {
    area: String,
    file_bytes: u64,
    used_bytes: u64,
    journal_bytes: u64,
    limit_bytes: u64,
    disk_bytes: Option<u64>,
    disk_free_bytes: Option<u64>,
    journal_begins: Option<String>,
    /// How far back the journal goes now, with its archive.
    reach_days: Option<f64>,
    /// How far back the database will go at the last week's pace, once retention or the disk ends it.
    capacity_days: Option<f64>,
}

impl Storage {
    pub(super) fn read(site: &Site, area: &str, store: &Store) -> Result<Self> {
        let (usage, now) = (store.usage()?, model::now());
        let limits =
            site.settings.areas.get(area).map(|it| it.retention.clone()).unwrap_or_default();
        let (disk, begins) = (Disk::under(&site.database(area)), store.journal_begins()?);
        let most = disk.map_or(u64::MAX, |disk| usage.file + disk.room()).min(limits.size.as_u64());
        let for_blocks = (most + usage.sealed).saturating_sub(usage.used);
        let by_size = store.daily_growth(now)?.map(|day| for_blocks as f64 / day as f64);
        let by_age = limits.age.map_or(f64::INFINITY, |age| age.0.as_millis() as f64 / DAY);
        let rounded = |days: f64| (days * 1_000.0).round() / 1_000.0;
        Ok(Self {
            area: area.to_owned(),
            file_bytes: usage.file,
            used_bytes: usage.used,
            journal_bytes: usage.sealed + usage.unsealed,
            limit_bytes: limits.size.as_u64(),
            disk_bytes: disk.map(|disk| disk.total),
            disk_free_bytes: disk.map(|disk| disk.free),
            journal_begins: begins.map(|time| show_time(time, &site.settings.site.zone)),
            reach_days: begins.map(|time| rounded(now.saturating_sub(time).max(0) as f64 / DAY)),
            capacity_days: by_size.map(|days| rounded(days.min(by_age))),
        })
    }

    /// Each metric's family and value.
    pub(super) fn gauges(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let bytes = |bytes: Option<u64>| bytes.map(|bytes| bytes as f64);
        let gauges = [
            ("database_bytes", bytes(Some(self.file_bytes))),
            ("database_used_bytes", bytes(Some(self.used_bytes))),
            ("database_limit_bytes", bytes(Some(self.limit_bytes))),
            ("journal_bytes", bytes(Some(self.journal_bytes))),
            ("journal_reach_days", self.reach_days),
            ("journal_capacity_days", self.capacity_days),
            ("disk_bytes", bytes(self.disk_bytes)),
            ("disk_free_bytes", bytes(self.disk_free_bytes)),
        ];
        gauges.into_iter().filter_map(|(family, value)| Some((family, value?)))
    }
}

pub(super) async fn list(State(admin): State<Arc<Admin>>) -> Result<Json<Vec<Storage>>, Failure> {
    let site = admin.site();
    admin.gather(move |area, store| Ok(vec![Storage::read(&site, area, store)?])).await
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Compacted {
    area: String,
    /// The database's bytes.
    before: u64,
    after: u64,
    /// Why it is not as small as it could be.
    left_undone: Option<String>,
}

pub(super) async fn compact(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
) -> Result<Json<Compacted>, Failure> {
    let done = admin.area(&area)?.compact().await?;
    Ok(Json(Compacted {
        area,
        before: done.before,
        after: done.after,
        left_undone: done.left_undone,
    }))
}

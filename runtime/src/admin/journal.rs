//! Reading the journal. Live traffic is this, asked again and again: the gateway keeps nothing for
//! a browser, so one that stops reading costs it nothing.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Query, State};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{Admin, Failure};
use crate::model::{Entry, Millis, Verdict};
use crate::store::Store;

/// The most entries that one request looks at in an area, and the bytes after which it takes no
/// more.
const LOOKED_AT: usize = 20_000;
const BYTES: usize = 4 << 20;

#[derive(Clone, Deserialize)]
pub(super) struct Wanted {
    area: Option<String>,
    #[serde(default)]
    after: u64,
    before: Option<u64>,
    limit: Option<usize>,
    link: Option<String>,
    event: Option<String>,
    verdict: Option<Verdict>,
    about: Option<String>,
    /// Anywhere in the entry, in the same letter case.
    text: Option<String>,
}

struct Found {
    /// Each with its time.
    entries: Vec<(Millis, Value)>,
    /// The area's last entry.
    last: u64,
    /// Whether some were not looked at.
    more: bool,
}

impl Wanted {
    fn find(&self, area: &str, store: &Store, zone: &jiff::tz::TimeZone) -> anyhow::Result<Found> {
        let limit = self.limit.unwrap_or(100).clamp(1, 1_000);
        let text =
            self.text.as_ref().map(|text| json!(text).to_string()).unwrap_or_else(|| "\"\"".into());
        let verdict = self
            .verdict
            .map(|verdict| format!("\"verdict\":{}", json!(verdict)))
            .unwrap_or_default();
        let (mut found, mut looked, mut bytes, mut more) = (Vec::new(), 0, 0, false);
        store.scan_back(
            (self.after, self.before.unwrap_or(u64::MAX)),
            self.about.as_deref(),
            |link, stored| {
                more = found.len() == limit || looked == LOOKED_AT || bytes > BYTES;
                looked += 1;
                // The stored text is searched first, since reading an entry costs far more.
                let holds = |part: &str| stored.contains(part);
                if more
                    || self.link.as_deref().is_some_and(|it| link != Some(it))
                    || !holds(&text[1..text.len() - 1])
                    || !holds(&verdict)
                {
                    return Ok(!more);
                }
                let entry: Entry = serde_json::from_str(stored)?;
                let is_named =
                    |event: &String| event.eq_ignore_ascii_case(entry.event.payload.title());
                if self.event.as_ref().is_none_or(is_named)
                    && self.verdict.is_none_or(|it| it == entry.verdict)
                {
                    bytes += stored.len();
                    found.push((entry.time, entry.show(area, zone)?));
                }
                Ok(true)
            },
        )?;
        Ok(Found { entries: found, last: store.last_seq()?, more })
    }
}

pub(super) async fn entries(
    State(admin): State<Arc<Admin>>,
    Query(wanted): Query<Wanted>,
) -> Result<Json<Value>, Failure> {
    if wanted.area.is_none() && (wanted.after > 0 || wanted.before.is_some()) {
        return Err(Failure::bad(
            "each area numbers its own entries; name one with after or before",
        ));
    }
    let areas = wanted
        .area
        .clone()
        .map_or_else(|| admin.areas.keys().cloned().collect(), |area| vec![area]);
    let (mut entries, mut last, mut more) = (Vec::new(), Map::new(), false);
    for area in &areas {
        let (wanted, site) = (wanted.clone(), admin.site());
        let found = admin
            .read(area, move |area, store| wanted.find(area, store, &site.settings.site.zone))
            .await?;
        entries.extend(found.entries);
        last.insert(area.clone(), found.last.into());
        more |= found.more;
    }
    if areas.len() > 1 {
        entries.sort_by_key(|(time, _)| std::cmp::Reverse(*time));
    }
    let entries = Vec::from_iter(entries.into_iter().map(|(_, entry)| entry));
    Ok(Json(json!({ "entries": entries, "last": last, "more": more })))
}

#[derive(Deserialize)]
pub(super) struct Prefix {
    prefix: String,
}

pub(super) async fn ids(
    State(admin): State<Arc<Admin>>,
    Query(Prefix { prefix }): Query<Prefix>,
) -> Result<Json<Value>, Failure> {
    admin
        .gather(move |area, store| {
            Ok(store.ids(&prefix, 20)?.iter().map(|id| json!({ "area": area, "id": id })).collect())
        })
        .await
}

//! Reading the journal. Live traffic is this, asked again and again: the gateway keeps nothing for
//! a browser, so one that stops reading costs it nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::entry::EntryRecord;
use super::{Admin, Failure};
use crate::codec::sheet;
use crate::deploy::replay::period;
use crate::model::{self, Verdict, show_time};
use crate::site::Site;
use crate::spelling;
use crate::store::{Filter, Merged, Order, Search, Sieve, Store};

/// An export is read, and then sent, in parts of about this many bytes.
const CHUNK: usize = 256 << 10;

#[derive(Deserialize)]
pub(super) struct Wanted {
    area: Option<String>,
    #[serde(default)]
    after: u64,
    before: Option<u64>,
    since: Option<String>,
    until: Option<String>,
    limit: Option<usize>,
    link: Option<String>,
    event: Option<String>,
    verdict: Option<Verdict>,
    about: Option<String>,
    text: Option<String>,
}

impl Wanted {
    /// The areas to look in, and what for.
    fn read(self, admin: &Admin, order: Order) -> Result<(Vec<String>, Search, Sieve), Failure> {
        let Self { area, after, before, link, event, verdict, about, text, .. } = self;
        if area.is_none() && (after > 0 || before.is_some()) {
            return Err(Failure::bad(
                "each area numbers its own entries; name one with after or before",
            ));
        }
        let areas = match area {
            Some(area) => vec![admin.area(&area)?.name().to_owned()],
            None => admin.topology().areas.keys().cloned().collect(),
        };
        let zone = &admin.site().settings.site.zone;
        let (since, until) =
            period(self.since.as_deref(), self.until.as_deref(), zone).map_err(Failure::bad)?;
        let filter = Filter { link, about, since, until };
        let search = Search { filter, after, before: before.unwrap_or(u64::MAX), order };
        Ok((areas, search, Sieve { event, verdict, text }))
    }
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Entries {
    entries: Vec<EntryRecord>,
    /// By area, its latest entry: the `after` that asks for what comes next.
    last: BTreeMap<String, u64>,
    /// Whether older entries were left out.
    more: bool,
    /// By area, the `before` that asks for those.
    next: BTreeMap<String, u64>,
    /// What could not be read, in sentences.
    notes: Vec<String>,
}

pub(super) async fn entries(
    State(admin): State<Arc<Admin>>,
    Query(wanted): Query<Wanted>,
) -> Result<Json<Entries>, Failure> {
    let limit = wanted.limit.unwrap_or(100).clamp(1, 1_000);
    let (areas, search, sieve) = wanted.read(&admin, Order::NewestFirst)?;
    let (mut entries, mut notes) = (Vec::new(), Vec::new());
    let (mut last, mut next) = (BTreeMap::new(), BTreeMap::new());
    for area in &areas {
        let (mut search, sieve, site) = (search.clone(), sieve.clone(), admin.site());
        let find = move |area: &str, store: &Store| {
            store.narrow(&mut search, model::now())?;
            let page = store.page(&mut search, &sieve, limit)?;
            let mut notes = Vec::from_iter(page.gaps.iter().map(|gap| format!("in {area}, {gap}")));
            notes.extend(cut_short(area, store, &search.filter, &site)?);
            let mut shown = Vec::new();
            for entry in &page.entries {
                shown.push((entry.time, spelling::show(entry, area, &site)?));
            }
            Ok((shown, notes, store.last_seq()?, page.more.then_some(search.before)))
        };
        let (shown, noted, last_seq, before) = admin.read(area, find).await?;
        entries.extend(shown);
        notes.extend(noted);
        last.insert(area.clone(), last_seq);
        next.extend(before.map(|before| (area.clone(), before)));
    }
    if areas.len() > 1 {
        entries.sort_by_key(|(time, _)| std::cmp::Reverse(*time));
    }
    let entries = Vec::from_iter(entries.into_iter().map(|(_, entry)| EntryRecord(entry)));
    let more = !next.is_empty();
    Ok(Json(Entries { entries, last, more, next, notes }))
}

/// Says so if a time range reaches back to what retention has deleted.
pub(crate) fn cut_short(
    area: &str,
    store: &Store,
    Filter { since, until, .. }: &Filter,
    site: &Site,
) -> anyhow::Result<Option<String>> {
    let Some(from) = since.or(*until) else { return Ok(None) };
    if store.journal_begins()?.is_none_or(|begins| begins <= from) {
        return Ok(None);
    }
    Ok(store.start_after_retention()?.map(|(_, time)| {
        let time = show_time(time, &site.settings.site.zone);
        format!("in {area}, retention has deleted the entries before {time}")
    }))
}

/// All that the query finds, oldest first. Nothing is held while the caller takes its time.
pub(super) async fn export(
    State(admin): State<Arc<Admin>>,
    Query(wanted): Query<Wanted>,
) -> Result<Response, Failure> {
    let (areas, search, sieve) = wanted.read(&admin, Order::OldestFirst)?;
    let (site, mut merged) = (admin.site(), Merged::new(sieve));
    for area in &areas {
        let mut search = search.clone();
        let narrow = move |_: &str, store: &Store| {
            store.narrow(&mut search, model::now())?;
            Ok((Store::open_read_only(store.path().as_ref())?, search))
        };
        let (store, search) = admin.read(area, narrow).await?;
        tokio::task::block_in_place(|| merged.add(area, store, search))?;
    }
    let head = sheet::BYTE_ORDER_MARK.to_owned() + &sheet::line(&spelling::COLUMNS);
    let chunks = futures_util::stream::try_unfold(Some((merged, head)), move |state| {
        let (site, readers) = (site.clone(), admin.readers.clone());
        async move {
            let Some((mut merged, mut chunk)) = state else { return anyhow::Ok(None) };
            let turn = readers.acquire_owned().await;
            tokio::task::spawn_blocking(move || {
                let (_turn, more) = (turn, fill(&mut chunk, &mut merged, &site)?);
                Ok(Some((chunk, more.then(|| (merged, String::new())))))
            })
            .await?
        }
    });
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"journal.csv\""),
    ];
    Ok((headers, Body::from_stream(chunks)).into_response())
}

/// Returns whether there is more. What could not be read is named at the end.
fn fill(chunk: &mut String, merged: &mut Merged, site: &Site) -> anyhow::Result<bool> {
    while chunk.len() < CHUNK {
        let Some((area, entry)) = merged.next_entry()? else {
            chunk.extend(merged.gaps().iter().map(|gap| sheet::line(&spelling::note_cells(gap))));
            return Ok(false);
        };
        chunk.push_str(&sheet::line(&spelling::cells(&entry, area, site)));
    }
    Ok(true)
}

#[derive(Deserialize)]
pub(super) struct Prefix {
    prefix: String,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Id {
    area: String,
    id: String,
}

pub(super) async fn ids(
    State(admin): State<Arc<Admin>>,
    Query(Prefix { prefix }): Query<Prefix>,
) -> Result<Json<Vec<Id>>, Failure> {
    admin
        .gather(move |area, store| {
            Ok(store.ids(&prefix, 20)?.into_iter().map(|id| Id { area: area.into(), id }).collect())
        })
        .await
}

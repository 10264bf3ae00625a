//! How each area and link stands, and how the areas have fared lately.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::Json;
use axum::extract::State;
use schemars::JsonSchema;
use serde::Serialize;

use super::Admin;
use super::rules::Handled;
use crate::area::{Area, LATENCY_BOUNDS, Stats};
use crate::link;
use crate::model::{self, Millis, RuleSettings, Signed, Verdict, show_time};
use crate::site::Span;

const SAMPLE: Duration = Duration::from_secs(2);
const SAMPLES: usize = 450;

/// A link whose effects have all waited this long is stalled.
const STALLED: Duration = Duration::from_secs(30);

const SILENT: Span = Span::seconds(300);

/// Why an area handles no event, if it does not.
pub(super) fn trouble(area: &Area, stats: &Stats) -> Option<String> {
    let stuck = stats.stuck_for();
    let unloaded = stats.chain.iter().find(|rule| rule.hash.is_none());
    (area.failure())
        .or(stuck
            .map(|time| format!("it has been at one event or commit for {} s", time.as_secs())))
        .or(unloaded.map(|rule| format!("rule {} is not loaded", rule.rule)))
}

/// A link's state and the reason for it. Only one that has carried a message lately is `up`.
pub(super) fn state(link: &link::Context, stats: &Stats) -> (&'static str, String) {
    let health = link.health.report();
    let waiting = stats
        .outbox
        .get(&link.name)
        .filter(|(depth, moved)| *depth > 0 && moved.elapsed() > STALLED);
    let silent_after = link.settings.silent_after.unwrap_or(SILENT);
    let is_silent = |heard: Millis| model::now() - heard > silent_after.0.as_millis() as Millis;
    match (trouble(&link.area, stats), waiting, health.heard) {
        _ if !health.up => ("down", health.reason),
        (Some(why), ..) => ("stalled", format!("its area is not serving: {why}")),
        (_, Some((depth, moved)), _) => (
            "stalled",
            format!("{depth} effects wait, and none has left for {} s", moved.elapsed().as_secs()),
        ),
        (.., None) => ("waiting", health.reason),
        (.., Some(heard)) if is_silent(heard) => {
            ("silent", format!("no message for over {silent_after}"))
        }
        _ => ("up", health.reason),
    }
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Overview {
    time: String,
    areas: Vec<AreaState>,
}

#[derive(Serialize, JsonSchema)]
struct AreaState {
    area: String,
    /// Why it handles no event, if it does not.
    trouble: Option<String>,
    queue: usize,
    outbox: u64,
    parked: u64,
    chain: Vec<RuleState>,
    links: Vec<LinkState>,
}

#[derive(Serialize, JsonSchema)]
struct RuleState {
    rule: String,
    /// The SHA-256 of its file, unless that could not be loaded.
    hash: Option<String>,
    version: String,
    events: Vec<Handled>,
    terms: RuleSettings,
    #[serde(skip_serializing_if = "Option::is_none")]
    signed: Option<Signed>,
    /// The events of this version, and how many of them were faults.
    handled: u64,
    faults: u64,
}

#[derive(Serialize, JsonSchema)]
struct LinkState {
    link: String,
    kind: String,
    #[schemars(extend("enum" = ["up", "waiting", "silent", "stalled", "down"]))]
    state: &'static str,
    reason: String,
    peers: Vec<String>,
    last_message: Option<String>,
    outbox: u64,
    /// By verdict, its events since the start.
    #[schemars(with = "BTreeMap<String, u64>")]
    events: BTreeMap<Verdict, u64>,
}

pub(super) async fn overview(State(admin): State<Arc<Admin>>) -> Json<Overview> {
    let (topology, now) = (admin.topology(), model::now());
    let zone = &topology.site.settings.site.zone;
    let areas = topology.areas.iter().map(|(name, area)| {
        let stats = area.stats();
        let links = topology.links_of(name).map(|link| {
            let (health, (state, reason)) = (link.health.report(), state(link, &stats));
            LinkState {
                link: link.name.clone(),
                kind: link.settings.kind.clone(),
                state,
                reason,
                peers: health.peers,
                last_message: health.heard.map(|heard| show_time(heard, zone)),
                outbox: stats.outbox.get(&link.name).map_or(0, |(depth, _)| *depth),
                events: stats.events.get(&link.name).cloned().unwrap_or_default(),
            }
        });
        let chain = stats.chain.iter().cloned().map(|serving| {
            let counts = stats.rules.get(&*serving.rule).copied().unwrap_or_default();
            RuleState {
                rule: serving.rule,
                hash: serving.hash,
                version: serving.version,
                events: serving.events.into_iter().map(Handled::from).collect(),
                terms: serving.terms,
                signed: serving.signed,
                // A version that mends a rule does not inherit its faults.
                handled: counts.events - counts.at_swap.0,
                faults: counts.faults - counts.at_swap.1,
            }
        });
        AreaState {
            area: name.clone(),
            trouble: trouble(area, &stats),
            queue: stats.queue,
            outbox: stats.outbox.values().map(|(depth, _)| depth).sum(),
            parked: stats.parked,
            chain: chain.collect(),
            links: links.collect(),
        }
    });
    Json(Overview { time: show_time(now, zone), areas: areas.collect() })
}

/// Rates are a second. Latencies are the upper bound of their class, and null without events.
#[derive(Clone, Serialize, JsonSchema)]
pub(super) struct Sample {
    time_ms: Millis,
    rate: f64,
    refusals: f64,
    p50_ms: Option<f64>,
    p99_ms: Option<f64>,
}

#[derive(Default)]
pub(super) struct Plots(Mutex<BTreeMap<String, VecDeque<Sample>>>);

impl Plots {
    fn by_area(&self) -> MutexGuard<'_, BTreeMap<String, VecDeque<Sample>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) async fn plots(
    State(admin): State<Arc<Admin>>,
) -> Json<BTreeMap<String, VecDeque<Sample>>> {
    Json(admin.plots.by_area().clone())
}

pub(super) async fn sample(admin: Arc<Admin>) {
    let mut before: BTreeMap<String, (Area, Instant, Stats)> = BTreeMap::new();
    loop {
        for (name, area) in &admin.topology().areas {
            let (now, stats) = (Instant::now(), area.stats());
            // An area that has been removed and added again counts anew.
            if let Some((_, then, old)) = before.remove(name).filter(|(old, ..)| old == area) {
                let mut plots = admin.plots.by_area();
                let samples = plots.entry(name.clone()).or_default();
                samples.drain(..samples.len().saturating_sub(SAMPLES - 1));
                samples.push_back(between(&old, &stats, (now - then).as_secs_f64()));
            }
            before.insert(name.clone(), (area.clone(), now, stats));
        }
        before.retain(|name, _| admin.area(name).is_ok());
        admin.plots.by_area().retain(|name, _| before.contains_key(name));
        tokio::time::sleep(SAMPLE).await;
    }
}

fn between(old: &Stats, new: &Stats, seconds: f64) -> Sample {
    let rate = |counts: fn(Verdict) -> bool| {
        let total = |stats: &Stats| {
            stats
                .events
                .values()
                .flatten()
                .filter(|(verdict, _)| counts(**verdict))
                .map(|(_, count)| count)
                .sum::<u64>()
        };
        ((total(new) - total(old)) as f64 / seconds * 10.0).round() / 10.0
    };
    let classes =
        Vec::from_iter(new.latencies.iter().zip(&old.latencies).map(|(new, old)| new - old));
    let percentile = |percent: u64| {
        let mut rank =
            Some((classes.iter().sum::<u64>() * percent).div_ceil(100)).filter(|rank| *rank > 0)?;
        let class = classes.iter().position(|count| {
            rank = rank.saturating_sub(*count);
            rank == 0
        })?;
        Some(LATENCY_BOUNDS[class.min(LATENCY_BOUNDS.len() - 1)] as f64 / 1000.0)
    };
    Sample {
        time_ms: model::now(),
        rate: rate(|_| true),
        refusals: rate(|verdict| verdict == Verdict::Refuse),
        p50_ms: percentile(50),
        p99_ms: percentile(99),
    }
}

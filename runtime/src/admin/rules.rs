//! Deploying, rolling back and shadowing rules.

use std::sync::Arc;

use axum::extract::{Path, Query, RawQuery, State};
use axum::{Extension, Json};
use bytes::Bytes;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::task::block_in_place;

use super::{Admin, Caller, Failure, repeated};
use crate::deploy::{self, ChangeRecord, Deployed, RuleFile, Shadow, versions};
use crate::model::How;
use crate::sandbox::{self, is_script};
use crate::site::{Site, check_name};
use crate::topology::Topology;
use crate::wit::rule::Subscription;

/// Events that a rule wants.
#[derive(Serialize, JsonSchema)]
pub(super) struct Handled {
    kind: String,
    /// The one call, topic, table or link, unless it wants all of the kind.
    name: Option<String>,
}

impl From<Subscription> for Handled {
    fn from(Subscription { kind, name }: Subscription) -> Self {
        Self { kind, name }
    }
}

/// Runs a change to its end, also if the caller hangs up between the swap and the file.
async fn complete(
    change: impl Future<Output = anyhow::Result<Deployed>> + Send + 'static,
) -> Result<Json<Deployed>, Failure> {
    Ok(Json(tokio::spawn(change).await.map_err(anyhow::Error::new)??))
}

#[derive(Deserialize)]
pub(super) struct Over {
    /// The hash of the version that the caller means to replace, or `none`.
    over: Option<String>,
}

pub(super) async fn deploy(
    State(admin): State<Arc<Admin>>,
    Path(rule): Path<String>,
    Query(Over { over }): Query<Over>,
    Extension(Caller(by)): Extension<Caller>,
    body: Bytes,
) -> Result<Json<Deployed>, Failure> {
    let file = RuleFile::new(&rule, body.into()).map_err(Failure::bad)?;
    complete(
        async move { admin.deployer.deploy_over(&file, over.as_deref(), &by, How::Deploy).await },
    )
    .await
}

#[derive(Deserialize)]
pub(super) struct To {
    to: Option<String>,
}

pub(super) async fn rollback(
    State(admin): State<Arc<Admin>>,
    Path(rule): Path<String>,
    Query(To { to }): Query<To>,
    Query(Over { over }): Query<Over>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Deployed>, Failure> {
    complete(
        async move { admin.deployer.rollback(&rule, to.as_deref(), over.as_deref(), &by).await },
    )
    .await
}

#[derive(Serialize, JsonSchema)]
pub(super) struct RunningShadow {
    #[serde(flatten)]
    shadow: Shadow,
    /// How many journal entries it has still to see.
    behind: u64,
}

pub(super) async fn shadows(
    State(admin): State<Arc<Admin>>,
) -> Result<Json<Vec<RunningShadow>>, Failure> {
    let mut shown = Vec::new();
    for shadow in admin.shadows.list() {
        let mut behind = 0;
        for (area, position) in &shadow.positions {
            if admin.topology().areas.contains_key(area) {
                behind +=
                    admin.read(area, |_, store| store.last_seq()).await?.saturating_sub(*position);
            }
        }
        shown.push(RunningShadow { shadow, behind });
    }
    Ok(Json(shown))
}

/// The file that a body holds. Without one, the site must have the rule.
pub(super) fn candidate_file(
    site: &Site,
    rule: &str,
    body: Bytes,
) -> Result<Option<RuleFile>, Failure> {
    check_name(rule).map_err(Failure::bad)?;
    if !body.is_empty() {
        return Ok(Some(RuleFile::new(rule, body.into())?));
    }
    match site.areas_of(rule).next().is_some() || RuleFile::find(site, rule)?.is_some() {
        true => Ok(None),
        false => Err(Failure::missing(format!("the site has no rule {rule}"))),
    }
}

/// An empty body tries only the settings.
pub(super) async fn shadow(
    State(admin): State<Arc<Admin>>,
    Path(rule): Path<String>,
    RawQuery(query): RawQuery,
    Extension(Caller(by)): Extension<Caller>,
    body: Bytes,
) -> Result<Json<Shadow>, Failure> {
    let topology = admin.topology();
    let Topology { site, areas, .. } = &*topology;
    let file = candidate_file(site, &rule, body)?;
    for area in areas.values() {
        area.sync().await?;
    }
    let shadow = block_in_place(|| {
        admin.shadows.begin(site, areas, &rule, file, repeated(query, "set"), &by)
    })?;
    note(&admin, "shadow", &shadow, &by).await?;
    Ok(Json(shadow))
}

pub(super) async fn drop_shadow(
    State(admin): State<Arc<Admin>>,
    Path(rule): Path<String>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Shadow>, Failure> {
    let shadow = block_in_place(|| admin.shadows.remove(&rule))?;
    note(&admin, "drop-shadow", &shadow, &by).await?;
    Ok(Json(shadow))
}

pub(super) async fn promote(
    State(admin): State<Arc<Admin>>,
    Path(rule): Path<String>,
    Query(Over { over }): Query<Over>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Deployed>, Failure> {
    complete(async move {
        let file = admin.shadows.file(&admin.topology.refreshed().await.site, &rule)?;
        let deployed = admin.deployer.deploy_over(&file, over.as_deref(), &by, How::Deploy).await?;
        admin.shadows.remove(&rule).map(|_| deployed)
    })
    .await
}

/// Journals what someone did about a shadow, in the areas that it follows.
async fn note(admin: &Admin, name: &str, shadow: &Shadow, by: &str) -> Result<(), Failure> {
    for area in shadow.positions.keys().filter_map(|area| admin.area(area).ok()) {
        area.note(name, &shadow.rule, by).await?;
    }
    Ok(())
}

pub(super) async fn history(
    State(admin): State<Arc<Admin>>,
    Path(rule): Path<String>,
) -> Result<Json<Vec<ChangeRecord>>, Failure> {
    let zone = admin.site().settings.site.zone.clone();
    let read = move |area: &str, store: &crate::store::Store| {
        Ok(deploy::history(store, Some(&rule))?
            .iter()
            .map(|change| change.show(area, &zone))
            .collect())
    };
    admin.gather(read).await
}

pub(super) fn serving_hash(admin: &Admin, rule: &str) -> Option<String> {
    let topology = admin.topology();
    topology.areas.values().flat_map(|area| area.stats().chain).find(|it| it.rule == rule)?.hash
}

#[derive(Deserialize)]
pub(super) struct Version {
    hash: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Source {
    hash: String,
    bytes: usize,
    /// A compiled component has none.
    source: Option<String>,
}

/// A version's language and, for a script, its text. Of a rule that does not serve, its file's.
pub(super) async fn source(
    State(admin): State<Arc<Admin>>,
    Path(rule): Path<String>,
    Query(Version { hash }): Query<Version>,
) -> Result<Json<Source>, Failure> {
    let site = admin.site();
    let missing = || Failure::missing(format!("the rule {rule} has no such version"));
    let bytes = match hash.or_else(|| serving_hash(&admin, &rule)) {
        Some(hash) if hex::decode(&hash).is_ok_and(|it| it.len() == 32) => {
            block_in_place(|| versions::fetch(&site, &hash))?
        }
        None if check_name(&rule).is_ok() => {
            block_in_place(|| RuleFile::find(&site, &rule))?.ok_or_else(missing)?.bytes
        }
        _ => return Err(missing()),
    };
    let hash = sandbox::hash(&bytes);
    let source = is_script(&bytes).then(|| crate::codec::text::source(&bytes).ok()).flatten();
    Ok(Json(Source { hash, bytes: bytes.len(), source }))
}

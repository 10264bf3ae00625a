//! The one place where an area's chain changes: at a start, after an edit, or when someone asks.
//!
//! Changes to one area take turns. A change never waits for an area that it does not concern.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Serialize};
use tokio::sync::{Mutex, MutexGuard, watch};
use tokio::task::block_in_place;
use tracing::{info, warn};

use super::history::{history, rollback_target};
use super::site_file::SiteFile;
use super::{Loader, Occasion, Past, RuleFile, conflicts, lints, versions};
use crate::area::{Area, BlockedVersion, Cause, Swapped, Unavailable, stranded_alarm};
use crate::model::{HOST, How, Serving};
use crate::sandbox;
use crate::site::{Running, Site};
use crate::wit::site::Start;

/// With a rule's name, the key of the alarm about its file, settings or grants.
const RULE_ALARM: &str = "load:";
const SITE_ALARM: &str = "site-file";

/// Who the history says changed a file.
const FILES: &str = "files";

pub(crate) struct Deployer {
    pub areas: BTreeMap<String, Area>,
    /// By area, held while its chain is changed. Several are taken in the order of their names.
    turns: BTreeMap<String, Mutex<()>>,
    site_file: SiteFile,
    loader: Loader,
}

/// What a deploy or a rollback did.
#[derive(Serialize, Deserialize)]
pub(crate) struct Deployed {
    pub rule: String,
    pub hash: String,
    /// The version that it replaced, which is the same if it was serving already.
    pub previous: Option<String>,
    /// Where it serves.
    pub areas: Vec<String>,
    /// What has changed beside its code, in sentences.
    #[serde(default)]
    pub notes: Vec<String>,
}

/// Whether `chain` has a blocked version's fallback in its place.
fn falls_back(past: &Past, chain: &[Serving]) -> bool {
    past.blocked.values().any(|BlockedVersion { version, fallback, .. }| {
        let now = chain.iter().find(|it| it.rule == version.rule);
        past.serving.contains(version)
            && now.map(|it| &it.hash) == fallback.version.as_ref().map(|it| &it.hash)
            && !chain.contains(version)
    })
}

/// Adds what a failed deploy has left behind to its error. One that may pass stays of that kind.
fn reworded(error: anyhow::Error, outcome: &str) -> anyhow::Error {
    let words = format!("{error}; {outcome}");
    if error.is::<Unavailable>() { Unavailable(words).into() } else { anyhow!(words) }
}

impl Deployer {
    pub(crate) fn new(site: Site) -> Result<Self> {
        Ok(Self {
            areas: BTreeMap::new(),
            turns: BTreeMap::new(),
            loader: Loader::new(&site)?,
            site_file: SiteFile::new(site),
        })
    }

    pub(crate) fn add(&mut self, area: Area) {
        self.turns.insert(area.name().to_owned(), Mutex::default());
        self.areas.insert(area.name().to_owned(), area);
    }

    /// The settings in force.
    pub(crate) fn site(&self) -> Arc<Site> {
        self.site_file.site()
    }

    pub(crate) fn subscribe(&self) -> watch::Receiver<Arc<Site>> {
        self.site_file.subscribe()
    }

    /// From now on, a swap tells the rules, and the commands are told of changed settings.
    pub(crate) fn set_running(&self, running: Running) {
        self.site_file.set_running(running);
    }

    /// Reads the site file again, and gives the settings that are then in force.
    pub(crate) fn refresh_site(&self) -> Arc<Site> {
        block_in_place(|| self.site_file.read_again());
        self.site()
    }

    /// Puts an area's first chain in place.
    pub(crate) async fn open(&self, area: &Area, start: Option<Start>) -> Result<()> {
        self.install(area, Occasion::Start, start).await
    }

    fn start(&self) -> Option<Start> {
        self.site_file.is_served().then_some(Start::Swap)
    }

    /// Makes the chain be what the site's files say, as far as they can be loaded.
    async fn install(
        &self,
        area: &Area,
        occasion: Occasion<'_>,
        start: Option<Start>,
    ) -> Result<()> {
        let site = self.site();
        let name = area.name();
        let settings = &site.settings.areas[name];
        // Each failed migration blocks a version, so this ends.
        loop {
            let past = area.read(Past::read).await?;
            let loaded = block_in_place(|| self.loader.load(&site, name, &past, occasion));
            let described = loaded.chain.to_string();
            let now = loaded.chain.serving();
            let conflicts = conflicts::find(&loaded.chain);
            let is_same = matches!(occasion, Occasion::Reload) && now == past.serving;
            let cause = match falls_back(&past, &now) {
                true => Cause { by: HOST.into(), how: How::Rollback, start },
                false => Cause { by: FILES.into(), how: How::File, start },
            };
            if is_same {
                area.set_settings(settings.clone());
            } else if let Swapped::Refused(_) =
                area.swap(loaded.chain, settings.clone(), cause).await?
            {
                continue;
            }
            match start {
                None => return Ok(()),
                Some(_) if is_same => {}
                Some(Start::Boot) => info!(area = name, "serving {described}"),
                Some(Start::Swap) => info!(area = name, "swapped to {described}"),
            }
            if !is_same {
                lints::log(&site, name, &now);
                conflicts.iter().for_each(|conflict| warn!(area = name, "{conflict}"));
            }
            return Ok(area.set_alarms(RULE_ALARM, loaded.problems).await?);
        }
    }

    /// Reads the site file and the files of an area's rules again.
    pub(crate) async fn reload(&self, area: &Area) -> Result<()> {
        let _turn = self.turns[area.name()].lock().await;
        self.refresh_site();
        self.follow_files(area).await
    }

    /// The caller has the area's turn.
    async fn follow_files(&self, area: &Area) -> Result<()> {
        self.install(area, Occasion::Reload, self.start()).await?;
        area.set_alarm(SITE_ALARM, self.site_file.problem()).await?;
        block_in_place(|| self.site_file.publish())
    }

    /// Waits for the turns of the areas whose chains have this rule, as the site file is now.
    async fn take_turns(&self, rule: &str) -> (Vec<&Area>, Vec<MutexGuard<'_, ()>>) {
        loop {
            let site = self.refresh_site();
            let mut turns = Vec::new();
            for name in site.areas_of(rule) {
                turns.push(self.turns[name].lock().await);
            }
            if site.areas_of(rule).eq(self.refresh_site().areas_of(rule)) {
                return (site.areas_of(rule).map(|name| &self.areas[name]).collect(), turns);
            }
        }
    }

    /// Puts a file into `rules/`, and in place wherever its rule serves. If it cannot be written
    /// or cannot serve, nothing changes.
    pub(crate) async fn deploy(&self, file: &RuleFile, by: &str, how: How) -> Result<Deployed> {
        let (areas, _turns) = self.take_turns(&file.name).await;
        self.follow_files_of(&areas).await?;
        self.deploy_to(&areas, file, by, how).await
    }

    pub(crate) async fn rollback(
        &self,
        rule: &str,
        to: Option<&str>,
        by: &str,
    ) -> Result<Deployed> {
        let (areas, _turns) = self.take_turns(rule).await;
        self.follow_files_of(&areas).await?;
        let area = areas.first().with_context(|| format!("no chain has the rule {rule}"))?;
        let name = rule.to_owned();
        let changes = area.read(move |store| history(store, Some(&name))).await?;
        let bytes = versions::fetch(&self.site(), &rollback_target(&changes, rule, to)?)?;
        self.deploy_to(&areas, &RuleFile::new(rule, bytes)?, by, How::Rollback).await
    }

    /// An edit of the chain or the grants just before a deploy must count.
    async fn follow_files_of(&self, areas: &[&Area]) -> Result<()> {
        for area in areas {
            self.follow_files(area).await?;
        }
        Ok(())
    }

    async fn deploy_to(
        &self,
        areas: &[&Area],
        file: &RuleFile,
        by: &str,
        how: How,
    ) -> Result<Deployed> {
        let deployed = self.swap_in(areas, file, by, how).await;
        // This ends the old file's alarms. Should it fail, the deploy stands as it is, and the
        // areas' watchers try again.
        if let Err(error) = self.follow_files_of(areas).await {
            warn!("cannot reload the rules after a deploy: {error:#}");
        }
        deployed
    }

    async fn swap_in(
        &self,
        areas: &[&Area],
        file: &RuleFile,
        by: &str,
        how: How,
    ) -> Result<Deployed> {
        let rule = &file.name;
        let site = self.site();
        let mut chains = Vec::new();
        let mut previous = None;
        let mut notes = Vec::new();
        for area in areas {
            let name = area.name();
            let past = area.read(Past::read).await?;
            previous =
                past.serving.iter().find(|it| it.rule == *rule).and_then(|it| it.hash.clone());
            let mut loaded =
                block_in_place(|| self.loader.load(&site, name, &past, Occasion::Deploy(file)));
            if let Some(problem) = loaded.problems.remove(rule) {
                bail!("{problem}; nothing was changed");
            }
            if let Some(old) = past.serving.iter().find(|it| it.rule == *rule) {
                notes = block_in_place(|| self.loader.changes(&site, name, old, &loaded.chain));
            }
            let mut chain = (loaded.chain.serving() != past.serving).then_some(loaded.chain);
            // Areas commit apart, so each migration is tried before any counts.
            if let Some(new) = chain.take_if(|_| areas.len() > 1) {
                let failed =
                    |why| anyhow!("{}: in {name}, {why}; nothing was changed", file.file_name());
                chain = Some(area.try_migration(new, by.into()).await?.map_err(failed)?);
            }
            chains.extend(chain.map(|chain| (area, chain)));
        }
        if areas.is_empty() {
            let settings = site.settings.rules.get(rule).cloned().unwrap_or_default();
            block_in_place(|| self.loader.start(&site, "", rule, &file.bytes, settings))
                .with_context(|| file.file_name())?;
        }
        // The file goes first, since it can be put back and a swap cannot. After a crash between
        // the two, the start finishes the change.
        let replaced = block_in_place(|| file.replace_in(&site));
        let replaced = replaced.map_err(|error| anyhow!("{error:#}; nothing was changed"))?;
        let mut changed: Vec<&str> = Vec::new();
        for (area, chain) in chains {
            let name = area.name();
            let serving = chain.serving();
            let described = chain.to_string();
            let conflicts = conflicts::find(&chain);
            let cause = Cause { by: by.to_owned(), how, start: self.start() };
            let settings = site.settings.areas[name].clone();
            let failure = match area.swap(chain, settings, cause).await {
                Ok(Swapped::Serving) => None,
                Ok(Swapped::Refused(why)) => Some(anyhow!("{}: {why}", file.file_name())),
                Err(unavailable) => Some(unavailable.into()),
            };
            match failure {
                None => changed.push(name),
                Some(error) if changed.is_empty() => {
                    block_in_place(|| replaced.undo()).with_context(|| error.to_string())?;
                    return Err(reworded(error, "nothing was changed"));
                }
                Some(error) => {
                    let so_far = format!(
                        "it is in rules/ and serves in {}, and {name} takes it as soon as it can",
                        changed.join(", ")
                    );
                    return Err(reworded(error, &so_far));
                }
            }
            info!(area = name, "swapped to {described}, by {by}");
            let lints = lints::log(&site, name, &serving);
            let key = stranded_alarm(rule);
            // The change has happened, so a note that cannot be read must not fail it.
            let stranded = area.read(move |store| store.alarm(HOST, &key)).await.ok().flatten();
            let warnings = lints.into_iter().chain(conflicts).chain(stranded.map(|it| it.message));
            notes.extend(warnings.map(|warning| format!("In {name}, {warning}.")));
        }
        let areas = areas.iter().map(|area| area.name().to_owned()).collect();
        Ok(Deployed {
            rule: rule.clone(),
            hash: sandbox::hash(&file.bytes),
            previous,
            areas,
            notes,
        })
    }
}

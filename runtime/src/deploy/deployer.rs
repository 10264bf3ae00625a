//! The one place where an area's chain changes: at a start, after an edit, or when someone asks.
//!
//! Changes to one area take turns. A change never waits for an area that it does not concern.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, PoisonError};

use anyhow::{Context, Result, anyhow, bail};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::task::block_in_place;
use tracing::{info, warn};

use super::history::{history, rollback_target};
use super::{Loader, Occasion, Past, RuleFile, conflicts, lints, seen, versions};
use crate::area::{Area, BlockedVersion, Cause, Swapped, Unavailable, stranded_alarm};
use crate::model::{HOST, How, Serving};
use crate::sandbox;
use crate::site::Site;
use crate::topology::{Topology, View};
use crate::wit::rule::Description;
use crate::wit::site::Start;

/// With a rule's name, the key of the alarm about its file, settings or grants.
const RULE_ALARM: &str = "load:";
const SITE_ALARM: &str = "site-file";

/// Who the history says changed a file.
pub(crate) const FILES: &str = "files";

pub(crate) struct Deployer {
    topology: View,
    turns: std::sync::Mutex<BTreeMap<String, Arc<Mutex<Installed>>>>,
    loader: Loader,
}

/// What an area's chain was built with, beside what its journal says.
#[derive(Default)]
pub(crate) struct Installed {
    has_started: bool,
    /// The kinds of the area's links, which its rules check their effects against.
    links: HashMap<String, String>,
}

/// Held while an area's chain is changed. Several are taken in the order of the areas' names.
pub(crate) type Turn = OwnedMutexGuard<Installed>;

/// What a deploy or a rollback did.
#[derive(Serialize, Deserialize, JsonSchema)]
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
    pub(crate) fn new(topology: View) -> Result<Self> {
        let loader = Loader::new(&topology.now().site)?;
        Ok(Self { topology, turns: Default::default(), loader })
    }

    pub(super) fn topology(&self) -> Arc<Topology> {
        self.topology.now()
    }

    /// The settings in force.
    fn site(&self) -> Arc<Site> {
        self.topology().site.clone()
    }

    pub(crate) async fn turn(&self, area: &str) -> Turn {
        let turn = {
            let mut turns = self.turns.lock().unwrap_or_else(PoisonError::into_inner);
            turns.entry(area.to_owned()).or_default().clone()
        };
        turn.lock_owned().await
    }

    /// Lets go of what is kept for an area that has been closed.
    pub(crate) fn forget(&self, area: &str) {
        self.turns.lock().unwrap_or_else(PoisonError::into_inner).remove(area);
        self.loader.forget(area);
    }

    /// Puts an area's first chain in place.
    pub(crate) async fn open(&self, site: &Site, area: &Area, start: Option<Start>) -> Result<()> {
        let mut turn = self.turn(area.name()).await;
        self.install(site, area, &mut turn, Occasion::Start, start, FILES).await
    }

    /// What the rules are told of a new chain. Nothing, where no gateway serves.
    fn start(&self, installed: &Installed) -> Option<Start> {
        let start = if installed.has_started { Start::Swap } else { Start::Boot };
        self.topology.is_served().then_some(start)
    }

    /// Fails if a rule that `site` adds to an area, or changes, could not serve so. An area that
    /// is not open yet has no `area`.
    pub(crate) async fn check_change(
        &self,
        old: &Site,
        site: &Site,
        name: &str,
        area: Option<&Area>,
    ) -> Result<()> {
        let (past, occasion) = match area {
            Some(area) => (area.read(Past::read).await?, Occasion::Reload),
            None => (Past::default(), Occasion::Check),
        };
        let mut loaded = block_in_place(|| self.loader.load(site, name, &past, occasion));
        let serving = loaded.chain.serving();
        let terms = |site: &Site, rule| site.settings.rules.get(rule).cloned().unwrap_or_default();
        let now_needs_signature = site.settings.signing.require && !old.settings.signing.require;
        for rule in &site.settings.areas[name].rules {
            let wanted = terms(site, rule);
            let stays = old.areas_of(rule).any(|it| it == name) && terms(old, rule) == wanted;
            let serves = |it: &Serving| it.rule == *rule && it.hash.is_some() && it.terms == wanted;
            if (!stays || now_needs_signature)
                && !serving.iter().any(serves)
                && let Some(cause) = loaded.causes.remove(rule)
            {
                bail!(cause);
            }
        }
        Ok(())
    }

    /// Makes the chain be what the site's files say, as far as they can be loaded.
    async fn install(
        &self,
        site: &Site,
        area: &Area,
        installed: &mut Installed,
        occasion: Occasion<'_>,
        start: Option<Start>,
        by: &str,
    ) -> Result<()> {
        let name = area.name();
        let settings = &site.settings.areas[name];
        let links = site.link_kinds(name);
        // Each failed migration blocks a version, so this ends.
        loop {
            let past = area.read(Past::read).await?;
            let loaded = block_in_place(|| self.loader.load(site, name, &past, occasion));
            let described = loaded.chain.to_string();
            let now = loaded.chain.serving();
            let conflicts = conflicts::find(&loaded.chain);
            let is_same = matches!(occasion, Occasion::Reload)
                && now == past.serving
                && links == installed.links
                && start != Some(Start::Boot);
            let cause = match falls_back(&past, &now) {
                true => Cause { by: HOST.into(), how: How::Rollback, start },
                false => Cause { by: by.into(), how: How::File, start },
            };
            if is_same {
                area.set_settings(settings.clone());
            } else if let Swapped::Refused(_) =
                area.swap(loaded.chain, settings.clone(), cause).await?
            {
                continue;
            }
            installed.links = links;
            installed.has_started |= start.is_some();
            match start {
                None => return Ok(()),
                Some(_) if is_same => {}
                Some(Start::Boot) => info!(area = name, "serving {described}"),
                Some(Start::Swap) => info!(area = name, "swapped to {described}"),
            }
            if !is_same {
                lints::log(site, name, &now);
                conflicts.iter().for_each(|conflict| warn!(area = name, "{conflict}"));
            }
            return Ok(area.set_alarms(RULE_ALARM, loaded.problems).await?);
        }
    }

    /// Reads the files of an area's rules again, under the site file as it is now.
    pub(super) async fn reload(&self, area: &Area) -> Result<()> {
        self.topology.refreshed().await;
        let mut turn = self.turn(area.name()).await;
        self.follow_files(area, &mut turn, FILES).await
    }

    /// Brings an area in line with the topology and its rules' files. The history names `by`.
    pub(crate) async fn follow_files(&self, area: &Area, turn: &mut Turn, by: &str) -> Result<()> {
        let topology = self.topology();
        if !topology.areas.contains_key(area.name()) {
            return Ok(());
        }
        let start = self.start(turn);
        self.install(&topology.site, area, turn, Occasion::Reload, start, by).await?;
        Ok(topology.set_site_alarm(area, SITE_ALARM, topology.problem.clone()).await?)
    }

    /// Waits for the turns of the areas whose chains have this rule, as the site file is now.
    async fn take_turns(&self, rule: &str) -> Vec<(Area, Turn)> {
        loop {
            let before = self.topology.refreshed().await;
            let mut turns = Vec::new();
            for name in before.site.areas_of(rule) {
                turns.push((before.areas[name].clone(), self.turn(name).await));
            }
            if Arc::ptr_eq(&before, &self.topology()) {
                return turns;
            }
        }
    }

    /// Puts a file into `rules/`, and in place wherever its rule serves. If it cannot be written
    /// or cannot serve, nothing changes.
    pub(crate) async fn deploy(&self, file: &RuleFile, by: &str, how: How) -> Result<Deployed> {
        self.deploy_over(file, None, by, how).await
    }

    /// As [`Self::deploy`], but only while the rule is at the version `over`, if one is named.
    pub(crate) async fn deploy_over(
        &self,
        file: &RuleFile,
        over: Option<&str>,
        by: &str,
        how: How,
    ) -> Result<Deployed> {
        let mut areas = self.take_turns(&file.name).await;
        self.follow_files_of(&mut areas).await?;
        seen::require(&self.site(), areas.first().map(|(area, _)| area), &file.name, over).await?;
        self.deploy_to(&mut areas, file, by, how).await
    }

    pub(crate) async fn rollback(
        &self,
        rule: &str,
        to: Option<&str>,
        over: Option<&str>,
        by: &str,
    ) -> Result<Deployed> {
        let mut areas = self.take_turns(rule).await;
        self.follow_files_of(&mut areas).await?;
        let (area, _) = areas.first().with_context(|| format!("no chain has the rule {rule}"))?;
        seen::require(&self.site(), Some(area), rule, over).await?;
        let name = rule.to_owned();
        let changes = area.read(move |store| history(store, Some(&name))).await?;
        let bytes = versions::fetch(&self.site(), &rollback_target(&changes, rule, to)?)?;
        self.deploy_to(&mut areas, &RuleFile::new(rule, bytes)?, by, How::Rollback).await
    }

    pub(crate) fn describe(&self, file: &RuleFile) -> Result<Description> {
        block_in_place(|| self.loader.describe(&self.site(), file))
            .with_context(|| file.file_name())
    }

    /// An edit of the chain or the grants just before a deploy must count.
    async fn follow_files_of(&self, areas: &mut [(Area, Turn)]) -> Result<()> {
        for (area, turn) in areas {
            self.follow_files(area, turn, FILES).await?;
        }
        Ok(())
    }

    async fn deploy_to(
        &self,
        areas: &mut [(Area, Turn)],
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
        areas: &[(Area, Turn)],
        file: &RuleFile,
        by: &str,
        how: How,
    ) -> Result<Deployed> {
        let rule = &file.name;
        let site = self.site();
        let mut chains = Vec::new();
        let mut previous = None;
        let mut notes = Vec::new();
        for (area, turn) in areas {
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
            chains.extend(chain.map(|chain| (area, self.start(turn), chain)));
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
        for (area, start, chain) in chains {
            let name = area.name();
            let serving = chain.serving();
            let described = chain.to_string();
            let conflicts = conflicts::find(&chain);
            let cause = Cause { by: by.to_owned(), how, start };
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
        let areas = areas.iter().map(|(area, _)| area.name().to_owned()).collect();
        Ok(Deployed {
            rule: rule.clone(),
            hash: sandbox::hash(&file.bytes),
            previous,
            areas,
            notes,
        })
    }
}

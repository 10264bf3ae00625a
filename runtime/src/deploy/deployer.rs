//! The one place where an area's chain changes: at a start, after an edit, or when someone asks.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::task::block_in_place;
use tracing::info;

use super::history::{history, rollback_target};
use super::{Loader, Occasion, Past, RuleFile, lints, versions};
use crate::area::{Area, Cause};
use crate::model::{HOST, How};
use crate::sandbox;
use crate::site::{Running, SITE_FILE, Site};
use crate::wit::site::Start;

/// With a rule's name, the key of the alarm about its file, settings or grants.
const RULE_ALARM: &str = "load:";
const SITE_ALARM: &str = "site-file";

/// Who the history says changed a file.
const FILES: &str = "files";

pub(crate) struct Deployer {
    pub site: Arc<Site>,
    /// Gives `site` to those who must not wait for a compilation.
    pub published: watch::Sender<Arc<Site>>,
    pub areas: BTreeMap<String, Area>,
    /// None where a command has opened the site for one change.
    pub running: Option<Running>,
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
}

impl Deployer {
    pub(crate) fn new(site: Site) -> Result<Self> {
        let site = Arc::new(site);
        Ok(Self {
            loader: Loader::new(&site)?,
            published: watch::Sender::new(site.clone()),
            site,
            areas: BTreeMap::new(),
            running: None,
        })
    }

    /// Puts an area's first chain in place.
    pub(crate) async fn open(&mut self, area: &Area, start: Option<Start>) -> Result<()> {
        self.install(area, Occasion::Start, Cause { by: FILES.into(), how: How::File, start }).await
    }

    fn start(&self) -> Option<Start> {
        self.running.as_ref().map(|_| Start::Swap)
    }

    /// Makes the chain be what the site's files say, as far as they can be loaded.
    async fn install(&mut self, area: &Area, occasion: Occasion<'_>, cause: Cause) -> Result<()> {
        let (name, settings) = (area.name(), self.site.settings.areas[area.name()].clone());
        // Each failed migration bars a version, so this ends.
        loop {
            let past = area.read(Past::read).await?;
            let loaded = block_in_place(|| self.loader.load(&self.site, name, &past, occasion));
            let (described, now) = (loaded.chain.to_string(), loaded.chain.serving());
            let is_same = matches!(occasion, Occasion::Reload) && now == past.serving;
            let is_barred = |bar: &crate::area::BlockedVersion| {
                past.serving.contains(&bar.version) && !now.contains(&bar.version)
            };
            let falls_back = past
                .bars
                .values()
                .any(|bar| is_barred(bar) && now.iter().any(|it| it.hash == bar.fallback.hash));
            let cause = if falls_back {
                Cause { by: HOST.into(), how: How::Rollback, ..cause }
            } else {
                cause.clone()
            };
            let start = cause.start;
            if is_same {
                area.set_settings(settings.clone());
            } else if area.swap(loaded.chain, settings.clone(), cause).await?.is_err() {
                continue;
            }
            match start {
                None => return Ok(()),
                Some(_) if is_same => {}
                Some(Start::Boot) => info!("{name}: serving {described}"),
                Some(Start::Swap) => info!("{name}: swapped to {described}"),
            }
            if !is_same {
                lints::log(&self.site, name, &now);
            }
            return Ok(area.set_alarms(RULE_ALARM, loaded.problems).await?);
        }
    }

    /// Reads the site file and the rules' files again.
    pub(crate) async fn reload(&mut self) -> Result<()> {
        let problem = match block_in_place(|| self.site.reload()) {
            Ok((site, waiting)) => {
                self.site = site.into();
                self.published.send_replace(self.site.clone());
                let sections = waiting.join("] and [");
                (!waiting.is_empty())
                    .then(|| format!("{SITE_FILE}: the change under [{sections}] needs a restart"))
            }
            Err(error) => Some(format!("{error:#}; the earlier settings stay in force")),
        };
        for area in self.areas.clone().values() {
            self.install(
                area,
                Occasion::Reload,
                Cause { by: FILES.into(), how: How::File, start: self.start() },
            )
            .await?;
            let alarm = problem.iter().map(|problem| (String::new(), problem.clone()));
            area.set_alarms(SITE_ALARM, alarm.collect()).await?;
        }
        block_in_place(|| {
            self.running.iter_mut().try_for_each(|running| running.publish(&self.site))
        })
    }

    /// Puts a file in place wherever its rule serves, and then into `rules/`. If it cannot serve,
    /// nothing changes.
    pub(crate) async fn deploy(&mut self, file: &RuleFile, by: &str, how: How) -> Result<Deployed> {
        // An edit of the chain or the grants just before must count.
        self.reload().await?;
        let deployed = self.swap_in(file, by, how).await;
        // This ends the old file's alarms, or else takes back what an area had taken already.
        self.reload().await?;
        deployed
    }

    async fn swap_in(&mut self, file: &RuleFile, by: &str, how: How) -> Result<Deployed> {
        let (rule, site) = (&file.name, self.site.clone());
        let (mut chains, mut previous) = (Vec::new(), None);
        for name in site.areas_of(rule) {
            let past = self.areas[name].read(Past::read).await?;
            previous =
                past.serving.iter().find(|it| it.rule == *rule).and_then(|it| it.hash.clone());
            let mut loaded =
                block_in_place(|| self.loader.load(&site, name, &past, Occasion::Deploy(file)));
            if let Some(problem) = loaded.problems.remove(rule) {
                bail!("{problem}; nothing was changed");
            }
            let mut chain = (loaded.chain.serving() != past.serving).then_some(loaded.chain);
            // Areas commit apart, so each migration is tried before any counts.
            if let Some(new) = chain.take_if(|_| site.areas_of(rule).count() > 1) {
                let failed =
                    |why| anyhow!("{}: in {name}, {why}; nothing was changed", file.file_name());
                chain =
                    Some(self.areas[name].try_migration(new, by.into()).await?.map_err(failed)?);
            }
            chains.push((name, chain));
        }
        if chains.is_empty() {
            let settings = site.settings.rules.get(rule).cloned().unwrap_or_default();
            block_in_place(|| self.loader.start(&site, "", rule, &file.bytes, settings))
                .with_context(|| file.file_name())?;
        }
        let areas = chains.iter().map(|(name, _)| (*name).to_owned()).collect();
        let mut outcome = "nothing was changed".to_owned();
        for (name, chain) in chains {
            let Some(chain) = chain else { continue };
            let serving = chain.serving();
            let (described, cause) =
                (chain.to_string(), Cause { by: by.to_owned(), how, start: self.start() });
            let swapped =
                self.areas[name].swap(chain, site.settings.areas[name].clone(), cause).await?;
            swapped.map_err(|why| anyhow!("{}: {why}; {outcome}", file.file_name()))?;
            info!("{name}: swapped to {described}, by {by}");
            outcome =
                format!("the areas up to {name} have been migrated; mend that and deploy again");
            lints::log(&site, name, &serving);
        }
        block_in_place(|| file.replace_in(&site))?;
        Ok(Deployed { rule: rule.clone(), hash: sandbox::hash(&file.bytes), previous, areas })
    }

    pub(crate) async fn rollback(
        &mut self,
        rule: &str,
        to: Option<&str>,
        by: &str,
    ) -> Result<Deployed> {
        self.reload().await?;
        let area = self
            .site
            .areas_of(rule)
            .next()
            .with_context(|| format!("no chain has the rule {rule}"))?;
        let name = rule.to_owned();
        let changes = self.areas[area].read(move |store| history(store, Some(&name))).await?;
        let bytes = versions::fetch(&self.site, &rollback_target(&changes, rule, to)?)?;
        self.deploy(&RuleFile::new(rule, bytes)?, by, How::Rollback).await
    }
}

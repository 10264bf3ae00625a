//! A gateway's part in rollouts.
//!
//! It acts on each rollout once, and remembers that in `data/fleet.json`. So a version that someone
//! on the line puts in its place stays until the next rollout.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use indicatif::ProgressBar;
use tokio::task::block_in_place;

use super::records::{Progress, Rollout, Stage, Step};
use super::{Cluster, Member};
use crate::area::{RuleStats, Unavailable};
use crate::deploy::RuleFile;
use crate::model::How;
use crate::site::{Site, write_atomically};

pub(super) const FILE: &str = "fleet.json";

#[derive(Default)]
pub(super) struct Followed {
    by_rule: BTreeMap<String, Progress>,
    /// By rule, its events and faults before the rollout's version took over.
    before: BTreeMap<String, (u64, u64)>,
}

impl Followed {
    pub(super) fn load(site: &Site) -> Result<Self> {
        let path = site.data().join(FILE);
        let read = || {
            anyhow::Ok(if path.exists() {
                serde_json::from_slice(&std::fs::read(&path)?)?
            } else {
                BTreeMap::new()
            })
        };
        Ok(Self {
            by_rule: read()
                .with_context(|| format!("cannot read {}; remove it", path.display()))?,
            ..Self::default()
        })
    }
}

impl Member {
    fn version(&self, rule: &str) -> Option<String> {
        let topology = self.topology();
        let mut chains = topology.areas.values().flat_map(|area| area.stats().chain);
        chains.find(|it| it.rule == rule)?.hash
    }

    /// A rule's events and faults, as `pick` takes them from each area.
    fn counts(&self, rule: &str, pick: impl Fn(RuleStats) -> (u64, u64)) -> (u64, u64) {
        let topology = self.topology();
        let each =
            topology.areas.values().filter_map(|area| area.stats().rules.remove(rule)).map(pick);
        each.fold((0, 0), |sum, more| (sum.0 + more.0, sum.1 + more.1))
    }

    pub(super) fn progress(&self) -> BTreeMap<String, Progress> {
        let followed = self.followed();
        let now = |(rule, progress): (&String, &Progress)| {
            let mut progress = progress.clone();
            progress.serving = self.version(rule).as_ref() == Some(&progress.hash);
            if progress.step == Step::Applied {
                let (events, faults) = self.counts(rule, |it| (it.events, it.faults));
                let before = followed.before.get(rule).unwrap_or(&(0, 0));
                (progress.events, progress.faults) = (events - before.0, faults - before.1);
            }
            (rule.clone(), progress)
        };
        followed.by_rule.iter().map(now).collect()
    }

    fn note(&self, rule: &str, progress: Progress) -> Result<()> {
        let mut followed = self.followed();
        followed.by_rule.insert(rule.to_owned(), progress);
        let bytes = serde_json::to_vec_pretty(&followed.by_rule)?;
        // Other tasks read this, and must not wait for the disk.
        drop(followed);
        block_in_place(|| write_atomically(&self.site().data().join(FILE), &bytes))
    }

    pub(super) async fn follow(&self, cluster: &Cluster) -> Result<()> {
        for rollouts in cluster.all::<Vec<Rollout>>("rollouts").await? {
            let Some(rule) = rollouts.first().map(|first| &first.rule) else { continue };
            if self.site().areas_of(rule).next().is_none() {
                continue;
            }
            let last = self.followed().by_rule.get(rule).cloned();
            let is_stopped = |last: &&Progress| {
                rollouts.iter().any(|it| it.id == last.id && it.stage == Stage::Stopped)
            };
            if let Some(last) = last
                .as_ref()
                .filter(is_stopped)
                .filter(|last| matches!(last.step, Step::Applying | Step::Applied))
            {
                self.undo(rule, last.clone()).await?;
            }
            let is_ours = |rollout: &&Rollout| match &rollout.stage {
                Stage::Trying(names) => names.contains(&self.settings.name),
                Stage::Released => rollout.suits(&self.settings.labels),
                Stage::Stopped => false,
            };
            match (rollouts.iter().rfind(is_ours), last) {
                (Some(new), Some(last)) if new.id == last.id && last.step == Step::Applying => {
                    self.apply(cluster, new, last.previous).await?
                }
                (Some(new), last) if last.as_ref().is_none_or(|last| new.id > last.id) => {
                    self.apply(cluster, new, self.version(rule)).await?
                }
                _ => {}
            }
        }
        Ok(())
    }

    async fn apply(
        &self,
        cluster: &Cluster,
        rollout: &Rollout,
        previous: Option<String>,
    ) -> Result<()> {
        let (Rollout { id, rule, hash, by, .. }, mut bytes) = (rollout, Vec::new());
        cluster.download(hash, &mut bytes, &ProgressBar::hidden()).await?;
        let progress = Progress {
            id: *id,
            hash: hash.clone(),
            previous,
            step: Step::Applying,
            events: 0,
            faults: 0,
            serving: false,
        };
        self.note(rule, progress.clone())?;
        let (file, by) = (RuleFile::new(rule, bytes)?, format!("fleet ({by})"));
        let step = match self.deployer.deploy(&file, &by, How::Deploy).await {
            // The old version served while the new one compiled, and what it did must not count.
            Ok(deployed) => {
                let is_new = deployed.previous.as_ref() != Some(hash);
                let before = self
                    .counts(rule, |it| if is_new { it.at_swap } else { (it.events, it.faults) });
                self.followed().before.insert(rule.clone(), before);
                Step::Applied
            }
            Err(error) if error.is::<Unavailable>() => return Err(error),
            Err(error) => Step::Refused(format!("{error:#}")),
        };
        self.note(rule, Progress { step, ..progress })
    }

    /// A version that the gateway has rolled back by itself still has its file in `rules/`.
    async fn undo(&self, rule: &str, progress: Progress) -> Result<()> {
        let serving = self.version(rule);
        let mut step = Step::Undone;
        if let Some(previous) = progress
            .previous
            .as_ref()
            .filter(|previous| [&progress.hash, previous].map(Some).contains(&serving.as_ref()))
        {
            match self.deployer.rollback(rule, Some(previous), None, "fleet").await {
                Ok(_) => {}
                Err(error) if error.is::<Unavailable>() => return Err(error),
                Err(error) => step = Step::Refused(format!("it cannot go back: {error:#}")),
            }
        }
        self.note(rule, Progress { step, ..progress })
    }
}

//! A gateway's part in rollouts.
//!
//! It acts on each rollout once, and remembers that in `data/fleet.json`. So a version that someone
//! on the line puts in its place stays until the next rollout.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use tokio::task::block_in_place;

use super::records::{Progress, Rollout, Stage, Step};
use super::{Cluster, Member};
use crate::area::{Area, Unavailable};
use crate::deploy::RuleFile;
use crate::model::How;
use crate::site::{Site, write_atomically};

const FILE: &str = "fleet.json";

#[derive(Default)]
pub(super) struct Followed {
    by_rule: BTreeMap<String, Progress>,
    /// By rule, its events and faults when the rollout came.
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
    /// A rule's version, events and faults, over all areas.
    fn standing(&self, rule: &str) -> (Option<String>, (u64, u64)) {
        let all = Vec::from_iter(self.areas.values().map(Area::stats));
        let hash = all
            .iter()
            .flat_map(|stats| &stats.chain)
            .find(|it| it.rule == rule)
            .and_then(|it| it.hash.clone());
        let counts = all.iter().filter_map(|stats| stats.rules.get(rule));
        (
            hash,
            counts.fold((0, 0), |(events, faults), more| {
                (events + more.events, faults + more.faults)
            }),
        )
    }

    pub(super) fn progress(&self) -> BTreeMap<String, Progress> {
        let followed = self.followed();
        let now = |(rule, progress): (&String, &Progress)| {
            let ((hash, (events, faults)), before) =
                (self.standing(rule), followed.before.get(rule).unwrap_or(&(0, 0)));
            let serving = hash.as_ref() == Some(&progress.hash);
            (
                rule.clone(),
                Progress {
                    events: events - before.0,
                    faults: faults - before.1,
                    serving,
                    ..progress.clone()
                },
            )
        };
        followed.by_rule.iter().map(now).collect()
    }

    fn note(&self, rule: &str, progress: Progress) -> Result<()> {
        let mut followed = self.followed();
        followed.by_rule.insert(rule.to_owned(), progress);
        let bytes = serde_json::to_vec_pretty(&followed.by_rule)?;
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
                    self.apply(cluster, new, self.standing(rule).0).await?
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
        cluster.download(hash, &mut bytes).await?;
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
        let counts = self.standing(rule).1;
        self.followed().before.insert(rule.clone(), counts);
        let (file, by) = (RuleFile::new(rule, bytes)?, format!("fleet ({by})"));
        let step = match self.deployer.lock().await.deploy(&file, &by, How::Deploy).await {
            Ok(_) => Step::Applied,
            Err(error) if error.is::<Unavailable>() => return Err(error),
            Err(error) => Step::Refused(format!("{error:#}")),
        };
        self.note(rule, Progress { step, ..progress })
    }

    /// A version that the gateway has rolled back by itself still has its file in `rules/`.
    async fn undo(&self, rule: &str, progress: Progress) -> Result<()> {
        let serving = self.standing(rule).0;
        let mut step = Step::Undone;
        if let Some(previous) = progress
            .previous
            .as_ref()
            .filter(|previous| [&progress.hash, previous].map(Some).contains(&serving.as_ref()))
        {
            match self.deployer.lock().await.rollback(rule, Some(previous), "fleet").await {
                Ok(_) => {}
                Err(error) if error.is::<Unavailable>() => return Err(error),
                Err(error) => step = Step::Refused(format!("it cannot go back: {error:#}")),
            }
        }
        self.note(rule, Progress { step, ..progress })
    }
}

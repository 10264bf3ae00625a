//! The first events of a new version or of a rule that is new to its chain, and the block on one that fails them or its migration.
//!
//! The area only records a block. The loader honours it by serving the fallback in the file's place,
//! so a file that someone is working on is never overwritten.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::undoable::Undoable;
use crate::model::{Entry, How, Serving, StepVerdict, Verdict};
use crate::site::TrialSettings;
use crate::store::Store;

/// The bookmark with the blocked versions.
const BLOCKED: &str = "bars";

/// The bookmark with the trials under way. It is written with each fault, and not with each good
/// event, which would then have to wait for the disk.
const TRIALS: &str = "trials";

/// A bookmark with its new value.
pub(super) type Mark = (String, Option<String>);

#[derive(Serialize, Deserialize)]
pub(crate) struct BlockedVersion {
    /// It holds for this version on these terms. Other settings or grants may be the mend.
    pub version: Serving,
    #[serde(flatten)]
    pub fallback: Fallback,
    pub why: String,
}

/// What serves in place of a version that is blocked.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Fallback {
    /// The rule's earlier version. None if it was new to the chain, and so leaves it again.
    #[serde(rename = "fallback")]
    pub version: Option<Serving>,
    /// The rules that left the chain when it came.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub displaced: Vec<Serving>,
}

impl Fallback {
    pub(super) fn to(version: Serving) -> Self {
        Self { version: Some(version), displaced: Vec::new() }
    }

    fn is(&self, version: &Serving) -> bool {
        self.version.as_ref().is_some_and(|it| it.has_same_code(version))
    }
}

/// By rule.
pub(crate) fn blocked_versions(store: &Store) -> Result<BTreeMap<String, BlockedVersion>> {
    Ok(serde_json::from_str(store.mark(BLOCKED)?.as_deref().unwrap_or("{}"))?)
}

fn blocked_mark(blocked: &BTreeMap<String, BlockedVersion>) -> Result<Mark> {
    Ok((BLOCKED.into(), Some(serde_json::to_string(blocked)?)))
}

/// The change to the store that blocks a version.
pub(super) fn block(store: &Store, mut version: BlockedVersion) -> Result<Mark> {
    let mut blocked = blocked_versions(store)?;
    // A version that is blocked itself is nothing to go back to.
    if let Some(earlier) = blocked.get(&version.version.rule)
        && version.fallback.is(&earlier.version)
    {
        version.fallback = earlier.fallback.clone();
    }
    blocked.insert(version.version.rule.clone(), version);
    blocked_mark(&blocked)
}

/// A version that goes, and the one that takes its place.
pub(super) struct Replacement {
    pub old: Serving,
    pub new: Serving,
}

#[derive(Clone, Serialize, Deserialize)]
struct Trial {
    version: Serving,
    #[serde(flatten)]
    fallback: Fallback,
    #[serde(default)]
    events: u32,
    #[serde(default)]
    faults: u32,
    /// The streams that wait behind an event on which it has faulted.
    #[serde(default)]
    stuck_streams: BTreeSet<String>,
}

impl Trial {
    fn new(version: Serving, fallback: Fallback) -> Self {
        Self { version, fallback, events: 0, faults: 0, stuck_streams: BTreeSet::new() }
    }

    /// An event that is parked behind a fault counts as one, or else a blocked link would never
    /// bring a second.
    fn count(&mut self, entry: &Entry) {
        let step = entry.rules.iter().find(|step| *step.rule == self.version.rule);
        let mut faulted = step.map(|step| step.verdict == StepVerdict::Fault);
        match (entry.event.mode.stream(), entry.verdict, faulted) {
            (Some(stream), Verdict::Park, Some(true)) => {
                self.stuck_streams.insert(stream.into());
            }
            (Some(stream), Verdict::Park, None) if self.stuck_streams.contains(stream) => {
                faulted = Some(true);
            }
            (Some(stream), _, Some(false)) => {
                self.stuck_streams.remove(stream);
            }
            _ => {}
        }
        self.events += u32::from(faulted.is_some());
        self.faults += u32::from(faulted == Some(true));
    }
}

fn has_rule(chain: &[Serving], rule: &str) -> bool {
    chain.iter().any(|it| it.rule == rule)
}

#[derive(Default)]
pub(super) struct Trials {
    running: Undoable<Vec<Trial>>,
    /// Whether one has failed in the open transaction.
    has_failed: bool,
}

impl Trials {
    /// Begins the trials of a chain that is put in place. Gives the change to the blocked
    /// versions, if there is one.
    pub(super) fn begin(
        &mut self,
        store: &Store,
        before: &[Serving],
        chain: &[Serving],
        replacements: &[Replacement],
        how: How,
        migrated: bool,
    ) -> Result<Option<Mark>> {
        let running = self.running.change();
        if running.is_empty()
            && let Some(stored) = store.mark(TRIALS)?
        {
            *running = serde_json::from_str(&stored)?;
        }
        let mut ended = Vec::new();
        for trial in std::mem::take(running) {
            let tried = &trial.version;
            match chain.iter().find(|it| it.rule == tried.rule && it.has_same_code(tried)) {
                Some(same) => running.push(Trial { version: same.clone(), ..trial }),
                None => ended.push(trial),
            }
        }
        let mut blocked = blocked_versions(store)?;
        let were_blocked = blocked.len();
        let displaced =
            before.iter().filter(|old| old.hash.is_some() && !has_rule(chain, &old.rule));
        let displaced = Vec::from_iter(displaced.cloned());
        for new in chain.iter().filter(|new| new.hash.is_some()) {
            let old = replacements.iter().find(|it| it.new.rule == new.rule).map(|it| &it.old);
            // An area's first chain has nothing to go back to.
            let is_newcomer = !before.is_empty() && !has_rule(before, &new.rule);
            let is_fallback = blocked.get(&new.rule).is_some_and(|it| it.fallback.is(new));
            if is_fallback || (old.is_none() && !is_newcomer) {
                continue;
            }
            // A version that has failed its trial, or was faulting on it, is none either.
            let failed = blocked.remove(&new.rule);
            let failed = failed.filter(|it| old.is_some_and(|old| old.has_same_code(&it.version)));
            let failing = ended.iter().find(|it| it.version.rule == new.rule && it.faults > 0);
            let earlier = failed.map(|it| it.fallback).or(failing.map(|it| it.fallback.clone()));
            let fallback = match old.filter(|_| !is_newcomer) {
                Some(old) => earlier.unwrap_or_else(|| Fallback::to(old.clone())),
                None => Fallback { version: None, displaced: displaced.clone() },
            };
            // An old version that cannot migrate back must not meet tables in a new shape unasked.
            let can_go_back = !(migrated && new.migrates())
                || fallback.version.as_ref().is_none_or(Serving::migrates);
            if how != How::Rollback && can_go_back && !fallback.is(new) {
                running.push(Trial::new(new.clone(), fallback));
            }
        }
        (blocked.len() != were_blocked).then(|| blocked_mark(&blocked)).transpose()
    }

    /// The bookmark that keeps the trials across a restart.
    pub(super) fn mark(&self) -> Result<Mark> {
        let running = Some(self.running.get()).filter(|running| !running.is_empty());
        Ok((TRIALS.into(), running.map(serde_json::to_string).transpose()?))
    }

    /// Counts a decided event against the versions on trial, and has its entry keep a fault or a
    /// trial's end. Gives the versions that have failed.
    pub(super) fn judge(
        &mut self,
        entry: &mut Entry,
        limits: TrialSettings,
    ) -> Result<Vec<BlockedVersion>> {
        if self.running.get().is_empty() {
            return Ok(Vec::new());
        }
        let running = self.running.change();
        let faults = |trials: &[Trial]| Vec::from_iter(trials.iter().map(|trial| trial.faults));
        let faults_before = faults(running);
        running.iter_mut().for_each(|trial| trial.count(entry));
        running.retain(|trial| trial.events <= limits.events);
        let failed = running.extract_if(.., |trial| trial.faults >= limits.faults.get());
        let blocked = failed.map(|Trial { version, fallback, events, faults, .. }| {
            let why =
                format!("it faulted in {faults} of its first {events} events and was rolled back");
            BlockedVersion { version, fallback, why }
        });
        let blocked = Vec::from_iter(blocked);
        self.has_failed |= !blocked.is_empty();
        if faults(running) != faults_before {
            entry.marks.push(self.mark()?);
        }
        Ok(blocked)
    }

    /// Returns whether a version has been blocked, so that the chain must be loaded without it.
    pub(super) fn commit(&mut self) -> bool {
        self.running.commit();
        std::mem::take(&mut self.has_failed)
    }

    pub(super) fn roll_back(&mut self) {
        self.running.roll_back();
        self.has_failed = false;
    }
}

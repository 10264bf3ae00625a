//! A new version's first events, and the block on one that fails them or its migration.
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

/// The bookmark with the trials of versions that were deployed while no gateway ran.
const TRIALS: &str = "trials";

/// A bookmark with its new value.
pub(super) type Mark = (String, Option<String>);

#[derive(Serialize, Deserialize)]
pub(crate) struct BlockedVersion {
    /// It holds for this version on these terms. Other settings or grants may be the mend.
    pub version: Serving,
    pub fallback: Serving,
    pub why: String,
}

/// By rule.
pub(crate) fn blocked_versions(store: &Store) -> Result<BTreeMap<String, BlockedVersion>> {
    Ok(serde_json::from_str(store.mark(BLOCKED)?.as_deref().unwrap_or("{}"))?)
}

fn blocked_mark(blocked: &BTreeMap<String, BlockedVersion>) -> Result<Mark> {
    Ok((BLOCKED.into(), Some(serde_json::to_string(blocked)?)))
}

/// The change to the store that blocks a version.
pub(super) fn block(store: &Store, version: BlockedVersion) -> Result<Mark> {
    let mut blocked = blocked_versions(store)?;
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
    fallback: Serving,
    #[serde(skip)]
    events: u32,
    #[serde(skip)]
    faults: u32,
    /// The streams that wait behind an event on which it has faulted.
    #[serde(skip)]
    stuck_streams: BTreeSet<String>,
}

impl Trial {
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
        chain: &[Serving],
        replacements: &[Replacement],
        how: How,
        migrated: bool,
    ) -> Result<Option<Mark>> {
        let running = self.running.change();
        if let Some(waiting) = store.mark(TRIALS)? {
            *running = serde_json::from_str(&waiting)?;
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
        for Replacement { old, new } in replacements {
            if blocked.get(&new.rule).is_some_and(|it| it.fallback.hash == new.hash) {
                continue;
            }
            blocked.remove(&new.rule);
            // A version that was itself faulting on trial is nothing to go back to.
            let failing = ended.iter().find(|it| it.version.rule == new.rule && it.faults > 0);
            let fallback = failing.map_or(old, |trial| &trial.fallback);
            // An old version that cannot migrate back must not meet tables in a new shape unasked.
            let can_go_back = !(migrated && new.migrates()) || fallback.migrates();
            if how != How::Rollback && can_go_back && fallback.hash != new.hash {
                running.push(Trial {
                    version: new.clone(),
                    fallback: fallback.clone(),
                    events: 0,
                    faults: 0,
                    stuck_streams: BTreeSet::new(),
                });
            }
        }
        (blocked.len() != were_blocked).then(|| blocked_mark(&blocked)).transpose()
    }

    /// The change to the bookmark that keeps trials until a gateway takes them up.
    pub(super) fn mark(&self, store: &Store, serves: bool) -> Result<Option<Mark>> {
        let running = self.running.get();
        let waiting = !serves && !running.is_empty();
        let value = waiting.then(|| serde_json::to_string(running)).transpose()?;
        Ok((value != store.mark(TRIALS)?).then(|| (TRIALS.into(), value)))
    }

    /// Counts a decided event against the versions on trial. Gives those that have failed.
    pub(super) fn judge(&mut self, entry: &Entry, limits: TrialSettings) -> Vec<BlockedVersion> {
        if self.running.get().is_empty() {
            return Vec::new();
        }
        let running = self.running.change();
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
        blocked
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

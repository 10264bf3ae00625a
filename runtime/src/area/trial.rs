//! A new version's first events, and the bar on one that fails them or its migration.
//!
//! The area only records a bar. The loader honours it by serving the fallback in the file's place,
//! so a file that someone is working on is never overwritten.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::worker::Worker;
use crate::model::{Entry, Event, How, Mode, Payload, Serving, StepVerdict, Verdict};
use crate::store::Store;

const BARS: &str = "bars";

/// The bookmark with the trials of versions that were deployed while no gateway ran.
const TRIALS: &str = "trials";

#[derive(Serialize, Deserialize)]
pub(crate) struct BlockedVersion {
    /// It holds for this version on these terms. Other settings or grants may be the mend.
    pub version: Serving,
    pub fallback: Serving,
    pub why: String,
}

/// By rule.
pub(crate) fn bars(store: &Store) -> Result<BTreeMap<String, BlockedVersion>> {
    Ok(serde_json::from_str(store.mark(BARS)?.as_deref().unwrap_or("{}"))?)
}

#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    version: Serving,
    fallback: Serving,
    #[serde(skip)]
    events: u32,
    #[serde(skip)]
    faults: u32,
    /// The streams that wait behind an event on which it has faulted.
    #[serde(skip)]
    blocked: BTreeSet<String>,
}

impl Trial {
    /// An event that is parked behind a fault counts as one, or else a blocked link would never
    /// bring a second.
    fn count(&mut self, entry: &Entry) {
        let step = entry.rules.iter().find(|step| *step.rule == self.version.rule);
        let mut faulted = step.map(|step| step.verdict == StepVerdict::Fault);
        match (entry.event.mode.stream(), entry.verdict, faulted) {
            (Some(stream), Verdict::Park, Some(true)) => drop(self.blocked.insert(stream.into())),
            (Some(stream), Verdict::Park, None) if self.blocked.contains(stream) => {
                faulted = Some(true);
            }
            (Some(stream), _, Some(false)) => drop(self.blocked.remove(stream)),
            _ => {}
        }
        self.events += u32::from(faulted.is_some());
        self.faults += u32::from(faulted == Some(true));
    }
}

impl Worker {
    /// `replaced` pairs each old version with the new one in `now`.
    pub(super) fn begin_trials(
        &mut self,
        now: &[Serving],
        replaced: &[(Serving, &Serving)],
        how: How,
        migrated: bool,
    ) -> Result<()> {
        if let Some(waiting) = self.store.mark(TRIALS)? {
            self.trials = serde_json::from_str(&waiting)?;
        }
        let mut ended = Vec::new();
        for trial in std::mem::take(&mut self.trials) {
            let Serving { rule, hash, .. } = &trial.version;
            match now.iter().find(|it| it.rule == *rule && it.hash == *hash) {
                Some(same) => self.trials.push(Trial { version: same.clone(), ..trial }),
                None => ended.push(trial),
            }
        }
        let mut bars = bars(&self.store)?;
        let barred = bars.len();
        for (old, new) in replaced {
            let is_fallback = bars.get(&new.rule).is_some_and(|bar| bar.fallback.hash == new.hash);
            if is_fallback {
                continue;
            }
            bars.remove(&new.rule);
            // A version that was itself faulting on trial is nothing to go back to.
            let failing = ended.iter().find(|it| it.version.rule == new.rule && it.faults > 0);
            let fallback = failing.map_or(old, |trial| &trial.fallback);
            // An old version that cannot migrate back must not meet tables in a new shape unasked.
            let can_go_back = !(migrated && new.migrates()) || fallback.migrates();
            if how != How::Rollback && can_go_back && fallback.hash != new.hash {
                self.trials.push(Trial {
                    version: (*new).clone(),
                    fallback: fallback.clone(),
                    events: 0,
                    faults: 0,
                    blocked: BTreeSet::new(),
                });
            }
        }
        if bars.len() == barred { Ok(()) } else { self.record_bars(&bars) }
    }

    /// The change to the bookmark that keeps trials until a gateway takes them up.
    pub(super) fn trials_mark(&self, serves: bool) -> Result<Option<(String, Option<String>)>> {
        let waiting = !serves && !self.trials.is_empty();
        let value = waiting.then(|| serde_json::to_string(&self.trials)).transpose()?;
        Ok((value != self.store.mark(TRIALS)?).then(|| (TRIALS.into(), value)))
    }

    /// Counts a decided event against the versions on trial.
    pub(super) fn judge_trials(&mut self, entry: &Entry) -> Result<()> {
        let limits = self.settings.trial;
        self.trials.iter_mut().for_each(|trial| trial.count(entry));
        self.trials.retain(|trial| trial.events <= limits.events);
        for trial in
            Vec::from_iter(self.trials.extract_if(.., |trial| trial.faults >= limits.faults.get()))
        {
            let why = format!(
                "it faulted in {} of its first {} events and was rolled back",
                trial.faults, trial.events
            );
            self.bar(&trial.version, &trial.fallback, &why)?;
            self.shared.wants_reload.store(true, Ordering::Relaxed);
        }
        Ok(())
    }

    pub(super) fn bar(&mut self, version: &Serving, fallback: &Serving, why: &str) -> Result<()> {
        let mut bars = bars(&self.store)?;
        let bar = BlockedVersion {
            version: version.clone(),
            fallback: fallback.clone(),
            why: why.to_owned(),
        };
        bars.insert(version.rule.clone(), bar);
        self.record_bars(&bars)
    }

    fn record_bars(&mut self, bars: &BTreeMap<String, BlockedVersion>) -> Result<()> {
        let marks = vec![(BARS.into(), Some(serde_json::to_string(bars)?))];
        let notice = Event::new(Payload::Notice { name: "bar".into() }, Mode::Offer);
        self.record(&Entry { marks, ..self.entry(notice) })
    }
}

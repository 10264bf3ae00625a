//! A new version's first events, and the bar on one that fails them or its migration.
//!
//! The area only records a bar. The loader honours it by serving the fallback in the file's place,
//! so a file that someone is working on is never overwritten.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::worker::Worker;
use crate::model::{Entry, Event, How, Mode, Payload, Serving, StepVerdict};
use crate::store::Store;

const BARS: &str = "bars";

#[derive(Serialize, Deserialize)]
pub(crate) struct Bar {
    /// It holds for this version on these terms. Other settings or grants may be the mend.
    pub version: Serving,
    pub fallback: Serving,
    pub why: String,
}

/// By rule.
pub(crate) fn bars(store: &Store) -> Result<BTreeMap<String, Bar>> {
    Ok(serde_json::from_str(store.mark(BARS)?.as_deref().unwrap_or("{}"))?)
}

pub(super) fn migrates(rule: &Serving) -> bool {
    rule.events.iter().any(|wanted| wanted.kind == "migrate")
}

pub(super) struct Trial {
    version: Serving,
    fallback: Serving,
    events: u32,
    faults: u32,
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
        self.trials.retain_mut(|trial| {
            let same = now
                .iter()
                .find(|it| it.rule == trial.version.rule && it.hash == trial.version.hash);
            same.map(|same| trial.version = same.clone()).is_some()
        });
        let mut bars = bars(&self.store)?;
        let barred = bars.len();
        for (old, new) in replaced {
            let is_fallback = bars.get(&new.rule).is_some_and(|bar| bar.fallback.hash == new.hash);
            if is_fallback {
                continue;
            }
            bars.remove(&new.rule);
            // An old version that cannot migrate back must not meet tables in a new shape unasked.
            let can_go_back = !(migrated && migrates(new)) || migrates(old);
            if how != How::Rollback && can_go_back {
                self.trials.push(Trial {
                    version: (*new).clone(),
                    fallback: old.clone(),
                    events: 0,
                    faults: 0,
                });
            }
        }
        if bars.len() == barred { Ok(()) } else { self.record_bars(&bars) }
    }

    /// Counts a decided event against the versions on trial.
    pub(super) fn judge_trials(&mut self, entry: &Entry) -> Result<()> {
        let limits = self.settings.trial;
        for trial in &mut self.trials {
            for step in entry.rules.iter().filter(|step| *step.rule == trial.version.rule) {
                trial.events += 1;
                trial.faults += u32::from(step.verdict == StepVerdict::Fault);
            }
        }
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
        let bar = Bar { version: version.clone(), fallback: fallback.clone(), why: why.to_owned() };
        bars.insert(version.rule.clone(), bar);
        self.record_bars(&bars)
    }

    fn record_bars(&mut self, bars: &BTreeMap<String, Bar>) -> Result<()> {
        let marks = vec![(BARS.into(), Some(serde_json::to_string(bars)?))];
        let notice = Event::new(Payload::Notice { name: "bar".into() }, Mode::Offer);
        self.record(&Entry { marks, ..self.entry(notice) })
    }
}

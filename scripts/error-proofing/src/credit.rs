//! Entering a status in its engine's record. One that brings nothing new changes nothing.

use linegate_sdk::Result;
use linegate_sdk::plc::{Finding, Release, Status};

use crate::ErrorProofing;
use crate::job::Job;
use crate::master::ControlBox;
use crate::record::{Engine, Outcome, Part};

/// What a status has brought about.
#[derive(Default)]
pub struct News {
    pub has_ended: bool,
    /// The operator has recovered from a wrong feed.
    pub has_recovered: bool,
}

impl ErrorProofing {
    pub(crate) fn credit(
        &self,
        control: &ControlBox,
        job: &mut Job,
        status: &Status,
    ) -> Result<News> {
        let release = job.prove(control, status, self.report_within);
        let Some(mut engine) = job.record()? else { return Ok(News::default()) };
        let before = engine.parts[&job.part].clone();
        let mut part = before.clone();
        part.complete = status.complete && job.leftover.is_none();
        let has_recovered = enter(&mut part, &status.finding);
        part.result = match release {
            Release::Held => Outcome::Open,
            Release::Forced => Outcome::Forced,
            Release::Normal if part.faults().is_empty() => Outcome::Passed,
            Release::Normal => Outcome::Failed,
        };
        if before.result != Outcome::Open {
            return revise(engine, &job.part, part).map(|()| News::default());
        }
        if part == before {
            return Ok(News::default());
        }
        if before.wrong_materials.iter().any(|material| !part.wrong_materials.contains(material)) {
            engine.note(format!(
                "{} had shown wrong materials {:?}",
                job.part, before.wrong_materials
            ));
        }
        if has_recovered {
            engine.note(format!("{} recovered from a wrong feed", job.part));
        }
        let has_ended = part.result != Outcome::Open;
        if has_ended {
            engine.end_part(&job.part, part);
        } else {
            engine.parts.insert(job.part.clone(), part);
        }
        engine.store()?;
        Ok(News { has_ended, has_recovered })
    }
}

/// Returns whether it ends the alarm of a wrong feed.
fn enter(part: &mut Part, finding: &Finding) -> bool {
    match finding {
        Finding::Picks(wrong) => part.wrong_materials.clone_from(wrong),
        Finding::Tightenings(left) => part.tightenings_left.clone_from(left),
        Finding::Vision(error) => part.vision_error = *error,
        Finding::Feed(flag) => return part.feed.get_or_insert_default().recover(*flag),
        Finding::Other => {}
    }
    false
}

/// A box reports on a part that has ended. Of two reports that disagree, the worse one stands.
fn revise(mut engine: Engine, name: &str, mut part: Part) -> Result<()> {
    let before = engine.parts[name].result;
    if part.result == Outcome::Open {
        // A box may clear its status byte once the engine has gone.
        part.complete = true;
        part.result = if part.faults().is_empty() { before } else { Outcome::Failed };
    }
    if before == Outcome::Untested || part.result <= before {
        return Ok(());
    }
    if !std::mem::take(&mut part.unreleased) {
        engine
            .note(format!("{name} contradicted its own report, by which it had {}", before.word()));
    }
    engine.end_part(name, part);
    engine.store()
}

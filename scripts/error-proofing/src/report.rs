//! A box's status: progress, a release, or the trace of a power cut.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::plc::{Finding, Order, Release, Status};
use linegate_sdk::{Result, clock, log, timers};

use crate::master::{self, ControlBox, Kind};
use crate::record::{Outcome, forced_alarm};
use crate::slot::{self, DOUBT, Job, SLOTS, Slot};
use crate::{ErrorProofing, feed};

impl ErrorProofing {
    pub(crate) fn report(&self, status: &Status) -> Result<()> {
        let mut senders = Vec::new();
        for control in master::boxes()?.into_iter().filter(|it| may_have_sent(it, status)) {
            senders.push((SLOTS.get_or_default(&control.id())?, control));
        }
        // A cleared box names no command, so boxes that share an address cannot be told apart.
        let is_unclear = status.command == 0 && senders.len() > 1;
        if is_unclear && senders.iter().any(|(slot, _)| slot.is_blank()) {
            return Ok(());
        }
        for (mut slot, control) in senders {
            let before = Slot::clone(&slot);
            if is_unclear {
                self.doubt(&control, &mut slot)?;
            } else {
                slot.reported = status.eid;
                self.follow(&control, &mut slot, status)?;
            }
            if *slot != before {
                slot.save()?;
            }
        }
        Ok(())
    }

    /// Data would restart the test of a box that was not cleared, so it gets time to report.
    fn doubt(&self, control: &ControlBox, slot: &mut Slot) -> Result<()> {
        if let Some(job) = slot.current.as_mut().filter(|job| job.started && !job.doubted)
            && job.open()?.is_some()
        {
            job.doubted = true;
            timers::set(&format!("{DOUBT}{}", control.id()), clock::now() + self.report_within, ());
        }
        Ok(())
    }

    /// The time of a doubted box is up.
    pub(crate) fn settle_doubt(&self, id: &str) -> Result<()> {
        let boxes = master::boxes()?;
        let Some(control) = boxes.iter().find(|it| it.id() == id) else { return Ok(()) };
        let mut slot = SLOTS.get_or_default(id)?;
        let Some(job) = slot.current.as_mut().filter(|job| job.doubted) else { return Ok(()) };
        self.send_again(control, job)?;
        slot.save()
    }

    fn follow(&self, control: &ControlBox, slot: &mut Slot, status: &Status) -> Result<()> {
        if let Some(job) = slot.overtaken.as_ref().filter(|job| job.eid == status.eid) {
            return credit(control, job, status, false);
        }
        let Some(job) = &mut slot.current else { return Ok(()) };
        if status.eid == 0 && job.started {
            return self.send_again(control, job);
        }
        if status.eid != job.eid {
            return Ok(());
        }
        job.doubted = false;
        if !std::mem::replace(&mut job.started, true) {
            slot::satisfied(control);
            if let Some(engine) = job.open()? {
                slot::expect(control, self.release_within);
                feed::catch_up(control, job, &engine);
            }
        }
        credit(control, job, status, true)?;
        slot.overtaken.take().map_or(Ok(()), Job::give_up)
    }

    /// The box has lost its data. Until it reports the EID anew, its idle statuses mean nothing.
    fn send_again(&self, control: &ControlBox, job: &mut Job) -> Result<()> {
        let Some(mut engine) = job.open()? else { return Ok(()) };
        let part = &engine.parts[&job.part];
        let order = match &part.feed {
            Some(feed) => Order::Feed(feed.lamp as u8),
            None => control.order(&part.recipe)?,
        };
        control.send(job.eid, order, true);
        (job.started, job.doubted) = (false, false);
        slot::expect(control, self.report_within);
        engine.note(format!("{} fell back to EID 0 and was sent its data again", job.part));
        engine.store()
    }
}

/// A box cannot report while its port is closed or the gateway is down, so its silence says nothing.
pub fn drop_doubts<'a>(boxes: impl Iterator<Item = &'a ControlBox>) -> Result<()> {
    for control in boxes {
        let mut slot = SLOTS.get_or_default(&control.id())?;
        if slot.current.as_mut().is_some_and(|job| std::mem::take(&mut job.doubted)) {
            slot.save()?;
        }
    }
    Ok(())
}

fn may_have_sent(control: &ControlBox, status: &Status) -> bool {
    let fits = match status.command {
        0 => status.eid == 0,
        // With EID 0 it only confirms a layout.
        1 => control.kind == Kind::Rack && status.eid != 0,
        command => command == control.kind as u8,
    };
    fits && control.link == status.link && control.address == status.address
}

/// Enters a status in its engine's record. One that brings nothing new changes nothing.
fn credit(control: &ControlBox, job: &Job, status: &Status, is_current: bool) -> Result<()> {
    let Some(mut engine) = job.open()? else { return Ok(()) };
    let mut part = engine.parts[&job.part].clone();
    part.complete = status.complete;
    match &status.finding {
        Finding::Picks(wrong) => {
            if part.wrong_materials.iter().any(|material| !wrong.contains(material)) {
                engine.note(format!(
                    "{} had shown wrong materials {:?}",
                    job.part, part.wrong_materials
                ));
            }
            part.wrong_materials.clone_from(wrong);
        }
        Finding::Tightenings(left) => part.tightenings_left.clone_from(left),
        Finding::Vision(error) => part.vision_error = *error,
        Finding::Feed(recovered) => {
            if part.feed.get_or_insert_default().recover(*recovered) {
                engine.note(format!("{} recovered from a wrong feed", job.part));
                if is_current && status.release == Release::Held {
                    feed::show(control, job, feed::Lamp::Start);
                }
            }
        }
        Finding::Other => {}
    }
    part.result = match status.release {
        Release::Held => Outcome::Open,
        Release::Forced => Outcome::Forced,
        Release::Normal if part.faults().is_empty() => Outcome::Passed,
        Release::Normal => Outcome::Failed,
    };
    if part == engine.parts[&job.part] {
        return Ok(());
    }
    if part.result != Outcome::Open {
        log::info(&part.summary(&job.part));
        if is_current {
            slot::satisfied(control);
            if control.kind == Kind::Feed {
                control.send(0, Order::Feed(feed::IDLE), false);
            }
        }
    }
    if part.result == Outcome::Forced {
        let message = format!("engine {} was released by force at {}", job.engine, job.part);
        alarms::raise(&forced_alarm(&job.engine), Severity::Critical, &message);
    }
    engine.parts.insert(job.part.clone(), part);
    engine.store()
}

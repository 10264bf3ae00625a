//! A box's status: which engine it is about, or the trace of a power cut.

use linegate_sdk::plc::{Order, Status};
use linegate_sdk::{Result, clock};

use crate::job::{Job, unknown_state};
use crate::master::{self, ControlBox, Kind};
use crate::slot::{self, SLOTS, Slot, Wait};
use crate::{ErrorProofing, orders};

/// The command under which some racks report after a layout.
const LAYOUT: u8 = 1;

impl ErrorProofing {
    pub(crate) fn report(&self, status: &Status) -> Result<()> {
        let mut senders = Vec::new();
        for control in master::boxes()?.into_iter().filter(|it| may_have_sent(it, status)) {
            senders.push((SLOTS.get_or_default(&control.id())?, control));
        }
        // A cleared box names no command, so boxes that share an address cannot be told apart.
        let is_unclear = status.command == 0 && senders.len() > 1;
        let is_any_blank = senders.iter().any(|(slot, _)| slot.is_blank());
        for (mut slot, control) in senders {
            let before = Slot::clone(&slot);
            if !is_unclear {
                slot.reported = status.eid;
                self.follow(&control, &mut slot, status)?;
                orders::repeat(&control, &mut slot)?;
            } else if let Some(job) = slot.current.as_mut().filter(|_| !is_any_blank) {
                self.doubt(&control, job)?;
            }
            if *slot != before {
                slot.save()?;
            }
        }
        Ok(())
    }

    fn follow(&self, control: &ControlBox, slot: &mut Slot, status: &Status) -> Result<()> {
        // A layout brings a rack its EID and no test, and need not clear its status byte.
        let says_nothing =
            |job: &Job| status.command == LAYOUT && (!job.started || job.leftover.is_some());
        if let Some(job) = slot.overtaken.as_mut().filter(|job| job.eid == status.eid) {
            if job.ends.is_some_and(|ends| ends <= clock::now()) {
                job.give_up()?;
            }
            return if says_nothing(job) {
                Ok(())
            } else {
                self.credit(control, job, status).map(drop)
            };
        }
        let Some(job) = &mut slot.current else { return Ok(()) };
        match status.eid {
            eid if eid == job.eid && job.awaits_layout && status.command == LAYOUT => {
                slot.layout = master::layout(control)?;
                self.send_picks(control, job)
            }
            eid if eid == job.eid && (job.awaits_layout || says_nothing(job)) => Ok(()),
            eid if eid == job.eid => self.follow_current(control, slot, status),
            _ if !job.started => Ok(()),
            0 => self.send_again(control, job),
            eid => self.stray(control, job, eid),
        }
    }

    fn follow_current(&self, control: &ControlBox, slot: &mut Slot, status: &Status) -> Result<()> {
        let Some(job) = &mut slot.current else { return Ok(()) };
        let (stage, was_started) = (job.stage(control), job.started);
        job.doubted = false;
        let news = self.credit(control, job, status)?;
        if news.has_ended || stage != job.stage(control) {
            slot::satisfied(&control.id());
            if job.open()?.is_some() {
                self.expect(control, job);
            }
        }
        if let Some(state) = unknown_state(status).filter(|_| !job.garbled)
            && job.open()?.is_some()
        {
            job.garbled = true;
            let what = format!(
                "reports the status {state:02X} for engine {}, which is no release; have its PLC send 3F, or FF for a forced one",
                job.engine
            );
            slot::complain(&control.id(), job, &what);
        }
        if news.has_ended && control.kind == Kind::Feed {
            orders::idle(control, slot);
        } else if news.has_recovered || (!was_started && control.kind == Kind::Feed) {
            // A first report may answer a frame from before the material's scan.
            slot.repeat = None;
        } else if !was_started {
            orders::settle_layout(control, slot)?;
        }
        slot.overtaken.take().map_or(Ok(()), |job| job.give_up())
    }

    fn send_picks(&self, control: &ControlBox, job: &mut Job) -> Result<()> {
        let Some(engine) = job.open()? else { return Ok(()) };
        control.send(job.eid, control.order(&engine.parts[&job.part].recipe)?, true);
        job.awaits_layout = false;
        slot::satisfied(&control.id());
        self.expect(control, job);
        Ok(())
    }

    /// The box has another engine's data, or a second box has its address.
    fn stray(&self, control: &ControlBox, job: &mut Job, eid: u8) -> Result<()> {
        let Some(mut engine) = job.open()? else { return Ok(()) };
        if !std::mem::replace(&mut job.strayed, true) {
            let what = format!(
                "reports EID {eid} while it tests engine {} under EID {}; check that no second box has its address",
                job.engine, job.eid
            );
            slot::complain(&control.id(), job, &what);
            engine.note(format!("{} reported EID {eid} in mid-test", job.part));
            engine.store()?;
        }
        self.doubt(control, job)
    }

    /// Data would restart the test of a box that still has its own, so it gets time to report.
    fn doubt(&self, control: &ControlBox, job: &mut Job) -> Result<()> {
        if job.started && !job.doubted && job.open()?.is_some() {
            job.doubted = true;
            Wait::Doubt.set(&control.id(), self.report_within);
        }
        Ok(())
    }

    /// The time of a doubted box is up.
    pub(crate) fn settle_doubt(&self, id: &str) -> Result<()> {
        let Some(control) = master::find(id)? else { return Ok(()) };
        let mut slot = SLOTS.get_or_default(id)?;
        let Some(job) = slot.current.as_mut().filter(|job| job.doubted) else { return Ok(()) };
        self.send_again(&control, job)?;
        slot.save()
    }

    /// The box has lost its data. Until it reports the EID anew, its idle statuses mean nothing.
    fn send_again(&self, control: &ControlBox, job: &mut Job) -> Result<()> {
        let Some(mut engine) = job.open()? else { return Ok(()) };
        let part = &engine.parts[&job.part];
        let order = match &part.feed {
            Some(feed) => Order::Feed(feed.lamp as u8),
            None => control.order(&part.recipe)?,
        };
        orders::start(control, job, order)?;
        self.expect(control, job);
        let cause = if job.strayed { "lost its EID" } else { "fell back to EID 0" };
        engine.note(format!("{} {cause} and was sent its data again", job.part));
        engine.store()
    }
}

/// A box cannot report while its port is closed or the gateway is down, so its silence says nothing.
pub fn drop_doubt(control: &ControlBox) -> Result<()> {
    let mut slot = SLOTS.get_or_default(&control.id())?;
    if slot.current.as_mut().is_some_and(|job| std::mem::take(&mut job.doubted)) {
        slot.save()?;
    }
    Ok(())
}

fn may_have_sent(control: &ControlBox, status: &Status) -> bool {
    let fits = match status.command {
        0 => status.eid == 0,
        // With EID 0 it only confirms a layout.
        LAYOUT => control.kind == Kind::Rack && status.eid != 0,
        command => command == control.kind as u8,
    };
    fits && control.link == status.link && control.address == status.address
}

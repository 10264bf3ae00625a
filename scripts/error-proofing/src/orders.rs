//! What the boxes are sent, and saying it again until they show that they have it.
//!
//! The link repeats an engine's data until its first report, and no longer: each copy restarts the
//! test. Everything else is repeated from here. A repeat follows a report where it can, so that it
//! overwrites no release that the box has yet to report.

use linegate_sdk::effects::SendOptions;
use linegate_sdk::plc::{self, Assignment, Order};
use linegate_sdk::{Duration, Result, Time, clock};
use serde::{Deserialize, Serialize};

use crate::job::Job;
use crate::master::{self, ControlBox, Kind, Reports};
use crate::record::Outcome;
use crate::slot::{SLOTS, Slot, Wait};

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// How long a lamp's repeat waits for a report to follow.
const UNASKED: Duration = Duration::from_secs(2);

/// A rack that has been cleared takes its EID from a layout, and then looks as if it had its picks.
/// So a layout in mid-engine goes only just after a report that shows it has them.
const FRESH: Duration = Duration::from_secs(5);

#[derive(Clone, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Repeat {
    due: Time,
    pause: Duration,
}

/// Gives a box the data of a job, and a rack its layout before that.
pub fn start(control: &ControlBox, job: &mut Job, order: Order) -> Result<()> {
    (job.started, job.doubted, job.leftover) = (false, false, None);
    let layout = master::layout(control)?;
    job.awaits_layout = layout.is_some() && control.reports == Reports::Layout;
    if let Some(places) = layout {
        control.send(job.eid, Order::Layout(places), job.awaits_layout);
    }
    if !job.awaits_layout {
        control.send(job.eid, order, control.reports != Reports::Release);
    }
    Ok(())
}

/// Tells a box that there is no engine.
pub fn idle(control: &ControlBox, slot: &mut Slot) {
    control.send(0, control.no_order(), false);
    slot.is_told_idle = true;
    pause(slot, FIRST_PAUSE);
}

/// Begins the repeats of something that has just been sent.
pub fn said(control: &ControlBox, slot: &mut Slot) {
    pause(slot, FIRST_PAUSE);
    wake_for_lamp(control, slot);
}

fn pause(slot: &mut Slot, pause: Duration) {
    slot.repeat = Some(Repeat { due: clock::now() + pause, pause });
}

/// A feed box that reports only changes is silent about a lamp that it has missed.
fn wake_for_lamp(control: &ControlBox, slot: &Slot) {
    if let Some(repeat) = slot.repeat.as_ref().filter(|_| control.kind == Kind::Feed) {
        Wait::Repeat.set(&control.id(), (repeat.due + UNASKED).since(clock::now()));
    }
}

/// A rack's layout, or its row of `boxes`, has changed.
pub fn renew_layout(control: &ControlBox) -> Result<()> {
    let Some(places) = master::layout(control)? else { return Ok(()) };
    let mut slot = SLOTS.get_or_default(&control.id())?;
    if slot.layout.as_ref() != Some(&places)
        && let Some(mut engine) = slot.current.as_ref().map(Job::open).transpose()?.flatten()
    {
        engine.note(format!("the layout of {} changed in mid-test", control.name));
        engine.store()?;
    }
    slot.repeat = None;
    slot.save()?;
    offer_layout(control)
}

/// Sends a rack its layout, unless it is at work: then that must wait for its next report.
pub fn offer_layout(control: &ControlBox) -> Result<()> {
    let Some(places) = master::layout(control)? else { return Ok(()) };
    match &SLOTS.get_or_default(&control.id())?.current {
        Some(job) if job.open()?.is_some() => {
            if !job.started && control.reports != Reports::Release {
                control.send(job.eid, Order::Layout(places), job.awaits_layout);
            }
        }
        _ => control.send(0, Order::Layout(places), false),
    }
    Ok(())
}

/// A rack's first report of its picks shows that it listens. A new layout goes once more, in case
/// the rack began to listen between the two.
pub fn settle_layout(control: &ControlBox, slot: &mut Slot) -> Result<()> {
    let layout = master::layout(control)?;
    if slot.layout != layout {
        slot.repeat = None;
        repeat(control, slot)?;
        slot.layout = layout;
    }
    Ok(())
}

/// Says again what a box has not shown that it has, if that is due.
pub fn repeat(control: &ControlBox, slot: &mut Slot) -> Result<()> {
    if slot.repeat.as_ref().is_some_and(|repeat| repeat.due > clock::now()) {
        return Ok(());
    }
    let Some((eid, order)) = unconfirmed(control, slot)? else { return Ok(()) };
    if matches!(order, Order::Layout(_)) && eid != 0 {
        let options = SendOptions::default().key("latest").ttl(FRESH);
        plc::send(&control.link, Assignment::new(control.address, eid, order), options);
    } else {
        control.send(eid, order, false);
    }
    let longer = slot.repeat.as_ref().map(|it| Duration::from_millis(2 * it.pause.as_millis()));
    pause(slot, longer.unwrap_or(FIRST_PAUSE).min(LONGEST_PAUSE));
    if eid != 0 {
        wake_for_lamp(control, slot);
    }
    Ok(())
}

pub fn repeat_unasked(id: &str) -> Result<()> {
    let Some(control) = master::find(id)? else { return Ok(()) };
    let mut slot = SLOTS.get_or_default(id)?;
    let before = slot.repeat.clone();
    repeat(&control, &mut slot)?;
    if slot.repeat == before { Ok(()) } else { slot.save() }
}

fn unconfirmed(control: &ControlBox, slot: &Slot) -> Result<Option<(u8, Order)>> {
    if slot.is_told_idle && slot.reported != 0 {
        return Ok(Some((0, control.no_order())));
    }
    let layout = master::layout(control)?.filter(|places| slot.layout.as_ref() != Some(places));
    let layout = layout.map(Order::Layout);
    let record = slot.current.as_ref().map(Job::record).transpose()?.flatten();
    let Some((job, engine)) = slot.current.as_ref().zip(record) else {
        return Ok(layout.map(|order| (0, order)));
    };
    let part = &engine.parts[&job.part];
    let is_at_work = job.started && slot.reported == job.eid;
    Ok(match (part.result, &part.feed) {
        (Outcome::Untested, _) => (!job.started).then_some((job.eid, Order::Vision(0))),
        (Outcome::Open, Some(feed)) => {
            let may_repeat = is_at_work || control.reports == Reports::Release;
            let is_shown = feed.is_shown(part.complete);
            (may_repeat && !is_shown).then_some((job.eid, Order::Feed(feed.lamp as u8)))
        }
        (Outcome::Open, None) => layout.filter(|_| is_at_work).map(|order| (job.eid, order)),
        _ => layout.map(|order| (0, order)),
    })
}

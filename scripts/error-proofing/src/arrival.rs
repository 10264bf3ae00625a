//! An engine at a station: its EID, its record, and each box's part.

use linegate_sdk::plc::Order;
use linegate_sdk::{Column, Result, Row, Table, event, log, refuse};
use serde::{Deserialize, Serialize};

use crate::feed::Feed;
use crate::job::{Job, Stage};
use crate::master::{self, ControlBox, Step};
use crate::record::{self, ENGINES, Engine, Outcome, Part};
use crate::slot::SLOTS;
use crate::station::at;
use crate::{ErrorProofing, barcode, orders};

pub const COUNTERS: Table<Counter> =
    Table::new("counters", "Counter")
        .declare(&[Column::integer("Last").min(0.0).max(LAST_EID as f64)]);

const LAST_EID: u8 = 127;
const LONGEST_BARCODE: usize = 200;

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Counter {
    last: u8,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Arrival {
    pub engine: String,
    pub r#type: Option<String>,
    pub station: Option<String>,
    /// Tests an engine that has been at the station before.
    #[serde(default)]
    pub again: bool,
}

/// A message is answered with the record. A scanner's operator sees only what the boxes do.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    Message,
    Scanner,
}

/// Vision's "no test" has no result to wait for.
fn is_tested(step: &Step) -> bool {
    step.order != Order::Vision(0)
}

impl ErrorProofing {
    pub(crate) fn arrive(&self, arrival: &Arrival, source: Source) -> Result<Engine> {
        let name = barcode(&arrival.engine);
        if name.is_empty() || name.len() > LONGEST_BARCODE {
            refuse!("an engine's barcode has 1 to {LONGEST_BARCODE} bytes, not {}", name.len());
        }
        event::about(name);
        let (boxes, station) = (master::boxes()?, arrival.station.as_deref().unwrap_or("").trim());
        if !station.is_empty() && !boxes.iter().any(|it| it.is_at(station)) {
            refuse!("no box has the Station {station}; add it to table boxes");
        }
        let earlier = ENGINES.get(name)?.map(Row::into_inner);
        if let Some(known) = earlier.as_ref().filter(|it| it.is_begun() && !arrival.again) {
            if arrival.r#type.as_ref().is_some_and(|given| *given != known.r#type) {
                refuse!("engine {name} arrived as type {}; add Again to change that", known.r#type);
            }
            let is_back = known.parts_at(station).next().is_some();
            if is_back && (source == Source::Message || !self.is_resumed(known, station, &boxes)?) {
                let result = known.result.word();
                log::info(&format!("engine {name} is scanned again, and stays {result}"));
                return Ok(known.clone());
            }
        }
        let given = arrival.r#type.as_deref().or(earlier.as_ref().map(|it| it.r#type.as_str()));
        let Some(r#type) = given.or(master::type_of(name)?).map(str::to_owned) else {
            refuse!(
                "engine {name} begins with no Type of table recipes; add one, or give its Type"
            );
        };
        let Some(steps) = master::recipe(&boxes, &r#type)? else {
            refuse!("engine {name} is of type {}, which table recipes does not have", r#type);
        };
        if !steps.iter().any(is_tested) {
            refuse!("recipe {} gives no box anything to test", r#type);
        }
        if station.is_empty() && !steps.iter().any(|step| step.control.is_at(station)) {
            refuse!("every box of recipe {} has a Station; say at which engine {name} is", r#type);
        }
        let mut engine = earlier.unwrap_or_else(|| Engine::new(name));
        engine.make_room(station, r#type);
        // The jobs of the test that has made room are no longer the record's.
        ENGINES.put(name, &engine)?;
        self.begin(&mut engine, station, steps)?;
        if !station.is_empty() {
            let is_spare =
                |it: &&ControlBox| it.is_at(station) && !engine.parts.contains_key(&it.name);
            boxes.iter().filter(is_spare).try_for_each(stand_down)?;
        }
        self.check_way(&mut engine, station);
        engine.store()?;
        Ok(engine)
    }

    /// Whether a scan of an engine that has been at the station starts its test again. It does if
    /// only another engine's scan has ended that test. A scan that cannot be followed is refused.
    fn is_resumed(&self, engine: &Engine, station: &str, boxes: &[ControlBox]) -> Result<bool> {
        let (name, rework, here) = (&engine.engine, &self.rework_code, at(station));
        let parts = || engine.parts_at(station);
        if let Some((control, part)) = parts().find(|(_, it)| it.is_bad() && !it.unreleased) {
            refuse!(
                "engine {name} is scanned again{here}, where {}; to test it again, scan {rework} and then the engine",
                part.summary(control)
            );
        }
        let (mut other, mut is_displaced) = (None, false);
        for control in boxes.iter().filter(|it| parts().any(|(name, _)| *name == it.name)) {
            let job = SLOTS.get_or_default(&control.id())?.into_inner().current;
            let its_engine = job.map(|job| job.engine);
            is_displaced |= its_engine.as_ref() != Some(name);
            other = other.or(its_engine.filter(|engine| engine != name));
        }
        let is_open = parts().any(|(_, part)| part.result == Outcome::Open);
        if (is_open && is_displaced) || parts().any(|(_, part)| part.unreleased) {
            return Ok(true);
        }
        if let Some(other) = other {
            refuse!(
                "engine {name} has passed{here}, and the boxes have the data of {other}; to test it again, scan {rework} and then the engine"
            );
        }
        Ok(false)
    }

    /// Starts the station's boxes. Those of stations that the engine has yet to reach keep it open.
    fn begin(&self, engine: &mut Engine, station: &str, steps: Vec<Step>) -> Result<()> {
        let (here, elsewhere): (Vec<_>, Vec<_>) =
            steps.into_iter().partition(|step| step.control.is_at(station));
        for Step { control, cell, .. } in elsewhere.into_iter().filter(is_tested) {
            let part = Part::waiting(cell, &control.station);
            engine.parts.entry(control.name.clone()).or_insert(part);
        }
        if !here.is_empty() {
            engine.eid = next_eid(&here, engine.eid)?;
            let Engine { engine: name, r#type, eid, .. } = &*engine;
            log::info(&format!("engine {name} of type {} has EID {eid}{}", r#type, at(station)));
        }
        here.into_iter().try_for_each(|step| self.assign(engine, step))
    }

    fn assign(&self, engine: &mut Engine, step: Step) -> Result<()> {
        let tested = is_tested(&step);
        let Step { control, cell, order } = step;
        let mut part =
            Part { eid: Some(engine.eid), waiting: false, ..Part::waiting(cell, &control.station) };
        match &order {
            Order::Tightenings(counts) => part.tightenings_left.clone_from(counts),
            Order::Feed(_) => part.feed = Some(Feed::default()),
            _ if !tested => part.result = Outcome::Untested,
            _ => {}
        }
        let mut slot = SLOTS.get_or_default(&control.id())?;
        let was_silent = match &slot.current {
            Some(before) => before.stage(control) < Stage::Leftover && before.open()?.is_some(),
            None => false,
        };
        slot.overtake(control)?;
        let mut job = Job::new(engine, control);
        if tested {
            orders::start(control, &mut job, order)?;
        } else {
            control.send(job.eid, order, false);
        }
        // A box that was silent for the engine before keeps its deadline, however fast they come.
        if !was_silent {
            self.expect(control, &job);
        }
        (slot.current, slot.is_told_idle) = (Some(job), false);
        orders::said(control, &mut slot);
        engine.parts.insert(control.name.clone(), part);
        slot.save()
    }

    /// Tells people of an engine that has come this far though it should not have.
    fn check_way(&self, engine: &mut Engine, station: &str) {
        let place =
            |name: &str| self.stations.iter().position(|it| it.name.eq_ignore_ascii_case(name));
        let is_before = |part: &Part| {
            let places = place(&part.station).zip(place(station));
            !part.station.is_empty() && places.is_some_and(|(its, ours)| its < ours)
        };
        let flaws = engine.parts.iter().filter_map(|(name, part)| match part.waiting {
            true => {
                is_before(part).then(|| format!("{name}{} has not tested it", at(&part.station)))
            }
            false => part.is_bad().then(|| part.summary(name)),
        });
        let flaws = Vec::from_iter(flaws).join("; ");
        if !flaws.is_empty() {
            let news = format!("is scanned{}, though {flaws}", at(station));
            record::raise_failed(&engine.engine, &news);
            engine.note(format!("it {news}"));
        }
    }
}

/// A box that has no part in a station's new engine must not go on testing the last one.
fn stand_down(control: &ControlBox) -> Result<()> {
    let mut slot = SLOTS.get_or_default(&control.id())?;
    if slot.current.as_ref().map(Job::open).transpose()?.flatten().is_some() {
        slot.withdraw(control)?;
        orders::idle(control, &mut slot);
        slot.save()?;
    }
    Ok(())
}

/// The next EID, passing over any that one of these boxes still holds from an earlier engine,
/// and the one of this engine's earlier test.
fn next_eid(steps: &[Step], earlier: u8) -> Result<u8> {
    let slots = steps.iter().map(|step| SLOTS.get_or_default(&step.control.id()));
    let slots = slots.collect::<Result<Vec<_>>>()?;
    let mut counter = COUNTERS.get_or_default("eid")?;
    for _ in 0..LAST_EID {
        counter.last = counter.last % LAST_EID + 1;
        if earlier != counter.last && !slots.iter().any(|slot| slot.holds(counter.last)) {
            counter.save()?;
            return Ok(counter.last);
        }
    }
    refuse!("the boxes hold all {LAST_EID} EIDs; spread them over several areas")
}

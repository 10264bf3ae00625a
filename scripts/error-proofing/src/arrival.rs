//! A new engine: its EID, its record, and each box's part.

use linegate_sdk::plc::Order;
use linegate_sdk::{Column, Result, Row, Table, event, log, refuse};
use serde::{Deserialize, Serialize};

use crate::feed::Feed;
use crate::master::{self, Step};
use crate::record::{self, ENGINES, Engine, Outcome, Part};
use crate::slot::{self, Job, SLOTS};
use crate::{ErrorProofing, barcode};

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
    /// Tests an engine that already has a record.
    #[serde(default)]
    pub again: bool,
}

/// Vision's "no test" has no result to wait for.
fn is_tested(step: &Step) -> bool {
    step.order != Order::Vision(0)
}

impl ErrorProofing {
    pub(crate) fn arrive(&self, arrival: &Arrival) -> Result<Engine> {
        let name = barcode(&arrival.engine);
        if name.is_empty() || name.len() > LONGEST_BARCODE {
            refuse!("an engine's barcode has 1 to {LONGEST_BARCODE} bytes, not {}", name.len());
        }
        event::about(name);
        let earlier = ENGINES.get(name)?.map(Row::into_inner);
        if let Some(known) = earlier.as_ref().filter(|_| !arrival.again) {
            if arrival.r#type.as_ref().is_some_and(|given| *given != known.r#type) {
                refuse!("engine {name} arrived as type {}; add Again to change that", known.r#type);
            }
            log::info(&format!(
                "engine {name} is scanned again, and stays {}",
                known.result.word()
            ));
            return Ok(known.clone());
        }
        let given = arrival.r#type.as_deref().or(earlier.as_ref().map(|it| it.r#type.as_str()));
        let Some(r#type) = given.or(master::type_of(name)?) else {
            refuse!(
                "engine {name} begins with no Type of table recipes; add one, or give its Type"
            );
        };
        let boxes = master::boxes()?;
        let Some(steps) = master::recipe(&boxes, r#type)? else {
            refuse!("engine {name} is of type {}, which table recipes does not have", r#type);
        };
        if !steps.iter().any(is_tested) {
            refuse!("recipe {} gives no box anything to test", r#type);
        }
        let mut engine = Engine {
            engine: name.to_owned(),
            r#type: r#type.to_owned(),
            eid: next_eid(&steps, earlier.as_ref().map(|it| it.eid))?,
            arrived: record::now(),
            ..Engine::default()
        };
        log::info(&format!("engine {name} of type {} has EID {}", engine.r#type, engine.eid));
        if let Some(earlier) = earlier {
            engine.notes = earlier.notes;
            engine.note(format!(
                "tested again; the test of {} was {}",
                earlier.arrived,
                earlier.result.word()
            ));
        }
        for step in steps {
            self.assign(&mut engine, step)?;
        }
        engine.store()?;
        Ok(engine)
    }

    fn assign(&self, engine: &mut Engine, step: Step) -> Result<()> {
        let tested = is_tested(&step);
        let Step { control, cell, order } = step;
        let mut part = Part { recipe: cell, ..Part::default() };
        match &order {
            Order::Tightenings(counts) => part.tightenings_left.clone_from(counts),
            Order::Feed(_) => part.feed = Some(Feed::default()),
            _ if !tested => part.result = Outcome::Untested,
            _ => {}
        }
        let mut slot = SLOTS.get_or_default(&control.id())?;
        let job = Job {
            engine: engine.engine.clone(),
            eid: engine.eid,
            part: control.name.clone(),
            ..Job::default()
        };
        let mut was_silent = false;
        if let Some(before) = slot.current.replace(job)
            && before.open()?.is_some()
        {
            was_silent = !before.started;
            match &slot.overtaken {
                // The box has not reported `before`, so it is likelier to be on the older job.
                Some(older) if older.open()?.is_some() => before.give_up()?,
                _ => slot.overtaken = Some(before),
            }
        }
        // A box that was silent for the engine before keeps its deadline, however fast they come.
        if !was_silent {
            slot::expect(control, self.report_within);
        }
        control.send(engine.eid, order, tested);
        engine.parts.insert(control.name.clone(), part);
        slot.save()
    }
}

/// The next EID, passing over any that one of these boxes still holds from an earlier engine,
/// and the one of this engine's earlier test.
fn next_eid(steps: &[Step], earlier: Option<u8>) -> Result<u8> {
    let slots = steps.iter().map(|step| SLOTS.get_or_default(&step.control.id()));
    let slots = slots.collect::<Result<Vec<_>>>()?;
    let mut counter = COUNTERS.get_or_default("eid")?;
    for _ in 0..LAST_EID {
        counter.last = counter.last % LAST_EID + 1;
        if earlier != Some(counter.last) && !slots.iter().any(|slot| slot.holds(counter.last)) {
            counter.save()?;
            return Ok(counter.last);
        }
    }
    refuse!("the boxes hold all {LAST_EID} EIDs; spread them over several areas")
}

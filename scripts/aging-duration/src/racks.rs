//! AgingInput and AgingOutput.

use std::collections::BTreeSet;

use battery::{EQUIPMENT, Stage, TRAYS};
use linegate_sdk::mom::{AgingOutput, Reply, ReplyBody, TrayCells};
use linegate_sdk::{Duration, Field, Result, Row, Time, Verdict, answer, clock, next, refuse};

use crate::load::{self, Clock, Load};
use crate::stay::{Stay, whole_seconds};
use crate::{AgingDuration, duty, watch};

impl AgingDuration {
    pub(crate) fn input(
        &self,
        equipment: &str,
        input: &TrayCells,
        mut load: Row<Load>,
    ) -> Result<Verdict<Reply>> {
        let barcode = &input.tray_barcode;
        let stage = self.stage_of(equipment)?;
        let cells = carried(barcode, input.serial_nos.iter().map(|cell| &cell.serial_no))?;
        let is_same_load = !load.cells.is_empty() && load.holds(&cells);

        if let Some(running) = load.running() {
            if !running.is_at(&stage, equipment) || !(is_same_load || load.cells.is_empty()) {
                refuse!("{}; it needs an AgingOutput first", running.describe(barcode));
            }
            let Some(mut stay) = Stay::resume(self, load)? else { return next() };
            cells.iter().try_for_each(|serial_no| stay.adopt(serial_no, None))?;
            return Ok(Verdict::Next(self.reply_fields(watch::go_on(stay)?.running())));
        }
        if is_same_load && load.clocks.iter().any(|clock| clock.stage == stage) {
            let last = load.clocks.last_mut().filter(|last| last.equipment_code == equipment);
            let Some(last) = last else { refuse!("{}", has_left(barcode, &stage)) };
            last.returned = true;
            load.save()?;
            return Ok(Verdict::Next(self.reply_fields(load.clocks.last())));
        }
        let stay = self.open(load, cells, Clock::open(stage, equipment, clock::now()))?;
        Ok(Verdict::Next(self.reply_fields(watch::go_on(stay)?.running())))
    }

    /// Starts a clock for these cells, unless one of them owes another stage.
    pub(crate) fn open(
        &self,
        mut load: Row<Load>,
        cells: BTreeSet<String>,
        clock: Clock,
    ) -> Result<Stay<'_>> {
        for serial_no in &cells {
            if let Some(objection) = duty::objection(serial_no, load.key(), &clock.stage)? {
                refuse!("{objection}");
            }
        }
        if load.cells.is_empty() || !load.holds(&cells) {
            *load = Load::default();
        }
        load.cells.extend(cells);
        load.clocks.retain(|earlier| earlier.stage != clock.stage);
        load.hold_reason = None;
        Stay::begin(self, load, clock)
    }

    pub(crate) fn output(
        &self,
        equipment: &str,
        output: &AgingOutput,
        mut load: Row<Load>,
    ) -> Result<Verdict<Reply>> {
        let (barcode, now) = (&output.tray_barcode, clock::now());
        let stage = self.stage_of(equipment)?;
        let fingerprint = load::fingerprint(equipment, output);
        let cells = carried(barcode, output.serial_nos.iter().map(|cell| &cell.serial_no))?;

        let repeated = load.last_finished().filter(|it| it.output.as_ref() == Some(&fingerprint));
        let repeated = repeated.map(|clock| self.reply_fields(Some(clock)));
        let is_loaded = !load.cells.is_empty();
        let goes_out = |clock: &mut Clock| {
            let is_news = repeated.is_none() || clock.overdue_at.is_some_and(|due| now > due);
            let is_back = is_loaded && clock.returned && is_news;
            clock.is_at(&stage, equipment) && (clock.output_at.is_none() || is_back)
        };
        let mut stay = if let Some(mut clock) = load.clocks.pop_if(goes_out) {
            if clock.output_at.take().is_some() {
                clock.released.get_or_insert_with(|| "it had been put out before".into());
            }
            Stay::begin(self, load, clock)?
        } else if let Some(extra) = repeated {
            // A repeat ends here, so that it cannot undo what people have done to the cells since.
            return answer(Reply { extra, ..ReplyBody::Plain.into() });
        } else if is_loaded && load.clocks.iter().any(|clock| clock.stage == stage) {
            refuse!("{}", has_left(barcode, &stage));
        } else if self.take_over && load.clocks.is_empty() {
            let taken_over = Some("by the setting take_over".into());
            let clock = Clock { taken_over, ..Clock::open(stage, equipment, now) };
            let mut stay = self.open(load, cells.clone(), clock)?;
            stay.reckon();
            if stay.clock.started_at == now && stay.clock.ready_at > Some(now) {
                refuse!(
                    "no time tells how long tray {barcode} has aged: a person can send take-over"
                );
            }
            stay
        } else {
            refuse!("tray {barcode} is not in {stage}: it needs an AgingInput first");
        };

        cells.iter().try_for_each(|serial_no| stay.adopt(serial_no, None))?;
        stay.reckon();
        check_ready(barcode, &stay.clock, now)?;
        watch::stop(&stay);
        Ok(Verdict::Next(self.reply_fields(stay.close(fingerprint)?.clocks.last())))
    }

    pub(crate) fn stage_of(&self, code: &str) -> Result<Stage> {
        let own = match EQUIPMENT.is_granted() {
            true => battery::equipment(code)?.into_inner().stage,
            false => None,
        };
        Ok(own.unwrap_or_else(|| self.stage.clone()))
    }

    pub(crate) fn reply_fields(&self, clock: Option<&Clock>) -> Vec<Field> {
        let Some(clock) = clock else { return Vec::new() };
        // A clock that release 0.1.0 closed has no limits of its own.
        let (min, max) = self.limits_of(clock.product.as_deref(), clock);
        vec![
            Field::new("AgingStartTime", clock.started_at.to_string()),
            minutes("AgingMinMinutes", clock.ready_at.map_or(min, |it| it.since(clock.started_at))),
            minutes("AgingMaxMinutes", clock.max.unwrap_or(max)),
        ]
    }
}

/// The cells that are bound to the tray, and any others that the request lists.
pub fn carried<'a>(
    barcode: &str,
    listed: impl IntoIterator<Item = &'a String>,
) -> Result<BTreeSet<String>> {
    let bound = TRAYS.get_or_default(barcode)?.into_inner().cells.into_iter();
    Ok(bound.map(|slot| slot.serial_no).chain(listed.into_iter().cloned()).collect())
}

fn check_ready(barcode: &str, clock: &Clock, now: Time) -> Result<()> {
    let Some(ready_at) = clock.ready_at.filter(|ready_at| now < *ready_at) else { return Ok(()) };
    let aged = whole_seconds(now.since(clock.started_at), 0);
    let (min, left) = (ready_at.since(clock.started_at), whole_seconds(ready_at.since(now), 999));
    refuse!("tray {barcode} has aged {aged} of at least {min}; {left} left")
}

fn has_left(barcode: &str, stage: &Stage) -> String {
    format!("tray {barcode} has left {stage}: to age it again, unbind and bind it")
}

/// A whole number where it can be, since equipment may read it as one.
fn minutes(name: &str, duration: Duration) -> Field {
    match duration.as_millis() {
        millis if millis % 60_000 == 0 => Field::new(name, millis / 60_000),
        millis => Field::new(name, millis as f64 / 60_000.0),
    }
}

//! A tray's stay in a rack, judged cell by cell from master data as it is now.

use std::collections::BTreeMap;

use battery::{CELLS, Cell, EQUIPMENT, Stage, change_cell};
use linegate_sdk::{Duration, Result, Row, Time, clock, event, log};

use crate::AgingDuration;
use crate::duty::{self, Before, Debt};
use crate::load::{Clock, Load};

/// Software writes an empty date as the year 1, 1899 or 1970. This is the start of 2001.
const EARLIEST: Time = Time::from_millis(978_307_200_000);

/// A load whose clock is running, with the clock taken out of it. It ends with [`Stay::go_on`],
/// [`Stay::close`] or [`Stay::abandon`], which store it.
pub struct Stay<'a> {
    rule: &'a AgingDuration,
    pub load: Row<Load>,
    pub clock: Clock,
    cells: BTreeMap<String, Ageing>,
}

/// One cell's ageing.
struct Ageing {
    debt: Debt,
    product: Option<String>,
    is_known: bool,
    /// Its minimum counts from here.
    start: Time,
    /// Its maximum counts from here, which is earlier if it has been off its tray for a while.
    first_start: Time,
    min: Duration,
    max: Duration,
    /// What is wrong with the time in its master data.
    bad_time: Option<String>,
}

impl<'a> Stay<'a> {
    /// None if no clock is running.
    pub fn resume(rule: &'a AgingDuration, mut load: Row<Load>) -> Result<Option<Self>> {
        let Some(clock) = load.clocks.pop_if(|clock| clock.output_at.is_none()) else {
            return Ok(None);
        };
        Self::begin(rule, load, clock).map(Some)
    }

    pub fn begin(rule: &'a AgingDuration, load: Row<Load>, mut clock: Clock) -> Result<Self> {
        if EQUIPMENT.is_granted()
            && let Some(equipment) = EQUIPMENT.get(&clock.equipment_code)?
            && *equipment.stage.as_ref().unwrap_or(&rule.stage) == clock.stage
        {
            clock.process_code = equipment.into_inner().process_code;
        }
        let mut stay = Self { rule, load, clock, cells: BTreeMap::new() };
        for serial_no in std::mem::take(&mut stay.load.cells) {
            stay.add(&serial_no, None)?;
        }
        Ok(stay)
    }

    pub fn tray(&self) -> &str {
        self.load.key()
    }

    pub fn serial_nos(&self) -> Vec<String> {
        self.cells.keys().cloned().collect()
    }

    /// Adds a cell that has turned out to be on the tray, since its input unless `joined_at` says
    /// otherwise. One that has a duty elsewhere keeps that, and is left out.
    pub fn adopt(&mut self, serial_no: &str, joined_at: Option<Time>) -> Result<()> {
        if self.cells.contains_key(serial_no)
            || duty::objection(serial_no, self.tray(), &self.clock.stage)?.is_some()
        {
            return Ok(());
        }
        self.add(serial_no, joined_at)
    }

    /// Also gives its duty to a cell that has none, as those that release 0.1.0 let in.
    fn add(&mut self, serial_no: &str, joined_at: Option<Time>) -> Result<()> {
        let Clock { stage, input_at, .. } = &self.clock;
        let mut duty = duty::of(serial_no)?;
        let owed = duty.owes.clone().filter(|debt| debt.stage == *stage);
        let mut debt = owed.unwrap_or_else(|| Debt::new(stage));
        if debt.tray.as_deref() != Some(self.tray()) {
            debt.tray = Some(self.tray().into());
            let left_at = debt.before.map(|before| before.left_at);
            debt.joined_at = joined_at.or(left_at).filter(|time| time > input_at);
        }

        let cell = CELLS.get(serial_no)?.map(Row::into_inner);
        let is_known = cell.is_some();
        let cell = cell.unwrap_or_default();
        let (given, bad_time) = match given_start(&cell, &mut debt) {
            Ok(given) => (given, None),
            Err(why) => (None, Some(format!("cell {serial_no} has {why}"))),
        };
        if duty.owes.as_ref() != Some(&debt) {
            duty.owes = Some(debt.clone());
            duty::save(&duty)?;
        }

        let came = debt.joined_at.unwrap_or(*input_at);
        let (start, first_start) = match (given, debt.before) {
            (Some(time), _) => (time, time),
            (None, Some(before)) => (came - before.served, before.first_input_at),
            (None, None) => (came, came),
        };
        let product = cell.product_no.or(cell.bind_code);
        let (min, max) = self.rule.limits_of(product.as_deref(), &self.clock);
        let ageing = Ageing { debt, product, is_known, start, first_start, min, max, bad_time };
        self.cells.insert(serial_no.into(), ageing);
        Ok(())
    }

    /// Notes in the clock when the tray is ready and overdue. It is ready after the longest
    /// minimum of its cells from the latest start, and overdue as soon as any one cell is.
    pub fn reckon(&mut self) {
        let (cells, clock) = (self.cells.values(), &mut self.clock);
        let (usual_min, usual_max) = self.rule.limits_of(None, clock);
        let waiting = cells.clone().filter(|cell| !cell.debt.released);
        let latest = waiting.clone().map(|cell| cell.start).max();
        let longest = waiting.map(|cell| cell.min).max();
        let due = cells.clone().map(|cell| cell.first_start + cell.max).min();

        clock.product = cells.clone().find_map(|cell| cell.product.clone());
        clock.started_at = cells.clone().map(|cell| cell.start).max().unwrap_or(clock.input_at);
        clock.max = cells.map(|cell| cell.max).min().or(Some(usual_max));
        clock.overdue_at = due.or(Some(clock.input_at + usual_max));
        clock.ready_at = Some(match latest.zip(longest) {
            _ if clock.released.is_some() => clock.started_at,
            Some((start, min)) => start + min,
            None if self.cells.is_empty() => clock.input_at + usual_min,
            None => clock.started_at,
        });
    }

    /// The first time in the cells' master data that is not believed.
    pub fn bad_time(&self) -> Option<&str> {
        self.cells.values().find_map(|cell| cell.bad_time.as_deref())
    }

    /// A later rule may yet make such a cell known, with a product that has limits of its own.
    pub fn has_unknown_cells(&self) -> bool {
        self.cells.values().any(|cell| !cell.is_known)
    }

    /// Takes a cell out of the load, and judges it against both of its limits.
    pub fn let_go(&mut self, serial_no: &str) -> Result<()> {
        let Some(Ageing { mut debt, start, first_start, min, max, .. }) =
            self.cells.remove(serial_no)
        else {
            return Ok(());
        };
        let (now, tray, stage) = (clock::now(), self.load.key().to_owned(), &self.clock.stage);
        let mut duty = duty::of(serial_no)?;
        event::about(serial_no);

        if now < start + min && !debt.released && self.clock.released.is_none() {
            let came = debt.joined_at.take().unwrap_or(self.clock.input_at);
            let served = debt.before.map(|before| before.served).unwrap_or_default();
            debt.before = Some(Before {
                first_input_at: debt.before.map_or(came, |before| before.first_input_at),
                left_at: now,
                served: now.since(came - served),
            });
            debt.tray = None;
            duty.owes = Some(debt);
            change_cell(serial_no, |cell| cell.owe(stage))?;
            self.note_hold(format!("cells were taken off tray {tray} before the end of {stage}"));
            return duty::save(&duty);
        }

        duty.owes = None;
        let aged = now.since(first_start);
        let late = (aged > max).then(|| {
            let aged = whole_seconds(aged, 999);
            format!("aged {aged} in {stage} on tray {tray}, over the maximum {max}")
        });
        change_cell(serial_no, |cell| {
            cell.owe_nothing(&format!("has finished {stage}"));
            late.iter().for_each(|reason| cell.hold(reason));
        })?;
        if late.is_some() {
            self.note_hold(format!("cells left tray {tray} after their maximum in {stage}"));
        }
        duty::save(&duty)
    }

    fn note_hold(&mut self, reason: String) {
        if self.load.hold_reason.as_ref() != Some(&reason) {
            log::warn(&format!("{reason}: those that were OK are on Hold"));
            self.load.hold_reason = Some(reason);
        }
    }

    /// Stores it with its clock still running.
    pub fn go_on(mut self) -> Result<Row<Load>> {
        self.reckon();
        self.load.cells = self.cells.into_keys().collect();
        self.load.clocks.push(self.clock);
        self.load.save()?;
        Ok(self.load)
    }

    /// Puts all cells out. They stay on the tray, and the clock stays for a repeat to be known by.
    pub fn close(mut self, fingerprint: String) -> Result<Row<Load>> {
        self.load.cells = self.cells.keys().cloned().collect();
        for serial_no in self.serial_nos() {
            self.let_go(&serial_no)?;
            if self.clock.stage == Stage::Ocv1 {
                change_cell(&serial_no, |cell| cell.ocv1_exit_at = Some(battery::stamp()))?;
            }
        }
        self.clock.output_at = Some(clock::now());
        self.clock.output = Some(fingerprint);
        self.clock.returned = false;
        self.load.clocks.push(self.clock);
        self.load.save()?;
        Ok(self.load)
    }

    /// Stores it without its clock, once the last cell is off.
    pub fn abandon(self) -> Result<()> {
        self.load.save()
    }
}

/// The time in a cell's master data that its stage goes by, or why that cannot be true.
fn given_start(cell: &Cell, debt: &mut Debt) -> Result<Option<Time>, String> {
    let (field, text) = match debt.stage {
        Stage::FirstAging => ("FilledAt", &cell.filled_at),
        Stage::SecondRest => ("Ocv1ExitAt", &cell.ocv1_exit_at),
        _ => return Ok(None),
    };
    let Some(text) = text else { return Ok(None) };
    let wrong = match Time::parse(text) {
        Ok(time) if time > clock::now() || debt.future_time == Some(time) => {
            debt.future_time = Some(time);
            "lay in the future"
        }
        Ok(time) if time >= EARLIEST => return Ok(Some(time)),
        Ok(_) => "is too long ago to be true",
        Err(_) => "is no time",
    };
    Err(format!("the {field} `{text}`, which {wrong}"))
}

/// Rounds down after adding `slack` milliseconds, so 999 rounds up.
pub fn whole_seconds(duration: Duration, slack: u64) -> Duration {
    Duration::from_secs(duration.as_millis().saturating_add(slack) / 1000)
}

//! Keeps one clock for each tray load and stage, from AgingInput to AgingOutput. A tray may not
//! leave before the minimum, and its OK cells go on Hold if it leaves after the maximum.
//!
//! It stands before mom-core, which binds the cells. If that refuses, all of this is undone.

mod limits;
mod load;
mod overdue;

use battery::{CELLS, EQUIPMENT, Stage, Status, TRAYS};
use linegate_sdk::mom::{AgingOutput, Call, Reply, ReplyBody, Request, TrayCells};
use linegate_sdk::site::Start;
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Duration, Field, Result, Row, Rule, Setting, TableUse, Verdict, answer, clock, event, handlers,
    log, next, refuse,
};

use limits::Limit;
use load::{AGING, Clock, Load};

#[derive(serde::Deserialize)]
pub struct AgingDuration {
    min: Duration,
    max: Duration,
    limits: Vec<Limit>,
    stage: Stage,
}

#[handlers]
impl Rule for AgingDuration {
    fn tables() -> Vec<TableUse> {
        vec![AGING.write(), CELLS.write(), TRAYS.read(), EQUIPMENT.read().optional()]
    }

    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("min", "A tray may not leave sooner").default("24h"),
            Setting::new("max", "After this its OK cells go on Hold").default("72h"),
            Setting::new("limits", "Exceptions: { product, process, min, max }").default([(); 0]),
            Setting::new("stage", "The stage of equipment that has none").default("first-aging"),
        ]
    }

    fn init(&mut self) -> Result<()> {
        self.check_limits()
    }

    #[only("AgingInput", "AgingOutput", "TrayCellsBind", "TrayCellUnbind", "TrayUnbind")]
    fn on_mom(&self, request: &Request) -> Result<Verdict<Reply>> {
        let Some(tray) = request.tray() else { return next() };
        event::about(tray);
        let mut load = AGING.get_or_default(tray)?;
        match &request.call {
            Call::AgingInput(input) => return self.input(request, input, load),
            Call::AgingOutput(output) => return self.output(request, output, load),
            Call::TrayCellsBind(binding) => bind(binding, &load)?,
            Call::TrayCellUnbind(call) => unbind(&mut load, |cell| call.serial_nos.contains(cell))?,
            Call::TrayUnbind(_) => unbind(&mut load, |_| true)?,
            _ => {}
        }
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        self.wake(timer)?;
        next()
    }

    fn on_start(&self, _: Start) -> Result<Verdict> {
        overdue::review_all();
        next()
    }
}

impl AgingDuration {
    fn input(
        &self,
        request: &Request,
        input: &TrayCells,
        mut load: Row<Load>,
    ) -> Result<Verdict<Reply>> {
        let barcode = &input.tray_barcode;
        let (stage, process_code) = self.stage_of(&request.equipment_code)?;
        let tray = TRAYS.get_or_default(barcode)?;
        let mut cells: Vec<&str> = tray.serial_nos().collect();
        if cells.is_empty() {
            cells.extend(input.serial_nos.iter().map(|cell| cell.serial_no.as_str()));
        }

        if let Some(running) = load.running() {
            if running.stage != stage || !load.holds(cells) {
                refuse!("{}; it needs an AgingOutput first", running.describe(barcode));
            }
            return Ok(Verdict::Next(self.reply_fields(running)));
        }
        if load.cells.is_empty() || !load.holds(cells.iter().copied()) {
            *load = Load::of(cells);
        }
        if let Some(finished) = load.clocks.iter().find(|clock| clock.stage == stage) {
            return Ok(Verdict::Next(self.reply_fields(finished)));
        }

        let clock = Clock::open(&load.cells, stage, process_code, &request.equipment_code)?;
        let fields = self.reply_fields(&clock);
        self.watch(barcode, &clock);
        load.clocks.push(clock);
        load.save()?;
        Ok(Verdict::Next(fields))
    }

    fn output(
        &self,
        request: &Request,
        output: &AgingOutput,
        mut load: Row<Load>,
    ) -> Result<Verdict<Reply>> {
        let barcode = &output.tray_barcode;
        let (stage, _) = self.stage_of(&request.equipment_code)?;
        let fingerprint = Some(load::fingerprint(&request.equipment_code, output));

        let Some(clock) = load.running_mut().filter(|clock| clock.stage == stage) else {
            // A repeat ends here, so that it cannot undo what people have done to the cells since.
            if let Some(last) = load.last_finished().filter(|last| last.output == fingerprint) {
                return answer(Reply { extra: self.reply_fields(last), ..ReplyBody::Plain.into() });
            }
            if !load.cells.is_empty() && load.clocks.iter().any(|clock| clock.stage == stage) {
                refuse!("tray {barcode} has left {stage}: to age it again, unbind and bind it");
            }
            refuse!("tray {barcode} is not in {stage}: it needs an AgingInput first");
        };
        let (min, max) = self.limits_of(clock);
        let aged = clock::now().since(clock.started_at);
        if clock::now() < clock.started_at + min {
            let left = (clock.started_at + min).since(clock::now());
            let (aged, left) = (whole_seconds(aged, 0), whole_seconds(left, 999));
            refuse!("tray {barcode} has aged {aged} of at least {min}; {left} left");
        }

        clock.output_at = Some(clock::now());
        clock.output = fingerprint;
        overdue::stop_watching(barcode, clock);
        let fields = self.reply_fields(clock);
        if aged > max {
            let aged = whole_seconds(aged, 999);
            hold(&load, &format!("tray {barcode} aged {aged} in {stage}, over the maximum {max}"))?;
        }
        load.save()?;
        Ok(Verdict::Next(fields))
    }

    /// The equipment's stage and process code.
    fn stage_of(&self, code: &str) -> Result<(Stage, Option<String>)> {
        if !EQUIPMENT.is_granted() {
            return Ok((self.stage.clone(), None));
        }
        let equipment = battery::equipment(code)?.into_inner();
        Ok((equipment.stage.unwrap_or_else(|| self.stage.clone()), equipment.process_code))
    }

    fn reply_fields(&self, clock: &Clock) -> Vec<Field> {
        let (min, max) = self.limits_of(clock);
        vec![
            Field::new("AgingStartTime", clock.started_at.to_string()),
            minutes("AgingMinMinutes", min),
            minutes("AgingMaxMinutes", max),
        ]
    }
}

/// New cells make a new load, unless the tray is ageing. A repeated binding adds none.
fn bind(binding: &TrayCells, load: &Row<Load>) -> Result<()> {
    if load.holds(binding.serial_nos.iter().map(|cell| cell.serial_no.as_str())) {
        return Ok(());
    }
    match load.running() {
        Some(clock) => refuse!("{}; nothing may be bound to it", clock.describe(load.key())),
        None if load.clocks.is_empty() => Ok(()),
        None => AGING.delete(load.key()),
    }
}

/// A load ends with its last cell. Finished clocks stay, so that a repeated output is known.
fn unbind(load: &mut Row<Load>, leaves: impl Fn(&String) -> bool) -> Result<()> {
    if !load.cells.iter().any(&leaves) {
        return Ok(());
    }
    load.cells.retain(|cell| !leaves(cell));
    if load.cells.is_empty()
        && let Some(clock) = load.running()
    {
        log::warn(&format!("{}, and was emptied", clock.describe(load.key())));
        overdue::stop_watching(load.key(), clock);
        load.clocks.retain(|clock| clock.output_at.is_some());
    }
    load.save()
}

fn hold(load: &Load, reason: &str) -> Result<()> {
    log::warn(&format!("{reason}: its OK cells are on Hold"));
    for serial_no in &load.cells {
        if let Some(mut cell) = CELLS.get(serial_no)?.filter(|cell| cell.status == Status::Ok) {
            cell.status = Status::Hold;
            cell.status_reason = Some(reason.into());
            cell.save()?;
        }
    }
    Ok(())
}

/// Rounds down after adding `slack` milliseconds, so 999 rounds up.
fn whole_seconds(duration: Duration, slack: u64) -> Duration {
    Duration::from_secs(duration.as_millis().saturating_add(slack) / 1000)
}

/// A whole number where it can be, since equipment may read it as one.
fn minutes(name: &str, duration: Duration) -> Field {
    match duration.as_millis() {
        millis if millis % 60_000 == 0 => Field::new(name, millis / 60_000),
        millis => Field::new(name, millis as f64 / 60_000.0),
    }
}

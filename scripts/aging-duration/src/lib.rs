//! Sees that each cell ages for neither too short nor too long.
//!
//! The duty is the cell's (`duty`). A tray only carries it through a rack (`load`), and every
//! decision looks at the cells again (`stay`). `racks` has the calls that open and close a clock,
//! `moves` the other ways on and off a tray, `people` the messages and `watch` the alarms.
//!
//! It stands before mom-core, which binds the cells. If that refuses, all of this is undone.

mod duty;
mod limits;
mod load;
mod moves;
mod people;
mod racks;
mod stay;
mod watch;

use battery::{CELLS, EQUIPMENT, Stage, TRAYS, action};
use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::mom::{Call, Reply, Request, UpstreamAnswer};
use linegate_sdk::site::{Change, Message, Start};
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Duration, Result, Row, Rule, Setting, TableUse, Verdict, answer, event, handlers, next, refuse,
};

use limits::Limit;
use load::{AGING, Load};

#[derive(serde::Deserialize)]
pub struct AgingDuration {
    min: Duration,
    max: Duration,
    limits: Vec<Limit>,
    stage: Stage,
    take_over: bool,
}

#[handlers]
impl Rule for AgingDuration {
    fn tables() -> Vec<TableUse> {
        vec![
            AGING.write(),
            CELLS.write(),
            TRAYS.read(),
            TRAYS.write().optional(),
            EQUIPMENT.read().optional(),
        ]
    }

    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("min", "A tray may not leave sooner").default("24h"),
            Setting::new("max", "After this its OK cells go on Hold").default("72h"),
            Setting::new("limits", "Exceptions: { product, process, min, max }").default([(); 0]),
            Setting::new("stage", "The stage of equipment that has none").default("first-aging"),
            Setting::new("take_over", "Judge an unseen tray's output by its cells' times")
                .default(false),
        ]
    }

    fn init(&mut self) -> Result<()> {
        self.check_limits()
    }

    #[only(
        "AgingInput",
        "AgingOutput",
        "TrayCellsBind",
        "TrayCellUnbind",
        "TrayUnbind",
        "CellInput",
        "CellOutput"
    )]
    fn on_mom(&self, request: &Request) -> Result<Verdict<Reply>> {
        let Some(tray) = request.tray() else {
            moves::visit_station(request)?;
            return next();
        };
        event::about(tray);
        let (equipment, load) = (&request.equipment_code, load_of(tray)?);
        match &request.call {
            Call::AgingInput(input) => return self.input(equipment, input, load),
            Call::AgingOutput(output) => return self.output(equipment, output, load),
            Call::TrayCellsBind(binding) => moves::bind(binding, &load)?,
            Call::TrayCellUnbind(call) => self.unbind(load, Some(&call.serial_nos))?,
            Call::TrayUnbind(_) => self.unbind(load, None)?,
            _ => {}
        }
        next()
    }

    #[only(
        "TrayCellsBind",
        "TrayCellUnbind",
        "TrayUnbind",
        "TrayCellsStatus",
        "AgingInput",
        "AgingOutput"
    )]
    fn on_mom_upstream(&self, answer: &UpstreamAnswer) -> Result<Verdict> {
        battery::follow_upstream(answer)?;
        let Some(tray) = answer.request.tray().filter(|_| answer.accepted) else { return next() };
        if matches!(answer.request.call, Call::TrayCellsStatus(_)) && battery::follows_upstream() {
            self.follow_tray(tray)?;
        }
        // Equipment asks the other MOM for a cell's status, and that knows nothing of our Hold.
        let mut load = AGING.get_or_default(tray)?;
        if let Some(reason) = load.hold_reason.take() {
            let message = format!("{reason}: put them on Hold in the upstream MOM too");
            alarms::raise(&format!("held:{tray}"), Severity::Critical, &message);
            load.save()?;
        }
        next()
    }

    #[only("release-aging", "take-over")]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        match message.topic.eq_ignore_ascii_case("take-over") {
            true => self.take_over(message).map(Verdict::Next),
            false => answer(people::release(message)?),
        }
    }

    #[only("cells", "trays", "equipment")]
    fn on_change(&self, change: &Change) -> Result<Verdict> {
        let mut keys = change.keys.iter();
        match change.table.as_str() {
            "cells" => keys.try_for_each(|serial_no| moves::follow_cell(serial_no))?,
            "trays" if keys.len() > 1 => keys.for_each(|barcode| watch::follow_soon(barcode)),
            "trays" => keys.try_for_each(|barcode| self.follow_tray(barcode))?,
            _ => watch::review_all(),
        }
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        if !action::resume(timer, &people::release_cell)? {
            self.wake(timer)?;
        }
        next()
    }

    fn on_start(&self, _: Start) -> Result<Verdict> {
        watch::review_all();
        next()
    }
}

fn load_of(barcode: &str) -> Result<Row<Load>> {
    if barcode.starts_with(duty::PREFIX) {
        refuse!("{barcode} is no tray: a TrayBarcode may not begin with `{}`", duty::PREFIX);
    }
    AGING.get_or_default(barcode)
}

//! Answers the MOM calls from master data.
//!
//! Clients retry under a new `SessionId`, so every call is safe to repeat: asking for what is so
//! already succeeds and changes nothing.

mod employees;
mod handling;
mod parameters;
mod parts;
mod quality;
mod routes;
mod session;
mod status;
mod trays;
mod visits;

use battery::intake::Pattern;
use battery::route::{ORDERS, ROUTES};
use battery::visit::{RESULTS, VISITS};
use battery::{CELLS, EQUIPMENT, TRAYS, action};
use linegate_sdk::mom::{Call, Reply, ReplyBody, Request};
use linegate_sdk::site::Message;
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Duration, Result, Rule, Setting, TableUse, Verdict, answer, event, handlers, next, refuse,
};

#[derive(serde::Deserialize)]
pub struct MomCore {
    tray_capacity: u32,
    offline_after: Duration,
    require_run: bool,
    require_password: bool,
    hold_barred: Vec<String>,
    without_results: Vec<String>,
    require_route: bool,
    register_at: Vec<String>,
    tray_pattern: Pattern,
    cell_pattern: Pattern,
}

#[handlers]
impl Rule for MomCore {
    fn tables() -> Vec<TableUse> {
        vec![
            EQUIPMENT.read(),
            employees::EMPLOYEES.read(),
            parameters::PARAMETERS.read(),
            ORDERS.read(),
            ROUTES.read(),
            VISITS.table.read().optional(),
            CELLS.write(),
            TRAYS.write(),
            trays::PLACEMENTS.write(),
            RESULTS.table.write(),
            parts::PARTS.write(),
            session::SESSIONS.write(),
            status::STATUSES.write(),
            status::ALERTS.write(),
        ]
    }

    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("tray_capacity", "Positions on a tray").default(256),
            Setting::new("offline_after", "Silence that marks equipment offline").default("90s"),
            Setting::new("require_run", "Other calls need an EqptRun first").default(false),
            Setting::new("require_password", "Binding or unbinding by hand needs a Password")
                .default(true),
            Setting::new("hold_barred", "Equipment that takes no cell on Hold").default([(); 0]),
            Setting::new("without_results", "Equipment whose outputs need give no result")
                .default([(); 0]),
            Setting::new("require_route", "Refuse a cell that has skipped a step").default(false),
            Setting::new("register_at", "Equipment that makes unknown cells known")
                .default([(); 0]),
            Setting::new("tray_pattern", "A regular expression for a tray's barcode").default(""),
            Setting::new("cell_pattern", "A regular expression for a cell's barcode").default(""),
        ]
    }

    fn init(&mut self) -> Result<()> {
        if self.tray_capacity == 0 {
            refuse!("setting `tray_capacity` must be at least 1");
        }
        if self.offline_after.as_millis() == 0 {
            refuse!("setting `offline_after` must be more than 0s");
        }
        Ok(())
    }

    #[only(
        "EqptRun",
        "EqptAlive",
        "EqptStatus",
        "EqptAlert",
        "PartUpLoad",
        "PartDownLoad",
        "TrayCellsBind",
        "TrayCellUnbind",
        "TrayUnbind",
        "CellState",
        "TrayCellsStatus",
        "AgingInput",
        "AgingOutput",
        "ProcessApply"
    )]
    fn on_mom(&self, request: &Request) -> Result<Verdict<Reply>> {
        let code = request.equipment_code.as_str();
        let equipment = battery::equipment(code)?.into_inner();
        file(request);
        if self.require_run && !matches!(request.call, Call::EqptRun(_) | Call::EqptAlive) {
            session::require_run(code)?;
        }
        match &request.call {
            Call::EqptRun(run) => return answer(self.run(request, run, equipment)?),
            Call::EqptAlive => return answer(self.alive(code)?),
            Call::PartUpLoad(parts) => return answer(parts::mount(code, parts)?),
            Call::EqptStatus(status) => status::keep(code, status)?,
            Call::EqptAlert(alerts) => status::alert(code, alerts)?,
            Call::PartDownLoad(parts) => parts::unmount(code, parts)?,
            Call::Other(_) => return next(),
            _ => return answer(self.handle_cells(request, &equipment)?),
        }
        answer(ReplyBody::Plain)
    }

    #[only("key-flag", "quality-hold", "quality-release", "quality-scrap")]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        match message.topic.eq_ignore_ascii_case("key-flag") {
            true => answer(session::ask(message.read()?)?),
            false => answer(quality::act(message)?),
        }
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        if !action::resume(timer, &quality::apply)? {
            self.missed_beats(timer)?;
        }
        next()
    }
}

/// Files a call under its equipment and tray. Beats and statuses would drown the rest.
fn file(request: &Request) {
    if !matches!(request.call, Call::EqptAlive | Call::EqptStatus(_)) {
        event::about(&request.equipment_code);
    }
    if let Some(tray) = request.tray() {
        event::about(tray);
    }
}

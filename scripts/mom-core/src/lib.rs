//! Answers the MOM calls from master data.
//!
//! Clients retry under a new `SessionId`, so every call is safe to repeat: asking for what is so
//! already succeeds and changes nothing.

mod employees;
mod output;
mod parameters;
mod parts;
mod routes;
mod session;
mod status;
mod trays;

use battery::{CELLS, EQUIPMENT, TRAYS};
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
}

#[handlers]
impl Rule for MomCore {
    fn tables() -> Vec<TableUse> {
        vec![
            EQUIPMENT.read(),
            employees::EMPLOYEES.read(),
            parameters::PARAMETERS.read(),
            routes::ORDERS.read(),
            routes::ROUTES.read(),
            CELLS.write(),
            TRAYS.write(),
            trays::PLACEMENTS.write(),
            output::RESULTS.write(),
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
            Setting::new("require_password", "Unbinding by hand needs a Password").default(true),
            Setting::new("hold_barred", "Equipment that takes no cell on Hold").default([(); 0]),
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
            Call::CellState(cells) => return answer(trays::cell_state(cells)?),
            Call::TrayCellsStatus(tray) => return answer(trays::tray_status(tray)?),
            Call::ProcessApply(apply) => return answer(routes::apply(apply)?),
            Call::AgingInput(input) => {
                self.aging_input(code, input)?;
                return answer(ReplyBody::AgingInput(equipment.tray_barcode_property));
            }
            Call::Other(_) => return next(),

            Call::EqptStatus(status) => status::keep(code, status)?,
            Call::EqptAlert(alerts) => status::alert(code, alerts)?,
            Call::PartDownLoad(parts) => parts::unmount(code, parts)?,
            Call::TrayCellsBind(binding) => self.bind(code, binding)?,
            Call::TrayCellUnbind(unbind) => trays::unbind_cells(unbind)?,
            Call::TrayUnbind(unbind) => self.unbind_tray(request, unbind)?,
            Call::AgingOutput(output) => output::keep(code, output)?,
        }
        answer(ReplyBody::Plain)
    }

    #[only("key-flag")]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        answer(session::ask(message.read()?)?)
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        self.missed_beats(timer)?;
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

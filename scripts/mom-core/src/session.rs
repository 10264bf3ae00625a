//! EqptRun and EqptAlive: the mode that equipment is in, and whether it is there.

use battery::{Equipment, TUNING};
use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::mom::{EqptRun, ReplyBody, Request, RunReply};
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{Choice, Column, Result, Row, Table, Time, clock, event, refuse};
use serde::{Deserialize, Serialize};

use crate::employees::{self, Right};
use crate::{MomCore, parameters};

pub const SESSIONS: Table<Session> = Table::new("sessions", "EquipmentCode").declare(&[
    Column::text("EquipmentCode").row_of("equipment"),
    Column::flag("Online"),
    Column::integer("EquipmentModel")
        .choices(&[Choice::new("0", "Production"), Choice::new("1", "Tuning")]),
    Column::text("EmployeeNo").row_of("employees"),
]);

const PRODUCTION: u32 = 0;

/// The key flags for loading material, unloading it and fetching the water content.
const ASKABLE: [u32; 3] = [0, 1, 97];
const PARAMETERS_CHANGED: u32 = 98;
const ALL_WELL: u32 = 99;

const OFFLINE: &str = "offline:";

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Session {
    online: bool,
    last_seen_at: Option<Time>,
    /// From the last EqptRun. Going offline does not end tuning.
    equipment_model: Option<u32>,
    employee_no: Option<String>,
    /// The version at the last EqptRun, or else at the first beat.
    param_version: Option<String>,
    /// What operators have asked for and no beat has fetched yet.
    key_flags: Vec<u32>,
}

/// The message `key-flag`.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Ask {
    equipment_code: String,
    key_flag: u32,
}

impl MomCore {
    pub(crate) fn run(&self, request: &Request, run: &EqptRun, of: Equipment) -> Result<ReplyBody> {
        let right = match run.equipment_model {
            PRODUCTION => Right::Production,
            TUNING => Right::Tuning,
            other => refuse!("EquipmentModel {other} is not 0 (production) or 1 (tuning)"),
        };
        employees::authorise(request, right, true)?;
        let parameter_info = parameters::of(&request.equipment_code)?;
        let version = parameters::version(&parameter_info);

        let mut session = SESSIONS.get_or_default(&request.equipment_code)?;
        session.equipment_model = Some(run.equipment_model);
        session.employee_no.clone_from(&request.employee_no);
        session.param_version = Some(version.clone());
        self.seen(session)?;

        let any = !parameter_info.is_empty();
        Ok(ReplyBody::EqptRun(RunReply {
            product_desc: of.product_desc.unwrap_or_default(),
            first_article_num: of.first_article_num.unwrap_or_else(|| "0".into()),
            debug_num: of.debug_num.unwrap_or_else(|| "0".into()),
            param_version: any.then_some(version),
            param_refresh_flag: any,
            parameter_info,
        }))
    }

    pub(crate) fn alive(&self, code: &str) -> Result<ReplyBody> {
        let version = parameters::version(&parameters::of(code)?);
        let mut session = SESSIONS.get_or_default(code)?;
        let changed = *session.param_version.get_or_insert_with(|| version.clone()) != version;
        // 98 lasts until the next EqptRun, so it can wait a beat for what an operator asked.
        let key_flag = match (session.key_flags.is_empty(), changed) {
            (false, _) => session.key_flags.remove(0),
            (true, true) => PARAMETERS_CHANGED,
            (true, false) => ALL_WELL,
        };
        self.seen(session)?;
        Ok(ReplyBody::EqptAlive(key_flag))
    }

    pub(crate) fn missed_beats(&self, timer: &Timer) -> Result<()> {
        let Some(code) = timer.key.strip_prefix(OFFLINE) else { return Ok(()) };
        event::about(code);
        let mut session = SESSIONS.get_or_default(code)?;
        session.online = false;
        session.save()?;
        let message =
            format!("equipment {code} is offline: no EqptAlive for {}", self.offline_after);
        alarms::raise(&timer.key, Severity::Warning, &message);
        Ok(())
    }

    fn seen(&self, mut session: Row<Session>) -> Result<()> {
        let key = format!("{OFFLINE}{}", session.key());
        let was_online = std::mem::replace(&mut session.online, true);
        session.last_seen_at = Some(clock::now());
        session.save()?;
        timers::set(&key, clock::now() + self.offline_after, ());
        if !was_online {
            alarms::clear(&key);
        }
        Ok(())
    }
}

/// Keeps an operator's key flag for the equipment's next beat.
pub fn ask(ask: Ask) -> Result<Ask> {
    battery::equipment(&ask.equipment_code)?;
    event::about(&ask.equipment_code);
    if !ASKABLE.contains(&ask.key_flag) {
        let flag = ask.key_flag;
        refuse!("KeyFlag {flag} is not 0 (load material), 1 (unload it) or 97 (water content)");
    }
    let mut session = SESSIONS.get_or_default(&ask.equipment_code)?;
    if !session.key_flags.contains(&ask.key_flag) {
        session.key_flags.push(ask.key_flag);
        session.save()?;
    }
    Ok(ask)
}

pub fn require_run(code: &str) -> Result<()> {
    if SESSIONS.get_or_default(code)?.equipment_model.is_none() {
        refuse!("equipment {code} must call EqptRun first");
    }
    Ok(())
}

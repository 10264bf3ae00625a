//! Keeps a record of each job of a cable machine, and traces each printed serial number to its
//! job and to the material lot that was loaded at the time.
//!
//! Rows count by their own time, in whatever order they come. A `moment` is a job's rows of one
//! time, `totals` adds moments up, and `history` keeps them to add them up again after a late row.
//! `jobs` is what people read. `machine` knows the lot and the operator of any time.

mod history;
mod jobs;
mod machine;
mod moment;
mod totals;
mod trace;

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::cable::{Happening, Production, Subfeedback};
use linegate_sdk::site::Message;
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{
    Duration, Result, Rule, Setting, TableUse, Verdict, answer, clock, handlers, next,
};
use serde::Deserialize;

use history::Concern;
use machine::MACHINES;

#[derive(Deserialize)]
pub struct CableReport {
    alive_within: Duration,
}

#[handlers]
impl Rule for CableReport {
    fn tables() -> Vec<TableUse> {
        vec![
            jobs::JOBS.write(),
            jobs::NAMES.write(),
            trace::SERIALS.write(),
            trace::PRINTS.write(),
            machine::LOADS.write(),
            MACHINES.write(),
            history::HEADS.write().optional(),
        ]
    }

    fn settings() -> Vec<Setting> {
        let help = "With no psAlive for this long, an alarm is raised";
        vec![Setting::new("alive_within", help).default("5m")]
    }

    fn on_production(&self, row: &Production) -> Result<Verdict> {
        self.produce(row)?;
        next()
    }

    fn on_subfeedback(&self, row: &Subfeedback) -> Result<Verdict> {
        trace::print(row)?;
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        match timer.key.split_once(':') {
            Some(("alive", link)) => {
                let message = format!(
                    "no psAlive has come over link {link} for {}; check the machine and its share",
                    self.alive_within
                );
                alarms::raise(&timer.key, Severity::Warning, &message);
            }
            Some(("retrace", link)) => trace::retrace(MACHINES.get_or_default(link)?, None)?,
            Some(("replay", _)) => history::replay(&timer.data.read()?)?,
            Some(("forget", _)) => history::forget(timer.data.read()?)?,
            Some(("search", _)) => history::search(timer.data.read()?)?,
            _ => {}
        }
        next()
    }

    #[only("serials-checked")]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        #[derive(Deserialize)]
        struct Checked {
            job: String,
        }
        let Checked { job } = message.read()?;
        alarms::clear(&trace::repeat_alarm(&job));
        answer("cleared")
    }
}

impl CableReport {
    fn produce(&self, row: &Production) -> Result<()> {
        match &row.event {
            // By the gateway's clock, since the machine's may be set wrong.
            Happening::Alive => {
                let key = format!("alive:{}", row.link);
                alarms::clear(&key);
                timers::set(&key, clock::now() + self.alive_within, ());
            }
            Happening::Logon(operator) => {
                machine::log_on(&row.link, filled(operator), row.at())?;
                history::reconsider(&row.link, row.at(), Concern::Operator)?;
            }
            Happening::Material(lot) => {
                machine::load(&row.link, filled(lot), row.at())?;
                trace::load(&row.link, filled(lot), row.at())?;
                history::reconsider(&row.link, row.at(), Concern::Lot)?;
            }
            _ => {}
        }
        history::add(row)
    }
}

fn filled(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| text.to_owned())
}

/// The spelling in which names are compared.
fn fold(name: &str) -> String {
    name.trim().to_uppercase()
}

/// Every time that a link reads lies within this many milliseconds of 1970.
const SPAN: i64 = 400_000_000_000_000;

/// Sorts as `millis` does.
fn time_key(prefix: &str, millis: i64) -> String {
    format!("{prefix}/{:015}", SPAN + millis)
}

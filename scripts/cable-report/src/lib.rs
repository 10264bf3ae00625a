//! Keeps a record of each job of a cable machine, and traces each printed serial number to its
//! job and to the material lot that was loaded at the time.

mod jobs;
mod trace;

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::cable::{Happening, Production, Subfeedback};
use linegate_sdk::site::Message;
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{
    Column, Duration, Result, Rule, Setting, Table, TableUse, Time, Verdict, answer, clock,
    handlers, next,
};
use serde::{Deserialize, Serialize};

const MACHINES: Table<Machine> =
    Table::new("machines", "link").declare(&[Column::text("link").link(&["cable"])]);

/// What outlasts a job.
#[derive(Default, Serialize, Deserialize)]
struct Machine {
    operator: Option<String>,
    lot: Option<String>,
    lot_since: Option<Time>,
    /// The key in `prints` after which lots are still to be looked up again.
    retrace_after: Option<String>,
}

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
            trace::LOADS.write(),
            MACHINES.write(),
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
                let mut machine = MACHINES.get_or_default(&row.link)?;
                machine.operator = filled(operator);
                machine.save()?;
            }
            Happening::Material(lot) => trace::load(&row.link, filled(lot), row.at())?,
            _ => {}
        }
        jobs::update(row)
    }
}

fn filled(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| text.to_owned())
}

/// The spelling in which names are compared.
fn fold(name: &str) -> String {
    name.trim().to_uppercase()
}

//! The record of each job.

use linegate_sdk::cable::{Happening, Production};
use linegate_sdk::{Choice, Column, Result, Table, Time, event};
use serde::{Deserialize, Serialize};

use crate::{MACHINES, filled, fold};

pub const JOBS: Table<Job> = Table::new("jobs", "job").declare(&[
    Column::text("job").aliases(&["JobName", "Auftragsnummer"]),
    Column::text("state").choices(&[
        Choice::word("loaded"),
        Choice::word("running"),
        Choice::word("paused"),
        Choice::word("waiting"),
        Choice::word("interrupted"),
        Choice::word("aborted"),
        Choice::word("terminated"),
    ]),
    Column::integer("count").aliases(&["Stückzahl"]).min(0.0),
    Column::number("material_mm"),
    Column::integer("pauses").min(0.0),
    Column::integer("aborts").min(0.0),
    Column::integer("earlier_count").min(0.0),
    Column::text("cable").aliases(&["CableName", "Name des Kabels"]),
    Column::text("link").link(&["cable"]),
]);
/// Leads from any spelling of a name to the first, under which the job is kept.
pub const NAMES: Table<Name> =
    Table::new("job-names", "name").declare(&[Column::text("job").required().row_of("jobs")]);

#[derive(Serialize, Deserialize)]
pub struct Name {
    job: String,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum State {
    #[default]
    Loaded,
    Running,
    Paused,
    /// A batch is full, and the machine waits for its operator.
    Waiting,
    Interrupted,
    Aborted,
    Terminated,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Job {
    state: State,
    count: u32,
    material_mm: f64,
    lots: Vec<String>,
    operator: Option<String>,
    pauses: u32,
    aborts: u32,
    abort_reason: Option<String>,
    /// What earlier jobs of this name made.
    earlier_count: u64,
    cable: Option<String>,
    link: String,
    updated: Option<Time>,
}

/// The key of the job with this name.
pub fn key(name: &str) -> Result<String> {
    let key = match NAMES.get(&fold(name))? {
        Some(known) => known.into_inner().job,
        None => {
            NAMES.put(&fold(name), &Name { job: name.into() })?;
            name.into()
        }
    };
    if key != name {
        event::about(&key);
    }
    Ok(key)
}

pub fn update(row: &Production) -> Result<()> {
    use Happening::*;
    let is_news = !matches!(row.event, Alive | Info | ImportError | ImportWarn | Unknown(_));
    if row.job.is_empty() || !is_news {
        return Ok(());
    }
    let machine = MACHINES.get_or_default(&row.link)?;
    let mut job = JOBS.get_or_default(&key(&row.job)?)?;
    // Some machines begin a job with no load or start. Its totals then fall, by way of zero.
    let begins = match row.event {
        Count(0) | MaterialCount(0.0) if job.state == State::Terminated => return Ok(()),
        Count(count) => count < job.count,
        MaterialCount(millimetres) => millimetres < job.material_mm,
        _ => matches!(row.event, JobLoad | Start),
    };
    if job.state == State::Terminated && begins {
        *job = Job { earlier_count: job.earlier_count + u64::from(job.count), ..Job::default() };
    }
    let has_ended = matches!(job.state, State::Terminated | State::Aborted);
    match &row.event {
        // The machine goes on naming its last job while it is set up for the next.
        Material(_) | Logon(_) if has_ended => return Ok(()),
        Material(lot) => job.add_lot(lot),
        Count(count) => {
            if let Some(lot) = machine.lot.as_ref().filter(|_| *count != job.count) {
                job.add_lot(lot);
            }
            job.count = *count;
            // Machines also count just after they have stopped, so no other state changes.
            if job.state == State::Loaded {
                job.state = State::Running;
            }
        }
        MaterialCount(millimetres) => job.material_mm = *millimetres,
        JobLoad => job.state = State::Loaded,
        Start => job.state = State::Running,
        Pause | Batch | JobInterrupted if has_ended => {}
        Pause => (job.state, job.pauses) = (State::Paused, job.pauses + 1),
        Batch => job.state = State::Waiting,
        JobInterrupted => job.state = State::Interrupted,
        JobAborted => {
            (job.state, job.aborts) = (State::Aborted, job.aborts + 1);
            job.abort_reason = filled(&row.description).or_else(|| filled(&row.value));
        }
        JobTerminated => job.state = State::Terminated,
        Logon(_) | Alive | Info | ImportError | ImportWarn | Unknown(_) => {}
    }
    job.operator = machine.operator.clone().or(job.operator.take());
    job.cable = filled(&row.cable).or(job.cable.take());
    job.link.clone_from(&row.link);
    job.updated = Some(row.at());
    job.save()
}

impl Job {
    fn add_lot(&mut self, lot: &str) {
        let is_known = self.lots.iter().rev().any(|known| known == lot || fold(known) == fold(lot));
        if !lot.is_empty() && !is_known {
            self.lots.push(lot.into());
        }
    }
}

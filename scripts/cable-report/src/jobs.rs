//! The record of each job.

use std::collections::BTreeMap;

use linegate_sdk::{Choice, Column, Result, Row, Table, Time, event};
use serde::{Deserialize, Serialize};

use crate::fold;
use crate::totals::{State, Totals, add_lot};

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
    Column::number("earlier_material_mm"),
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

/// The sums of all machines that have worked on it, and each one's share.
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
    earlier_count: u64,
    earlier_material_mm: f64,
    cable: Option<String>,
    link: String,
    updated: Option<Time>,
    /// By link.
    machines: BTreeMap<String, Totals>,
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

/// A job's record. One that lists no machines is all the share of the one that it names.
pub fn open(key: &str) -> Result<Row<Job>> {
    let mut job = JOBS.get_or_default(key)?;
    if job.machines.is_empty() && !job.link.is_empty() {
        let (link, totals) = (job.link.clone(), job.as_one_share());
        job.machines.insert(link, totals);
    }
    Ok(job)
}

impl Job {
    fn as_one_share(&self) -> Totals {
        Totals {
            state: self.state,
            count: self.count,
            material_mm: self.material_mm,
            lots: self.lots.clone(),
            operator: self.operator.clone(),
            pauses: self.pauses,
            aborts: self.aborts,
            abort_reason: self.abort_reason.clone(),
            earlier_count: self.earlier_count,
            earlier_material_mm: self.earlier_material_mm,
            cable: self.cable.clone(),
            updated: self.updated,
            ..Totals::default()
        }
    }

    /// What people wrote before any machine reported belongs to the first that does.
    pub fn share(&self, link: &str) -> Totals {
        match self.machines.get(link) {
            Some(totals) => totals.clone(),
            None if self.machines.is_empty() => self.as_one_share(),
            None => Totals::default(),
        }
    }

    pub fn set_share(&mut self, link: &str, totals: Totals) {
        self.machines.insert(link.into(), totals);
        let mut shares = Vec::from_iter(std::mem::take(&mut self.machines));
        *self = Self::default();
        for (_, share) in &shares {
            self.count = self.count.saturating_add(share.count);
            self.material_mm += share.material_mm;
            self.pauses += share.pauses;
            self.aborts += share.aborts;
            self.earlier_count += share.earlier_count;
            self.earlier_material_mm += share.earlier_material_mm;
            share.lots.iter().for_each(|lot| add_lot(&mut self.lots, lot));
        }
        // A job has not ended while any machine is at it.
        shares.sort_by_key(|(_, share)| (!share.state.has_ended(), share.updated));
        self.state = shares.last().map(|(_, share)| share.state).unwrap_or_default();
        shares.sort_by_key(|(_, share)| share.updated);
        for (link, share) in &shares {
            self.operator.clone_from(&share.operator);
            self.abort_reason = share.abort_reason.clone().or(self.abort_reason.take());
            self.cable.clone_from(&share.cable);
            (self.link, self.updated) = (link.clone(), share.updated);
        }
        self.machines.extend(shares);
    }
}

//! One machine's share of a job, and what a moment makes of it.

use linegate_sdk::{Result, Row, Time};
use serde::{Deserialize, Serialize};

use crate::fold;
use crate::machine::{Machine, lot_at, operator_at};
use crate::moment::{Event, Moment};

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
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

impl State {
    pub fn has_ended(self) -> bool {
        matches!(self, Self::Aborted | Self::Terminated)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Totals {
    pub state: State,
    pub count: u32,
    pub material_mm: f64,
    pub lots: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operator: Option<String>,
    pub pauses: u32,
    pub aborts: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub abort_reason: Option<String>,
    /// What was made before the machine last counted from zero.
    pub earlier_count: u64,
    pub earlier_material_mm: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cable: Option<String>,
    pub updated: Option<Time>,
    /// The job has been broken off or loaded since the total last moved. If the next one is
    /// lower, the machine has begun again from zero.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub count_may_restart: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub material_may_restart: bool,
}

pub fn add_lot(lots: &mut Vec<String>, lot: &str) {
    if !lots.iter().rev().any(|known| known == lot || fold(known) == fold(lot)) {
        lots.push(lot.into());
    }
}

impl Totals {
    /// Takes a moment's events in the order that the job's state allows: one that is under way
    /// stops before it begins again, and any other begins before it stops.
    pub fn apply(&mut self, moment: &Moment, machine: &Row<Machine>) -> Result<()> {
        if self.updated > Some(moment.time) {
            return self.apply_late(moment, machine);
        }
        // The machine goes on naming its last job while it is set up for the next.
        if self.state.has_ended() && moment.is_set_up() {
            return Ok(());
        }
        let lot = lot_at(machine, moment.time)?;
        let is_under_way = !self.state.has_ended() && self.state != State::Loaded;
        let ends = moment.aborts > 0 || moment.has(Event::Terminated);
        let halts = moment.pauses > 0 || moment.has(Event::Batch) || moment.has(Event::Interrupted);
        let restarts = self.state == State::Running && moment.has(Event::Start);
        if is_under_way && (moment.has(Event::Load) || (restarts && !halts)) {
            // The totals that do not fall are those of the run that ends.
            let (count, length) = (self.count, self.material_mm);
            self.measure(moment, lot.as_deref(), |it| it >= count, |it| it >= length);
            self.halt(moment);
            self.end(moment);
            self.begin(moment);
            self.measure(moment, lot.as_deref(), |it| it < count, |it| it < length);
        } else {
            if restarts {
                self.halt(moment);
            }
            self.begin(moment);
            self.measure(moment, lot.as_deref(), |_| true, |_| true);
            if !restarts {
                self.halt(moment);
            }
            self.end(moment);
        }
        if ends || !self.state.has_ended() {
            moment.lots.iter().for_each(|lot| add_lot(&mut self.lots, lot));
        }
        self.operator = operator_at(machine, moment.time)?.or(self.operator.take());
        self.cable = moment.cable.clone().or(self.cable.take());
        self.updated = Some(moment.time);
        Ok(())
    }

    /// A moment from before all that is still known in detail adds to the sums, and rewinds nothing.
    fn apply_late(&mut self, moment: &Moment, machine: &Row<Machine>) -> Result<()> {
        self.pauses += moment.pauses;
        self.aborts += moment.aborts;
        self.abort_reason = self.abort_reason.take().or_else(|| moment.abort_reason.clone());
        let counted = if moment.counts.is_some() { lot_at(machine, moment.time)? } else { None };
        moment.lots.iter().chain(&counted).for_each(|lot| add_lot(&mut self.lots, lot));
        Ok(())
    }

    fn begin(&mut self, moment: &Moment) {
        let (loads, starts) = (moment.has(Event::Load), moment.has(Event::Start));
        if self.state == State::Terminated && (loads || starts) {
            self.begin_afresh();
        }
        if loads || (starts && self.state == State::Aborted) {
            self.break_off(State::Loaded);
        }
        if starts {
            self.state = State::Running;
        }
    }

    fn begin_afresh(&mut self) {
        *self = Self {
            earlier_count: self.earlier_count + u64::from(self.count),
            earlier_material_mm: self.earlier_material_mm + self.material_mm,
            ..Self::default()
        };
    }

    fn break_off(&mut self, state: State) {
        (self.state, self.count_may_restart, self.material_may_restart) = (state, true, true);
    }

    fn halt(&mut self, moment: &Moment) {
        if self.state.has_ended() {
            return;
        }
        self.pauses += moment.pauses;
        if moment.has(Event::Interrupted) {
            self.break_off(State::Interrupted);
        } else if moment.has(Event::Batch) {
            self.state = State::Waiting;
        } else if moment.pauses > 0 {
            self.state = State::Paused;
        }
    }

    fn end(&mut self, moment: &Moment) {
        if moment.aborts > 0 {
            self.aborts += moment.aborts;
            self.abort_reason.clone_from(&moment.abort_reason);
            self.break_off(State::Aborted);
        }
        if moment.has(Event::Terminated) {
            self.state = State::Terminated;
        }
    }

    /// Takes those of a moment's totals that are picked, lowest first.
    fn measure(
        &mut self,
        moment: &Moment,
        lot: Option<&str>,
        is_count_due: impl Fn(u32) -> bool,
        is_length_due: impl Fn(f64) -> bool,
    ) {
        for count in moment.counts.into_iter().flatten().filter(|it| is_count_due(*it)) {
            self.take_count(count, lot);
        }
        for length in moment.lengths.into_iter().flatten().filter(|it| is_length_due(*it)) {
            self.take_length(length);
        }
    }

    /// Some machines begin a job with no load or start. Its totals then fall, by way of zero.
    fn take_count(&mut self, count: u32, lot: Option<&str>) {
        match self.state {
            _ if count >= self.count => {}
            State::Terminated if count == 0 => return,
            State::Terminated => self.begin_afresh(),
            state if self.count_may_restart || state == State::Aborted => {
                self.earlier_count += u64::from(std::mem::take(&mut self.count));
                if self.material_may_restart {
                    self.put_material_by();
                }
            }
            _ => {}
        }
        if count != self.count {
            lot.into_iter().for_each(|lot| add_lot(&mut self.lots, lot));
            self.count_may_restart &= self.state.has_ended() || self.state == State::Interrupted;
        }
        self.count = count;
        // Machines also count just after they have stopped, so no other state changes.
        if self.state == State::Loaded {
            self.state = State::Running;
        }
    }

    fn take_length(&mut self, length: f64) {
        match self.state {
            _ if length >= self.material_mm => {}
            State::Terminated if length == 0.0 => return,
            State::Terminated => self.begin_afresh(),
            _ if self.material_may_restart => self.put_material_by(),
            _ => {}
        }
        if length != self.material_mm {
            self.material_may_restart &= self.state.has_ended() || self.state == State::Interrupted;
        }
        self.material_mm = length;
    }

    fn put_material_by(&mut self) {
        self.earlier_material_mm += std::mem::take(&mut self.material_mm);
    }
}

//! Running parked events again, and giving them up.

use anyhow::Result;

use super::{Phase, StateMachine};
use crate::area::chain::fault_alarm;
use crate::area::job::{Answer, Ticket};
use crate::area::parking::Pass;
use crate::area::unheard;
use crate::model::{AlarmChange, Entry, Verdict};
use crate::store::Parked;

impl StateMachine {
    /// A pass over all of them may be long, so it runs in slices between other jobs.
    pub(super) fn retry(&mut self, ticket: Ticket, seq: Option<u64>) -> Result<()> {
        let Some(seq) = seq else {
            self.parking.begin_pass_for(ticket);
            return Ok(());
        };
        let Some(parked) = self.find_parked(ticket, seq)? else { return Ok(()) };
        let first = self.store.first_parked(&parked.stream)?;
        if let Some(first) = first.filter(|first| *first != seq) {
            let why = format!("event {seq} waits behind event {first}; retry or dismiss that");
            self.answer(ticket, Answer::Parked(Err(why)));
            return Ok(());
        }
        self.handle(self.second_entry(&parked), None)?;
        if self.store.first_parked(&parked.stream)? != Some(seq) {
            self.parking.begin_pass();
        }
        self.answer_with_count(ticket);
        Ok(())
    }

    /// The journal keeps the event, as refused.
    pub(super) fn dismiss(&mut self, ticket: Ticket, seq: u64, by: &str) -> Result<()> {
        let Some(parked) = self.find_parked(ticket, seq)? else { return Ok(()) };
        let mut entry = Entry { overruled: true, ..self.second_entry(&parked) };
        entry.undo(Verdict::Refuse, Some(format!("dismissed by {by}")));
        let slots = &self.setup.chain.slots;
        let is_gone = |rule: &&str| slots.iter().all(|slot| slot.serving.rule != *rule);
        let orphan = parked.event.payload.addressee().filter(is_gone);
        entry.alarms.extend(orphan.map(|rule| AlarmChange::host(fault_alarm(rule), None)));
        unheard::note_parking(&self.store, &mut entry)?;
        self.record(&entry)?;
        // Those behind it may now run.
        match self.setup.phase {
            Phase::Serving => self.parking.begin_pass_for(ticket),
            Phase::Open | Phase::Stopped => self.answer_with_count(ticket),
        }
        Ok(())
    }

    /// Does one slice of a pass, if one is under way.
    pub(super) fn retry_parked(&mut self) -> Result<bool> {
        match self.parking.next(&self.store)? {
            None => return Ok(false),
            Some(Pass::Run(parked)) => self.handle(self.second_entry(&parked), None)?,
            Some(Pass::Skip) => {}
            Some(Pass::End(askers)) => askers.into_iter().for_each(|it| self.answer_with_count(it)),
        }
        Ok(true)
    }

    fn answer_with_count(&mut self, ticket: Ticket) {
        self.answer(ticket, Answer::Parked(Ok(self.parking.count())));
    }

    /// If there is no such event, the asker is told so.
    fn find_parked(&mut self, ticket: Ticket, seq: u64) -> Result<Option<Parked>> {
        let next = self.store.parked_after(seq.saturating_sub(1), 1)?.pop();
        let found = next.filter(|parked| parked.seq == seq);
        if found.is_none() {
            let why = format!("area {} has no parked event {seq}", self.status.name());
            self.answer(ticket, Answer::Parked(Err(why)));
        }
        Ok(found)
    }

    /// A parked event runs at its own time.
    fn second_entry(&self, parked: &Parked) -> Entry {
        Entry { retries: Some(parked.seq), time: parked.time, ..self.entry(parked.event.clone()) }
    }
}

//! Running parked events again, and giving them up.

use anyhow::Result;

use super::chain::fault_alarm;
use super::worker::Worker;
use super::{Area, Unavailable};
use crate::model::{AlarmChange, Entry, Verdict};
use crate::store::Parked;

impl Area {
    /// Runs one parked event again, or all. Gives how many are then left, or why it cannot run.
    pub(crate) async fn retry(&self, seq: Option<u64>) -> Result<Result<u64, String>, Unavailable> {
        self.ask(move |worker, answer| {
            let done = match seq {
                Some(seq) => worker.retry_one(seq)?,
                None => {
                    worker.retried_up_to = Some(0);
                    while worker.retry_parked()? {}
                    Ok(())
                }
            };
            worker.answer(answer, done.map(|()| worker.parked));
            Ok(())
        })
        .await
    }

    /// Gives up a parked event for the person `by`. The journal keeps it, as refused.
    pub(crate) async fn dismiss(
        &self,
        seq: u64,
        by: &str,
    ) -> Result<Result<u64, String>, Unavailable> {
        let reason = format!("dismissed by {by}");
        self.ask(move |worker, answer| {
            let found = worker.find_parked(seq)?;
            if let Ok(parked) = &found {
                let mut entry = Entry { overruled: true, ..worker.second_entry(parked) };
                entry.undo(Verdict::Refuse, Some(reason));
                let is_gone =
                    |rule: &&str| worker.chain.slots.iter().all(|slot| slot.serving.rule != *rule);
                let orphan = parked.event.payload.addressee().filter(is_gone);
                entry.alarms.extend(orphan.map(|rule| AlarmChange::host(fault_alarm(rule), None)));
                worker.record(&entry)?;
                // Those behind it may now run.
                worker.retried_up_to = Some(0);
                while worker.serving && worker.retry_parked()? {}
            }
            worker.answer(answer, found.map(|_| worker.parked));
            Ok(())
        })
        .await
    }
}

impl Worker {
    fn find_parked(&self, seq: u64) -> Result<Result<Parked, String>> {
        let found =
            self.store.parked_after(seq.saturating_sub(1), 1)?.pop().filter(|it| it.seq == seq);
        Ok(found.ok_or_else(|| format!("area {} has no parked event {seq}", self.shared.name)))
    }

    /// A parked event runs at its own time.
    fn second_entry(&self, parked: &Parked) -> Entry {
        Entry {
            retries: Some(parked.seq),
            ..Entry::new(self.seq + 1, parked.time, parked.event.clone())
        }
    }

    fn retry_one(&mut self, seq: u64) -> Result<Result<(), String>> {
        let parked = match self.find_parked(seq)? {
            Ok(parked) => parked,
            Err(why) => return Ok(Err(why)),
        };
        if let Some(first) = self.store.first_parked(&parked.stream)?.filter(|first| *first != seq)
        {
            return Ok(Err(format!(
                "event {seq} waits behind event {first}; retry or dismiss that"
            )));
        }
        self.handle(self.second_entry(&parked), None)?;
        if self.store.first_parked(&parked.stream)? != Some(seq) {
            self.retried_up_to = Some(0);
        }
        Ok(Ok(()))
    }

    /// Runs the next parked event again, if a pass over them is under way.
    pub(super) fn retry_parked(&mut self) -> Result<bool> {
        let Some(after) = self.retried_up_to else { return Ok(false) };
        let next = self.store.parked_after(after, 1)?.pop();
        self.retried_up_to = next.as_ref().map(|parked| parked.seq);
        let Some(parked) = next else { return Ok(false) };
        if self.store.first_parked(&parked.stream)? == Some(parked.seq) {
            self.handle(self.second_entry(&parked), None)?;
        }
        Ok(true)
    }
}

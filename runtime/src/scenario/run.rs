//! Playing a scenario twice side by side: as a gateway would, and with new instances for each event.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Map, Value, json};

use super::shown::{self, Wording};
use super::step::Action;
use super::{RuleLoader, Scenario, pattern};
use crate::area::{Rehearsal, RowChange, RowEdit, Ticket};
use crate::deploy::replay::{Difference, JournalRange};
use crate::model::{Effect, Entry, HOST, Payload};

/// The first step that went otherwise than expected. Those after it build on it, and are not run.
pub(crate) struct Failure {
    pub step: String,
    pub differences: Vec<String>,
}

struct Run<'a> {
    area: Rehearsal,
    zone: &'a TimeZone,
    /// The effects that have had no outcome, by id.
    outbox: BTreeMap<u64, Effect>,
    deferred: Vec<(Ticket, &'a Wording)>,
}

impl Scenario {
    fn begin(&self, loader: &mut RuleLoader, forgets: bool) -> Result<Run<'_>> {
        let (chain, store) = self.setup(loader)?;
        let area = Rehearsal::new(chain, store, self.start, forgets)?;
        Ok(Run { area, zone: &self.zone, outbox: BTreeMap::new(), deferred: Vec::new() })
    }

    /// Plays every step, whatever it expects, and gives the journal of that.
    pub(crate) fn record(&self, loader: &mut RuleLoader) -> Result<JournalRange> {
        let mut run = self.begin(loader, false)?;
        let store = run.area.store().clone();
        let given = store.last_seq()?;
        run.play(&Action::Restart)
            .with_context(|| format!("{}: the start", self.path.display()))?;
        for step in &self.steps {
            run.play(&step.action).context(step.title.clone())?;
        }
        // In a gateway, rows that nothing has changed of late are read from SQLite.
        store.drain_all()?;
        JournalRange::read(store, given)
    }

    pub(crate) fn run(&self, loader: &mut RuleLoader) -> Result<Option<Failure>> {
        let (mut usual, mut fresh) = (self.begin(loader, false)?, self.begin(loader, true)?);
        let start = format!("{}: the start", self.path.display());
        let steps = self.steps.iter().map(|step| (&step.title, &step.action, step.expect.as_ref()));
        for (title, action, expect) in [(&start, &Action::Restart, None)].into_iter().chain(steps) {
            let (seen, entries) = usual.play(action).context(title.clone())?;
            let mut differences = match expect {
                Some(expect) => expect.differences(&seen, usual.area.store())?,
                None => Vec::new(),
            };
            // A fault refuses too, and must not pass for a decision.
            if !expect.is_some_and(|expect| expect.allows_fault()) {
                differences.extend(seen["fault"].as_str().map(str::to_owned));
            }
            let (_, others) = fresh.play(action).context(title.clone())?;
            differences.extend(self.memory_matters(&entries, &others)?);
            if !differences.is_empty() {
                let log = entries.iter().flat_map(|entry| &entry.log);
                differences
                    .extend(log.map(|line| format!("{} logged: {}", line.rule, line.message)));
                return Ok(Some(Failure { step: title.clone(), differences }));
            }
        }
        Ok(None)
    }

    fn memory_matters(&self, usual: &[Entry], fresh: &[Entry]) -> Result<Option<String>> {
        for (usual, fresh) in usual.iter().zip(fresh) {
            if let Some(Difference { was, now, .. }) =
                Difference::between(usual, fresh, "", &self.zone)?
            {
                return Ok(Some(format!(
                    "a fresh instance decides otherwise, so a rule keeps state in its memory; \
                     keep it in a table\n  as it ran {}\n  fresh     {}",
                    json!(was),
                    json!(now)
                )));
            }
        }
        Ok(None)
    }
}

impl<'a> Run<'a> {
    /// Gives what a step can expect something of, and the step's journal entries.
    fn play(&mut self, action: &'a Action) -> Result<(Value, Vec<Entry>)> {
        let asked = self.act(action)?;
        let entries = self.area.entries()?;
        let now = self.zone.to_datetime(Timestamp::from_millisecond(self.area.now())?);

        let mut settled = Vec::new();
        for (ticket, wording) in std::mem::take(&mut self.deferred) {
            match self.area.receipt(ticket)? {
                Some(receipt) => settled.push(shown::receipt(receipt, wording, now)?),
                None => self.deferred.push((ticket, wording)),
            }
        }
        let own = entries.first().filter(|_| !matches!(action, Action::Wait(_)));
        let mut seen = match asked {
            Some((ticket, wording)) => match self.area.receipt(ticket)? {
                Some(receipt) => shown::receipt(receipt, wording, now)?,
                None => {
                    self.deferred.push((ticket, wording));
                    json!({ "verdict": "defer" })
                }
            },
            None => {
                own.map_or(json!({}), |own| json!({ "verdict": own.verdict, "reason": own.reason }))
            }
        };
        if let Some(own) = own {
            let fields =
                own.fields.iter().map(|it| Ok((it.name.clone(), serde_json::from_str(&it.value)?)));
            seen["fields"] = fields.collect::<Result<Map<_, _>>>()?.into();
        }
        seen["settled"] = settled.into();
        seen["effects"] =
            entries.iter().flat_map(|entry| &entry.effects).map(shown::effect).collect();
        seen["alarms"] = self.alarms()?;
        let changes = entries.iter().flat_map(|entry| &entry.alarms);
        let mut faults =
            changes.filter(|alarm| &*alarm.source == HOST).filter_map(|it| it.raised.as_ref());
        seen["fault"] = json!(faults.next().map(|fault| &fault.message));

        for entry in &entries {
            if let Payload::Outcome { effect, .. } = &entry.event.payload {
                self.outbox.remove(effect);
            }
            let ids = (0..).map(|index| Effect::id(entry.seq, index));
            self.outbox.extend(ids.zip(entry.effects.iter().cloned()));
        }
        Ok((seen, entries))
    }

    fn act(&mut self, action: &'a Action) -> Result<Option<(Ticket, &'a Wording)>> {
        match action {
            Action::Event(event, wording) => {
                return Ok(Some((self.area.submit((**event).clone())?, wording)));
            }
            Action::Edit(table, rows) => {
                let rows = rows.iter().cloned().map(|(key, row)| RowEdit {
                    key,
                    change: row.map_or(RowChange::Delete, RowChange::Put),
                    secret: None,
                });
                return Ok(Some((self.area.edit(table, rows.collect())?, &Wording::Plain)));
            }
            Action::Outcome(ending) => {
                let fits = |(_, effect): &(_, &Effect)| {
                    pattern::fits(&ending.effect, &shown::effect(effect))
                };
                let (id, effect) = self.outbox.iter().find(fits).with_context(|| {
                    let waiting = Value::from_iter(self.outbox.values().map(shown::effect));
                    format!("no such effect waits for an outcome; the outbox holds {waiting}")
                })?;
                self.area.finish(*id, effect.clone(), ending.status(effect)?)?;
            }
            Action::Restart => self.area.boot()?,
            Action::Wait(span) => self.area.wait(*span)?,
        }
        Ok(None)
    }

    /// Those that rules have raised and not cleared, by key.
    fn alarms(&self) -> Result<Value> {
        let mut alarms = self.area.store().alarms()?;
        alarms.retain(|alarm| alarm.source != HOST);
        alarms.sort_by(|a, b| (&a.key, &a.source).cmp(&(&b.key, &b.source)));
        let shown = alarms.iter().map(|alarm| {
            json!({
                "key": alarm.key,
                "rule": alarm.source,
                "severity": alarm.raised.severity_name(),
                "message": alarm.raised.message,
            })
        });
        Ok(shown.collect())
    }
}

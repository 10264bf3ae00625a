//! One event's way through a chain: what the rules see, and what they have asked for so far.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use anyhow::Result;

use crate::model::{
    AlarmChange, Effect, Entry, Json, LogLine, Millis, Settlement, TimerChange, Write,
};

/// The state as it was before the event.
pub(crate) trait View: Send + Sync {
    fn get(&self, table: &str, key: &str) -> Result<Option<String>>;

    /// Visits keys and documents in order, from the key `from`, until `visit` returns false.
    fn scan(&self, table: &str, from: &str, visit: &mut Visit) -> Result<()>;

    /// The kind of the deferred request that waits under this token.
    fn waiting(&self, token: &str) -> Option<&'static str>;
}

pub(crate) type Visit<'a> = dyn FnMut(&str, &str) -> Result<bool> + 'a;

/// Runs a scan with other rows laid over it, which are in order and begin where it does. A row
/// without a document hides the scanned one. Returns how many of those it stepped over.
pub(crate) fn scan_over<'a>(
    scan: impl FnOnce(&mut Visit) -> Result<()>,
    rows: impl Iterator<Item = (&'a str, Option<&'a str>)>,
    visit: &mut Visit,
) -> Result<usize> {
    let (mut rows, mut hidden, mut more) = (rows.peekable(), 0, true);
    let mut offer = |key: &str, document: Option<&str>| {
        hidden += usize::from(document.is_none());
        document.map_or(Ok(true), |document| visit(key, document))
    };
    scan(&mut |key, stored| {
        while let Some((next, document)) = rows.next_if(|(next, _)| *next <= key) {
            more = offer(next, document)?;
            if !more || next == key {
                return Ok(more);
            }
        }
        more = offer(key, Some(stored))?;
        Ok(more)
    })?;
    while more && let Some((key, document)) = rows.next() {
        more = offer(key, document)?;
    }
    Ok(hidden)
}

pub(crate) struct Turn {
    pub(super) view: Arc<dyn View>,
    pub(super) id: u64,
    pub(super) time: Millis,
    pub(super) link: Option<String>,
    pub(super) peer: Option<String>,
    pub(super) chain: Arc<str>,
    pub(super) log: Vec<LogLine>,
    pub(super) about: Vec<String>,
    pub(super) wishes: Wishes,
}

/// What counts only if the rule that asked for it does not fault.
#[derive(Clone, Default)]
pub(crate) struct Wishes {
    /// By table and key.
    writes: BTreeMap<String, BTreeMap<String, Change>>,
    pub(super) timers: Vec<TimerChange>,
    pub(super) effects: Vec<Effect>,
    pub(super) settles: Vec<Settlement>,
    pub(super) alarms: Vec<AlarmChange>,
}

/// A row as it is stored, and as it is to be. None is no row.
#[derive(Clone)]
struct Change {
    old: Option<String>,
    new: Option<Json>,
}

impl Turn {
    pub(crate) fn new(view: Arc<dyn View>, entry: &Entry, chain: Arc<str>) -> Box<Self> {
        Box::new(Self {
            view,
            id: entry.seq,
            time: entry.time,
            link: entry.event.link.clone(),
            peer: entry.event.peer.clone(),
            chain,
            log: Vec::new(),
            about: Vec::new(),
            wishes: Wishes::default(),
        })
    }

    /// Returns how many bytes of the stored row it had to read, which the journal will keep.
    pub(crate) fn write(&mut self, table: String, key: String, new: Option<Json>) -> Result<usize> {
        if let Some(change) = self.wishes.writes.get_mut(&table).and_then(|rows| rows.get_mut(&key))
        {
            change.new = new;
            return Ok(0);
        }
        let old = self.view.get(&table, &key)?;
        let read = old.as_ref().map_or(0, String::len);
        self.wishes.writes.entry(table).or_default().insert(key, Change { old, new });
        Ok(read)
    }

    pub(super) fn get(&self, table: &str, key: &str) -> Result<Option<String>> {
        match self.wishes.writes.get(table).and_then(|rows| rows.get(key)) {
            Some(change) => Ok(change.new.as_ref().map(|document| document.text().to_owned())),
            None => self.view.get(table, key),
        }
    }

    /// As [`View::scan`], with this event's writes laid over the stored rows. Returns how many
    /// deleted rows it stepped over.
    pub(super) fn scan(&self, table: &str, from: &str, visit: &mut Visit) -> Result<usize> {
        let range = (Bound::Included(from), Bound::Unbounded);
        let rows =
            self.wishes.writes.get(table).into_iter().flat_map(|rows| rows.range::<str, _>(range));
        let rows = rows.map(|(key, change)| (key.as_str(), change.new.as_ref().map(Json::text)));
        scan_over(|visit| self.view.scan(table, from, visit), rows, visit)
    }

    /// What to go back to, with [`Turn::restore`], if the next rule faults.
    pub(crate) fn checkpoint(&self) -> Wishes {
        self.wishes.clone()
    }

    pub(crate) fn restore(&mut self, checkpoint: Wishes) {
        self.wishes = checkpoint;
    }

    /// Moves everything into the entry. A write that leaves a row as it was is left out.
    pub(crate) fn record(self, entry: &mut Entry) -> Result<()> {
        for (table, rows) in self.wishes.writes {
            for (key, Change { old, new }) in rows {
                if old.as_deref() != new.as_ref().map(Json::text) {
                    let old = old.map(Json::stored).transpose()?;
                    entry.writes.push(Write { table: table.clone(), key, old, new });
                }
            }
        }
        entry.timers = self.wishes.timers;
        entry.effects = self.wishes.effects;
        entry.settles = self.wishes.settles;
        entry.alarms.extend(self.wishes.alarms);
        entry.log = self.log;
        entry.about = self.about;
        Ok(())
    }
}

//! Applying entries, and finding them again.

use anyhow::{Context, Result};
use rusqlite::named_params;
use serde::de::DeserializeOwned;

use super::{Store, signed, text};
use crate::model::{Entry, Millis, Payload, StepVerdict};

/// Which entries to read.
#[derive(Clone, Default)]
pub(crate) struct Filter {
    pub link: Option<String>,
    pub about: Option<String>,
}

impl Store {
    /// Makes every change that the entry records, and appends it to the journal.
    pub(crate) fn apply(&self, entry: &Entry) -> Result<()> {
        if entry.retries.is_none() {
            match &entry.event.payload {
                Payload::Timer { rule, timer } => self.remove_timer(rule, &timer.key)?,
                Payload::Outcome { effect, .. } => self.remove_effect(*effect)?,
                _ => {}
            }
        }
        self.update_parked(entry)?;
        self.write_rows(entry)?;
        entry.timers.iter().try_for_each(|change| self.change_timer(change))?;
        entry.alarms.iter().try_for_each(|change| self.change_alarm(change, entry.time))?;
        entry.marks.iter().try_for_each(|(key, value)| self.set_mark(key, value.as_deref()))?;
        self.queue_effects(entry)?;
        self.note_swap(entry)?;
        entry
            .acknowledges
            .iter()
            .try_for_each(|alarm| self.acknowledge(alarm, entry.event.peer.as_deref()))?;

        let seq = signed(entry.seq);
        let row = (seq, entry.time, &entry.event.link, serde_json::to_string(entry)?);
        self.execute("INSERT INTO journal VALUES (?, ?, ?, ?)", row)?;
        for id in ids(entry) {
            self.execute("INSERT OR IGNORE INTO about VALUES (?, ?)", (id, seq))?;
        }
        Ok(())
    }

    pub(crate) fn last_seq(&self) -> Result<u64> {
        let last: Option<i64> = self.value("SELECT max(seq) FROM journal", [])?;
        Ok(u64::try_from(last.unwrap_or(0))?)
    }

    /// The entry before the first that is from this time or later. Times need not rise, since a
    /// clock can be set back, so this goes through the journal from its start.
    pub(crate) fn seq_before(&self, time: Millis) -> Result<u64> {
        let first: Option<i64> =
            self.value("SELECT seq FROM journal WHERE time >= ? ORDER BY seq LIMIT 1", [time])?;
        first.map_or_else(|| self.last_seq(), |first| Ok(u64::try_from(first - 1)?))
    }

    /// Up to `limit` of the ids that entries are filed under, from those that begin so.
    pub(crate) fn ids(&self, prefix: &str, limit: usize) -> Result<Vec<String>> {
        let mut ids = Vec::new();
        let mut next: Option<String> =
            self.value("SELECT min(id) FROM about WHERE id >= ?", [prefix])?;
        while let Some(id) = next.filter(|id| id.starts_with(prefix) && ids.len() < limit) {
            next = self.value("SELECT min(id) FROM about WHERE id > ?", [&id])?;
            ids.push(id);
        }
        Ok(ids)
    }

    /// Goes back through the entries between two, as their link and stored text, until
    /// `visit` returns false.
    pub(crate) fn scan_back(
        &self,
        (after, before): (u64, u64),
        about: Option<&str>,
        mut visit: impl FnMut(Option<&str>, &str) -> Result<bool>,
    ) -> Result<()> {
        let source = if about.is_some() {
            "about CROSS JOIN journal USING (seq) WHERE id = ?1"
        } else {
            "journal WHERE ?1 IS NULL"
        };
        let sql =
            format!("SELECT link, entry FROM {source} AND seq > ?2 AND seq < ?3 ORDER BY seq DESC");
        self.visit(&sql, (about, signed(after), signed(before)), |row| {
            visit(row.get_ref(0)?.as_str_or_null()?, text(row, 1)?)
        })
    }

    /// Visits the numbers and stored texts of the entries after `seq`, until `visit` returns false.
    pub(crate) fn stored_entries(
        &self,
        seq: u64,
        mut visit: impl FnMut(u64, &str) -> bool,
    ) -> Result<()> {
        let sql = "SELECT seq, entry FROM journal WHERE seq > ? ORDER BY seq";
        self.visit(sql, [signed(seq)], |row| Ok(visit(super::unsigned(row, 0)?, text(row, 1)?)))
    }

    /// Visits the entries after `seq`, as far as `T` cares for them, until `visit` returns false.
    pub(crate) fn visit_entries<T: DeserializeOwned>(
        &self,
        seq: u64,
        mut visit: impl FnMut(T) -> bool,
    ) -> Result<()> {
        let sql = "SELECT seq, entry FROM journal WHERE seq > ? ORDER BY seq";
        self.visit(sql, [signed(seq)], |row| read_entry(row).map(&mut visit))
    }

    /// Up to `limit` entries after `seq`, oldest first.
    pub(crate) fn entries_after(
        &self,
        seq: u64,
        filter: &Filter,
        limit: u32,
    ) -> Result<Vec<Entry>> {
        self.entries("seq > :seq ORDER BY seq", seq, filter, limit)
    }

    /// Up to `limit` entries before `seq`, newest first.
    pub(crate) fn entries_before(
        &self,
        seq: u64,
        filter: &Filter,
        limit: u32,
    ) -> Result<Vec<Entry>> {
        self.entries("seq < :seq ORDER BY seq DESC", seq, filter, limit)
    }

    fn entries(&self, range: &str, seq: u64, filter: &Filter, limit: u32) -> Result<Vec<Entry>> {
        let source = match filter.about {
            Some(_) => "about CROSS JOIN journal USING (seq) WHERE id = :about",
            None => "journal WHERE :about IS NULL",
        };
        let sql = format!(
            "SELECT seq, entry FROM {source} AND (:link IS NULL OR link = :link) AND {range}
             LIMIT :limit"
        );
        let Filter { link, about } = filter;
        let params =
            named_params![":about": about, ":link": link, ":seq": signed(seq), ":limit": limit];
        self.collect(&sql, params, read_entry)
    }
}

/// What an entry is filed under. A rule's faults and log lines are filed under its name.
pub(super) fn ids(entry: &Entry) -> impl Iterator<Item = &str> {
    let faulted = entry
        .rules
        .iter()
        .filter(|step| step.verdict == StepVerdict::Fault)
        .map(|step| &*step.rule);
    let rules = faulted.chain(entry.log.iter().map(|line| &*line.rule));
    entry.event.about.iter().chain(&entry.about).map(String::as_str).chain(rules)
}

pub(super) fn read_entry<T: DeserializeOwned>(row: &rusqlite::Row) -> Result<T> {
    let seq: i64 = row.get(0)?;
    serde_json::from_str(text(row, 1)?).with_context(|| format!("journal entry {seq} is damaged"))
}

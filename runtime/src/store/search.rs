//! Finding journal entries, in whichever tier they are.
//!
//! What cannot be read is a [`Gap`], and a search goes on behind it.

use std::fmt;

use anyhow::Result;
use rusqlite::named_params;
use serde::de::DeserializeOwned;

use super::sealed::Shelf;
use super::{Store, signed, unsigned};
use crate::model::Millis;

/// An entry that is stamped further ahead of the clock than this was stamped by a wrong one.
pub(super) const AHEAD: Millis = 60_000;

/// Which entries to read. An index serves each of these.
#[derive(Clone, Default)]
pub(crate) struct Filter {
    pub link: Option<String>,
    pub about: Option<String>,
    /// From this time on, and before that.
    pub since: Option<Millis>,
    pub until: Option<Millis>,
}

impl Filter {
    pub(super) fn times(&self) -> (Millis, Millis) {
        (self.since.unwrap_or(Millis::MIN), self.until.unwrap_or(Millis::MAX))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    OldestFirst,
    NewestFirst,
}

impl Order {
    pub(super) fn sql(self) -> &'static str {
        match self {
            Self::OldestFirst => "ASC",
            Self::NewestFirst => "DESC",
        }
    }
}

/// A filter over the entries between two numbers, which are themselves left out.
#[derive(Clone)]
pub(crate) struct Search {
    pub filter: Filter,
    pub after: u64,
    pub before: u64,
    pub order: Order,
}

impl Default for Search {
    fn default() -> Self {
        Self { filter: Filter::default(), after: 0, before: u64::MAX, order: Order::OldestFirst }
    }
}

impl Search {
    pub(crate) fn after(seq: u64) -> Self {
        Self { after: seq, ..Self::default() }
    }

    pub(super) fn covers(&self, seq: u64, time: Millis, link: Option<&str>) -> bool {
        let (since, until) = self.filter.times();
        (self.after < seq && seq < self.before)
            && (since..until).contains(&time)
            && self.filter.link.as_deref().is_none_or(|wanted| link == Some(wanted))
    }

    /// Leaves out the entries from `first` to `last`, and all that it would come to before them.
    pub(crate) fn pass(&mut self, first: u64, last: u64) {
        match self.order {
            Order::OldestFirst => self.after = last,
            Order::NewestFirst => self.before = first,
        }
    }
}

/// An entry as it is stored.
#[derive(Clone, Copy)]
pub(crate) struct StoredEntry<'a> {
    pub seq: u64,
    pub time: Millis,
    pub link: Option<&'a str>,
    pub text: &'a [u8],
}

impl StoredEntry<'_> {
    /// The entry, as far as `T` cares for it.
    pub(crate) fn read<T: DeserializeOwned>(&self) -> Result<T, Gap> {
        let text = str::from_utf8(self.text).ok();
        let read = text.and_then(|text| serde_json::from_str(text).ok());
        read.ok_or_else(|| Gap::damaged(self.seq, self.seq))
    }
}

/// A row of `journal`. Damage to a column must cost no more than the entry.
pub(super) fn stored_row<'a>(row: &'a rusqlite::Row) -> Result<StoredEntry<'a>> {
    Ok(StoredEntry {
        seq: unsigned(row, 0)?,
        time: row.get_ref(1)?.as_i64().unwrap_or_default(),
        link: row.get_ref(2)?.as_str().ok(),
        text: row.get_ref(3)?.as_bytes().unwrap_or_default(),
    })
}

/// Entries that cannot be read.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Gap {
    pub first: u64,
    pub last: u64,
    /// Ends the sentence "They are ...".
    pub cause: String,
}

impl Gap {
    pub(super) fn damaged(first: u64, last: u64) -> Self {
        Self { first, last, cause: "damaged".into() }
    }

    /// Adds it to a list, as part of the last if that is its neighbour and has the same cause.
    pub(crate) fn add_to(self, gaps: &mut Vec<Self>) {
        let touches = |it: &&mut Self| it.first <= self.last + 1 && self.first <= it.last + 1;
        match gaps.last_mut().filter(touches).filter(|it| it.cause == self.cause) {
            Some(gap) => {
                gap.first = gap.first.min(self.first);
                gap.last = gap.last.max(self.last);
            }
            None => gaps.push(self),
        }
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { first, last, cause } = self;
        match first == last {
            true => write!(formatter, "journal entry {first} is {cause}"),
            false => write!(formatter, "journal entries {first} to {last} are {cause}"),
        }
    }
}

impl std::error::Error for Gap {}

/// Is given each entry or gap, and says whether it wants more. It must not use the store.
pub(crate) type Visitor<'a> = dyn FnMut(Result<StoredEntry, Gap>) -> Result<bool> + 'a;

impl Store {
    /// Visits what a search finds. The area's own connection does not look into the archive,
    /// which may be on a share that hangs.
    pub(crate) fn walk(
        &self,
        search: &Search,
        mut visit: impl FnMut(Result<StoredEntry, Gap>) -> Result<bool>,
    ) -> Result<()> {
        self.walk_tiers(search, !self.writes, &mut visit)
    }

    pub(super) fn walk_tiers(
        &self,
        search: &Search,
        with_archive: bool,
        visit: &mut Visitor,
    ) -> Result<()> {
        let archive =
            |visit: &mut Visitor| anyhow::Ok(!with_archive || self.walk_archive(search, visit)?);
        let shelf = |visit: &mut Visitor| Shelf(&self.connection()).walk(search, visit);
        let recent = |visit: &mut Visitor| self.walk_unsealed(search, visit);
        self.at_one_moment(|| {
            let _wants_more = match search.order {
                Order::OldestFirst => archive(visit)? && shelf(visit)? && recent(visit)?,
                Order::NewestFirst => recent(visit)? && shelf(visit)? && archive(visit)?,
            };
            Ok(())
        })
    }

    /// Entries move between tiers, so a reader that has no snapshot takes one for this work.
    pub(super) fn at_one_moment<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.writes || !self.connection().is_autocommit() {
            return work();
        }
        self.begin()?;
        let done = work();
        self.rollback();
        done
    }

    fn walk_unsealed(&self, search: &Search, visit: &mut Visitor) -> Result<bool> {
        let source = match search.filter.about {
            Some(_) => "about CROSS JOIN journal USING (seq) WHERE id = :about",
            None => "journal WHERE :about IS NULL",
        };
        let sql = format!(
            "SELECT seq, time, link, entry FROM {source} AND seq > :after AND seq < :before
             AND (:link IS NULL OR link = :link) AND time >= :since AND time < :until
             ORDER BY seq {}",
            search.order.sql()
        );
        let (since, until) = search.filter.times();
        let params = named_params! {
            ":about": search.filter.about,
            ":link": search.filter.link,
            ":after": signed(search.after),
            ":before": signed(search.before),
            ":since": since,
            ":until": until,
        };
        let mut wants_more = true;
        self.visit(&sql, params, |row| {
            wants_more = visit(Ok(stored_row(row)?))?;
            Ok(wants_more)
        })?;
        Ok(wants_more)
    }

    /// Draws a search's numbers in around its times, so that it costs what its answer costs.
    ///
    /// Without an `until` it begins at no entry that is stamped in the future of `now`. So a clock
    /// that was once years ahead does not make every later search begin there.
    pub(crate) fn narrow(&self, search: &mut Search, now: Millis) -> Result<()> {
        let Filter { since, until, .. } = search.filter;
        if since.is_none() && until.is_none() {
            return Ok(());
        }
        let present = Some(now + AHEAD).filter(|present| since < Some(*present));
        let filter = Filter { since, until: until.or(present), ..Filter::default() };
        let (from, to) = filter.times();
        let mut stamped = Search { filter, ..Search::default() };
        self.at_one_moment(|| {
            let sealed = Shelf(&self.connection()).during(from, to)?;
            let blocks = sealed.map(|(first, last)| (first, last + super::BLOCK_ENTRIES));
            let older = Vec::from_iter(self.archived_during(&stamped)?.into_iter().chain(blocks));
            let (unsealed, end) = (self.first_unsealed()?, self.last_seq()?);
            let start = older.iter().map(|(first, _)| *first).min().unwrap_or(unsealed);
            if until.is_some() {
                let sql = "SELECT seq FROM journal WHERE time < ? ORDER BY seq DESC LIMIT 1";
                let recent = self.collect(sql, [to], |row| unsigned(row, 0))?;
                let last = older.iter().map(|(_, last)| *last).chain(recent).max();
                search.before = search.before.min(last.unwrap_or(0) + 1);
            }
            stamped.after = start - 1;
            stamped.before = search.before;
            let mut first = end + 1;
            self.walk(&stamped, |found| {
                first = found.map_or_else(|gap| gap.first, |entry| entry.seq);
                Ok(false)
            })?;
            search.after = search.after.max(first - 1);
            Ok(())
        })
    }

    /// The entry before the first that is from this time or later, or before the first of all.
    pub(crate) fn seq_before(&self, since: Option<Millis>, now: Millis) -> Result<u64> {
        if since.is_none() {
            return Ok(self.start_after_retention()?.map_or(0, |(seq, _)| seq - 1));
        }
        let filter = Filter { since, ..Filter::default() };
        let mut search = Search { filter, ..Search::default() };
        self.narrow(&mut search, now).map(|()| search.after)
    }

    /// The number and time of the oldest entry that can be read, if retention has deleted any.
    pub(crate) fn start_after_retention(&self) -> Result<Option<(u64, Millis)>> {
        let mut start = None;
        self.walk(&Search::default(), |found| {
            start = found.ok().map(|entry| (entry.seq, entry.time));
            Ok(start.is_none())
        })?;
        Ok(start.filter(|(seq, _)| *seq > 1))
    }

    /// Up to `limit` of the ids that entries are filed under, from those that begin so.
    pub(crate) fn ids(&self, prefix: &str, limit: usize) -> Result<Vec<String>> {
        let next = |comparison: &str, id: &str| {
            let sql = format!(
                "SELECT min(id) FROM (SELECT min(id) AS id FROM about WHERE id {comparison} ?1
                 UNION SELECT min(name) FROM block_index WHERE kind = 'id' AND name {comparison} ?1)"
            );
            self.value::<String>(&sql, [id])
        };
        let (mut ids, mut found) = (Vec::new(), next(">=", prefix)?);
        while let Some(id) = found.filter(|id| id.starts_with(prefix) && ids.len() < limit) {
            found = next(">", &id)?;
            ids.push(id);
        }
        Ok(ids)
    }
}

//! The tables `blocks` and `block_index`, of an area's database or of a file in its archive.

use std::collections::BTreeSet;

use anyhow::Result;
use rusqlite::types::Value;
use rusqlite::{Connection, ErrorCode, OptionalExtension, named_params};

use super::block::{Block, Item};
use crate::model::Millis;
use crate::store::search::{Gap, Order, Search, StoredEntry, Visitor};
use crate::store::{signed, unsigned};

const HOUR: Millis = 3_600_000;

/// What a row of the index is taken to need beside its name.
const INDEX_ROW: usize = 20;

pub(in crate::store) struct Shelf<'a>(pub &'a Connection);

/// Each kind and name under which a block is found.
fn index_keys(items: &[Item]) -> impl Iterator<Item = (&'static str, Value)> {
    let hours = BTreeSet::from_iter(items.iter().map(|item| item.time.div_euclid(HOUR)));
    let links = BTreeSet::from_iter(items.iter().filter_map(|item| item.link.as_ref()));
    let ids = BTreeSet::from_iter(items.iter().flat_map(|item| &item.ids));
    (hours.into_iter().map(|hour| ("hour", Value::Integer(hour))))
        .chain(links.into_iter().map(|link| ("link", Value::Text(link.clone()))))
        .chain(ids.into_iter().map(|id| ("id", Value::Text(id.clone()))))
}

impl Shelf<'_> {
    /// Adds a block after the others.
    pub(in crate::store) fn put(&self, block: &Block, items: &[Item]) -> Result<()> {
        let Block { first, last, earliest, latest, contents, entries } = block;
        let (first, mut bytes) = (signed(*first), contents.len() + entries.len());
        let mut insert = self.0.prepare_cached("REPLACE INTO block_index VALUES (?, ?, ?)")?;
        for (kind, name) in index_keys(items) {
            bytes += INDEX_ROW + if let Value::Text(name) = &name { name.len() } else { 0 };
            insert.execute((kind, name, first))?;
        }
        let sql = "REPLACE INTO blocks VALUES (?1, ?2, ?3, ?4, ?5,
            ?5 + coalesce((SELECT total FROM blocks WHERE first < ?1 ORDER BY first DESC LIMIT 1), 0),
            ?6, ?7)";
        let row = (first, signed(*last), earliest, latest, signed(bytes as u64), contents, entries);
        self.0.prepare_cached(sql)?.execute(row)?;
        Ok(())
    }

    /// Deletes a block, reading only its table of contents. If that is damaged its rows stay in
    /// the index, where they lead nowhere.
    pub(in crate::store) fn remove(&self, block: &Block) -> Result<()> {
        let first = signed(block.first);
        let sql = "DELETE FROM block_index WHERE kind = ? AND name = ? AND block = ?";
        let mut delete = self.0.prepare_cached(sql)?;
        for (kind, name) in index_keys(&block.items().unwrap_or_default()) {
            delete.execute((kind, name, first))?;
        }
        self.0.prepare_cached("DELETE FROM blocks WHERE first = ?")?.execute([first])?;
        Ok(())
    }

    /// The block that begins with this entry. Bytes that SQLite cannot give are left out, which
    /// makes it a damaged block.
    pub(in crate::store) fn get(&self, first: u64) -> Result<Block> {
        let sql = "SELECT last, earliest, latest FROM blocks WHERE first = ?";
        let (last, earliest, latest): (i64, _, _) =
            self.0.prepare_cached(sql)?.query_row([signed(first)], |row| row.try_into())?;
        let sql = "SELECT contents, entries FROM blocks WHERE first = ?";
        let read = self.0.prepare_cached(sql)?.query_row([signed(first)], |row| {
            let bytes = |column| row.get_ref(column).map(|it| it.as_bytes().unwrap_or(&[]).into());
            Ok((bytes(0)?, bytes(1)?))
        });
        let (contents, entries) = match read {
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseCorrupt) => {
                Default::default()
            }
            read => read?,
        };
        Ok(Block { first, last: last.try_into()?, earliest, latest, contents, entries })
    }

    /// The first and the last block with an entry from the hours that these times touch. It takes
    /// three look-ups for each hour that has entries, however many those are.
    pub(in crate::store) fn during(&self, from: Millis, to: Millis) -> Result<Option<(u64, u64)>> {
        let sql = "SELECT name, block,
                (SELECT max(block) FROM block_index WHERE kind = 'hour' AND name = found.name)
            FROM block_index AS found WHERE kind = 'hour' AND name BETWEEN ? AND ?
            ORDER BY name, block LIMIT 1";
        let mut next = self.0.prepare_cached(sql)?;
        let (mut hour, mut ends) = (from.div_euclid(HOUR), None);
        while let Some(found) =
            next.query_row([hour, to.div_euclid(HOUR)], |row| row.try_into()).optional()?
        {
            let (name, first, last): (i64, i64, i64) = found;
            let (first, last) = (u64::try_from(first)?, u64::try_from(last)?);
            ends = Some(ends.map_or((first, last), |(a, b)| (first.min(a), last.max(b))));
            hour = name + 1;
        }
        Ok(ends)
    }

    /// Visits what the search finds here. Returns whether `visit` wants more.
    pub(in crate::store) fn walk(&self, search: &Search, visit: &mut Visitor) -> Result<bool> {
        let (kind, name) = match (&search.filter.about, &search.filter.link) {
            (Some(id), _) => ("id", id.as_str()),
            (_, Some(link)) => ("link", link.as_str()),
            _ => ("", ""),
        };
        let (source, key) = match kind {
            "" => ("blocks WHERE :kind = :name", "first"),
            _ => (
                "block_index CROSS JOIN blocks ON first = block WHERE kind = :kind AND name = :name",
                "block",
            ),
        };
        let sql = format!(
            "SELECT first FROM {source}
             AND {key} >= coalesce((SELECT max(first) FROM blocks WHERE first <= :after), 0)
             AND {key} < :before AND last > :after AND latest >= :since AND earliest < :until
             ORDER BY {key} {}",
            search.order.sql()
        );
        let (since, until) = search.filter.times();
        let mut statement = self.0.prepare_cached(&sql)?;
        let mut rows = statement.query(named_params! {
            ":kind": kind,
            ":name": name,
            ":after": signed(search.after),
            ":before": signed(search.before),
            ":since": since,
            ":until": until,
        })?;
        while let Some(row) = rows.next()? {
            if !walk_block(&self.get(unsigned(row, 0)?)?, search, visit)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Reads every block whole, and gives what is damaged.
    pub(in crate::store) fn damage(&self) -> Result<Vec<Gap>> {
        let mut statement = self.0.prepare("SELECT first FROM blocks ORDER BY first")?;
        let (mut rows, mut gaps) = (statement.query([])?, Vec::new());
        while let Some(row) = rows.next()? {
            let block = self.get(unsigned(row, 0)?)?;
            match block.items().and_then(|items| block.texts(&items).map(|_| items)) {
                Ok(items) => gaps.extend(damaged_entries(block.first, &items)),
                Err(_) => gaps.push(Gap::damaged(block.first, block.last)),
            }
        }
        Ok(gaps)
    }
}

/// The entries of a block that were damaged before they were sealed.
pub(super) fn damaged_entries(first: u64, items: &[Item]) -> impl Iterator<Item = Gap> {
    (first..).zip(items).filter(|(_, item)| item.damaged).map(|(seq, _)| Gap::damaged(seq, seq))
}

fn walk_block(block: &Block, search: &Search, visit: &mut Visitor) -> Result<bool> {
    let damaged = || Err(Gap::damaged(block.first, block.last));
    let Ok(items) = block.items() else { return visit(damaged()) };
    let (mut wanted, mut start) = (Vec::new(), 0);
    for (seq, item) in (block.first..).zip(&items) {
        let is_about = search.filter.about.as_ref().is_none_or(|id| item.ids.contains(id));
        if is_about && search.covers(seq, item.time, item.link.as_deref()) {
            wanted.push((seq, item, start));
        }
        start += item.bytes + 1;
    }
    if wanted.is_empty() {
        return Ok(true);
    }
    let Ok(texts) = block.texts(&items) else { return visit(damaged()) };
    if search.order == Order::NewestFirst {
        wanted.reverse();
    }
    for (seq, item, start) in wanted {
        let text = &texts[start..start + item.bytes];
        if !visit(Ok(StoredEntry { seq, time: item.time, link: item.link.as_deref(), text }))? {
            return Ok(false);
        }
    }
    Ok(true)
}

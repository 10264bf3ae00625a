//! Effects that have not had their outcome yet.
//!
//! A row may have an end: a time from which it must not be sent, and the fate that it then meets
//! unless a link is holding it. Expiry, superseding and at-most-once are all kept that way, so all
//! three hold across a crash.

use std::collections::HashMap;

use anyhow::Result;

use super::{Store, signed, text, unsigned};
use crate::model::{Effect, Entry, Millis};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Fate {
    Expired = 0,
    Superseded = 1,
    Unknown = 2,
}

#[derive(Debug)]
pub(crate) struct Queued {
    pub id: u64,
    pub ends: Option<Millis>,
    pub fate: Fate,
    pub effect: Effect,
}

pub(super) const SELECT: &str = "SELECT id, ends, fate, effect FROM outbox";

pub(super) fn queued(row: &rusqlite::Row) -> Result<Queued> {
    let fate = match row.get(2)? {
        0 => Fate::Expired,
        1 => Fate::Superseded,
        _ => Fate::Unknown,
    };
    let effect = serde_json::from_str(text(row, 3)?)?;
    Ok(Queued { id: unsigned(row, 0)?, ends: row.get(1)?, fate, effect })
}

impl Store {
    /// The oldest effects of a link that may still be sent, are for a peer that is `wanted`, and
    /// are not `held`.
    pub(crate) fn sendable(
        &self,
        link: &str,
        wanted: impl Fn(&str) -> bool,
        limit: usize,
        held: impl Fn(u64) -> bool,
        now: Millis,
    ) -> Result<Vec<Queued>> {
        let sql = format!(
            "{SELECT} WHERE link = ? AND peer = ? AND (ends IS NULL OR ends > ?) ORDER BY id"
        );
        let mut found = Vec::new();
        // Stepping from peer to peer never walks the backlog of one that is away.
        let mut next: Option<String> =
            self.value("SELECT min(peer) FROM outbox WHERE link = ?", [link])?;
        while let Some(peer) = next {
            if wanted(&peer) {
                let enough = found.len() + limit;
                self.visit(&sql, (link, &peer, now), |row| {
                    if !held(unsigned(row, 0)?) {
                        found.push(queued(row)?);
                    }
                    Ok(found.len() < enough)
                })?;
                found.sort_by_key(|queued| queued.id);
                found.truncate(limit);
            }
            next = self
                .value("SELECT min(peer) FROM outbox WHERE link = ? AND peer > ?", [link, &peer])?;
        }
        Ok(found)
    }

    /// Of the effects that have an end and are not `held`, the one that ends first.
    pub(crate) fn first_to_end(&self, held: impl Fn(u64) -> bool) -> Result<Option<Queued>> {
        let mut first = None;
        self.visit(&format!("{SELECT} WHERE ends IS NOT NULL ORDER BY ends"), [], |row| {
            if !held(unsigned(row, 0)?) {
                first = Some(queued(row)?);
            }
            Ok(first.is_none())
        })?;
        Ok(first)
    }

    pub(crate) fn may_send(&self, id: u64, now: Millis) -> Result<bool> {
        let sql = "SELECT 1 FROM outbox WHERE id = ? AND (ends IS NULL OR ends > ?)";
        Ok(self.value::<bool>(sql, (signed(id), now))?.is_some())
    }

    /// Records that an effect is about to be sent for the only time.
    pub(crate) fn mark_sending(&self, id: u64) -> Result<()> {
        let sql = "UPDATE outbox SET ends = 0, fate = ? WHERE id = ?";
        self.execute(sql, (Fate::Unknown as u8, signed(id))).map(drop)
    }

    /// How many effects wait, by link.
    pub(crate) fn outbox_depths(&self) -> Result<HashMap<String, u64>> {
        let sql = "SELECT link, count(*) FROM outbox GROUP BY link";
        let depths = self.collect(sql, [], |row| Ok((row.get(0)?, unsigned(row, 1)?)))?;
        Ok(depths.into_iter().collect())
    }

    pub(super) fn queue_effects(&self, entry: &Entry) -> Result<()> {
        for (index, effect) in entry.effects.iter().enumerate() {
            let Effect { link, peer, options, .. } = effect;
            if let Some(key) = &options.key {
                self.execute(
                    "UPDATE outbox SET ends = 0, fate = ?
                     WHERE link = ? AND peer = ? AND key = ? AND fate = ?",
                    (Fate::Superseded as u8, link, peer, key, Fate::Expired as u8),
                )?;
            }
            let id = signed(Effect::id(entry.seq, index));
            let ends = options.ttl_ms.map(|ttl| entry.time.saturating_add_unsigned(ttl));
            let stored = serde_json::to_string(effect)?;
            self.execute(
                "INSERT INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?)",
                (id, link, peer, &options.key, ends, Fate::Expired as u8, stored),
            )?;
        }
        Ok(())
    }

    pub(super) fn remove_effect(&self, id: u64) -> Result<()> {
        self.execute("DELETE FROM outbox WHERE id = ?", [signed(id)]).map(drop)
    }
}

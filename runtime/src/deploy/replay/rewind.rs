//! The tables as a candidate would have found them.
//!
//! A snapshot shows the end of the range. Each row that the range changed is held in memory with
//! the value that it had at the start, and from then on follows the candidate's writes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use serde::Deserialize;

use crate::model::{Entry, Json, Overlay, Payload, STORE_FAILURE, Settle, Verdict, Visit, Write};
use crate::sandbox::{View, Waiter};
use crate::store::{Search, Store};
use crate::wit::site::Start;

/// How many entries are wound back in one snapshot.
const PART: u64 = 16_384;

pub(super) struct Rewind {
    store: Arc<Store>,
    state: Mutex<State>,
}

#[derive(Clone, Default)]
struct State {
    rows: Overlay,
    /// The requests that really were waiting, by token.
    waiting: HashMap<String, Waiter>,
}

impl Rewind {
    pub(super) fn new(store: Arc<Store>) -> Self {
        Self { store, state: Mutex::default() }
    }

    /// A copy that goes its own way from here.
    pub(super) fn fork(&self) -> Self {
        Self { store: self.store.clone(), state: Mutex::new(self.state().clone()) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn len(&self) -> usize {
        self.state().rows.len()
    }

    /// Hides the writes of the entries after `seq`, and gives the last of those. A row that is held
    /// already stays as it is.
    pub(super) fn wind_back(&self, mut seq: u64) -> Result<u64> {
        #[derive(Deserialize)]
        struct Changes {
            #[serde(default)]
            writes: Vec<Old>,
        }
        #[derive(Deserialize)]
        struct Old {
            table: String,
            key: String,
            #[serde(default, deserialize_with = "crate::model::present")]
            old: Option<Json>,
        }
        let rows = &mut self.state().rows;
        let end = self.store.last_seq()?;
        while seq < end {
            // In parts, for a caller that holds no snapshot.
            let search = Search { before: end.min(seq + PART) + 1, ..Search::after(seq) };
            self.store.walk(&search, |found| {
                // The replay names what cannot be read when it comes to it.
                let writes = found.and_then(|stored| stored.read()).map(|it: Changes| it.writes);
                for Old { table, key, old } in writes.unwrap_or_default() {
                    rows.0.entry(table).or_default().entry(key).or_insert(old);
                }
                Ok(true)
            })?;
            seq = search.before - 1;
        }
        Ok(seq)
    }

    /// At the snapshot's end, only the rows in which the candidate differs need holding.
    pub(super) fn forget_what_agrees(&self) -> Result<()> {
        for (table, rows) in &mut self.state().rows.0 {
            for (key, ours) in std::mem::take(rows) {
                if self.store.get(table, &key)?.as_deref() != ours.as_ref().map(Json::text) {
                    rows.insert(key, ours);
                }
            }
        }
        Ok(())
    }

    pub(super) fn write(&self, writes: &[Write]) {
        let rows = &mut self.state().rows;
        for Write { table, key, new, .. } in writes {
            rows.table(table).insert(key.clone(), new.clone());
        }
    }

    /// A request that was deferred before the range shows only when it is settled.
    pub(super) fn begin(&self, live: &Entry) {
        let waiting = &mut self.state().waiting;
        match &live.event.payload {
            Payload::Start { start: Start::Boot, .. } => waiting.clear(),
            Payload::Notice { name } if name == STORE_FAILURE => waiting.clear(),
            _ => {}
        }
        for settled in &live.settles {
            let kind = if let Settle::Answer(reply) = &settled.how { reply.kind() } else { "" };
            waiting
                .entry(settled.token.clone())
                .or_insert(Waiter { kind: kind.into(), rule: "".into() });
        }
    }

    pub(super) fn end(&self, live: &Entry, writes: &[Write]) {
        self.write(writes);
        let waiting = &mut self.state().waiting;
        live.settles.iter().for_each(|settled| _ = waiting.remove(&settled.token));
        if let (Verdict::Defer, Some(deferral)) = (live.verdict, &live.deferral) {
            waiting.insert(deferral.token.clone(), Waiter::of(live));
        }
    }
}

impl View for Rewind {
    fn get(&self, table: &str, key: &str) -> Result<Option<String>> {
        self.state().rows.get(table, key, || self.store.get(table, key))
    }

    fn scan(&self, table: &str, from: &str, visit: &mut Visit) -> Result<()> {
        self.state()
            .rows
            .scan(table, from, |visit| self.store.scan(table, from, visit), visit)
            .map(drop)
    }

    fn waiting(&self, token: &str) -> Option<Waiter> {
        self.state().waiting.get(token).cloned()
    }
}

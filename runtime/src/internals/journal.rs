//! A long journal that is quick to make, and the searches that people run in it.
//!
//! It has two status reports a second, and every eighth is filed under a barcode of its own. The
//! blocks in which a search finds something are sealed in the usual way. All others share the
//! bytes of one such block, with index rows of their own. A search that opened one of those would
//! find it damaged, and fail.

use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::json;

use crate::codec::mom::{self, PREFIX, Route};
use crate::model::{Entry, Event, Json, Millis, Mode, Payload, Raw, Write};
use crate::store::{
    BLOCK_ENTRIES, Filter, Merged, Order, Sealed, Search, Sieve, Store, StoredEntry, Unsealed,
};

const START: Millis = 1_700_000_000_000;
const HOUR: u64 = 7_200;

/// The link and the id of five entries each, which lie far apart.
const RARE_LINK: &str = "scale";
const RARE_ID: &str = "TRAY-7";

#[derive(Clone, Copy, Debug)]
pub enum Question {
    AnHour,
    LastFiveOfALink,
    AboutATray,
}

/// So many entries, in whole blocks.
pub struct LongJournal(pub u64);

fn time_of(seq: u64) -> Millis {
    START + seq as Millis * 500
}

fn ids_of(seq: u64) -> Vec<String> {
    Vec::from_iter(seq.is_multiple_of(8).then(|| format!("CELL{seq:012}")))
}

impl LongJournal {
    fn hour(&self) -> std::ops::Range<u64> {
        self.0 / 2..self.0 / 2 + HOUR
    }

    fn rare(&self) -> [u64; 5] {
        [1, 2, 3, 4, 5].map(|sixth| self.0 * sixth / 6 + 2 * HOUR)
    }

    fn entry(&self, seq: u64) -> Result<Entry> {
        let session = format!("{:032x}", fastrand::Rng::with_seed(seq).u128(..));
        let body = json!({ "SessionId": session, "EquipmentCode": "M1", "StatusCode": "Running" });
        let (path, body) = (format!("{PREFIX}EqptStatus"), body.to_string());
        let route = Route::parse(&path).expect("a call's name");
        let read = mom::decode(&route, None, body.as_bytes(), false).result.ok();
        let mut event = Event::new(Payload::Mom(read.expect("its body").request), Mode::Request);
        let is_rare = self.rare().contains(&seq);
        event.link = Some(if is_rare { RARE_LINK } else { "mom" }.into());
        event.about = if is_rare { vec![RARE_ID.into()] } else { ids_of(seq) };
        let row = Some(Json::parse(body.clone())?);
        let write = Write { table: "status".into(), key: "M1".into(), old: row.clone(), new: row };
        let event = event.with_raw(Raw::Text(body));
        Ok(Entry { writes: vec![write], ..Entry::new(seq, time_of(seq), event) })
    }

    fn seal(&self, first: u64) -> Result<Sealed> {
        let mut unsealed = Unsealed::default();
        for seq in first..first + BLOCK_ENTRIES {
            let entry = self.entry(seq)?;
            let (link, text) = (entry.event.link.as_deref(), serde_json::to_vec(&entry)?);
            unsealed.push(StoredEntry { seq, time: entry.time, link, text: &text });
        }
        unsealed.seal()
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let (store, mut filler) = (Store::open(path)?, self.seal(1)?);
        for first in (1..=self.0).step_by(BLOCK_ENTRIES as usize) {
            let block = first..first + BLOCK_ENTRIES;
            let is_in_hour = block.start < self.hour().end && self.hour().start < block.end;
            store.begin()?;
            if is_in_hour || self.rare().iter().any(|seq| block.contains(seq)) {
                store.shelve(&self.seal(first)?)?;
            } else {
                filler.block.first = first;
                filler.block.last = block.end - 1;
                filler.block.earliest = time_of(first);
                filler.block.latest = time_of(block.end - 1);
                for (seq, item) in block.zip(&mut filler.items) {
                    item.time = time_of(seq);
                    item.ids = ids_of(seq);
                }
                store.shelve(&filler)?;
            }
            if (first / BLOCK_ENTRIES).is_multiple_of(500) {
                store.commit()?;
            }
        }
        store.commit().map(drop)
    }

    /// Opens the database and searches it as `linegate journal` does, and checks the answer.
    pub fn ask(&self, path: &Path, question: Question) -> Result<()> {
        let (mut filter, mut order) = (Filter::default(), Order::OldestFirst);
        let mut wanted = self.rare().to_vec();
        match question {
            Question::AnHour => {
                filter.since = Some(time_of(self.hour().start));
                filter.until = Some(time_of(self.hour().end));
                wanted = self.hour().collect();
            }
            Question::LastFiveOfALink => {
                filter.link = Some(RARE_LINK.into());
                order = Order::NewestFirst;
                wanted.reverse();
            }
            Question::AboutATray => filter.about = Some(RARE_ID.into()),
        }
        let store = Store::open_read_only(path)?;
        let mut search = Search { filter, order, ..Search::default() };
        store.narrow(&mut search, time_of(self.0))?;
        let (mut merged, mut found) = (Merged::new(Sieve::default()), Vec::new());
        merged.add("line", store, search)?;
        while let Some((_, entry)) = merged.next_entry()? {
            found.push(entry.seq);
        }
        ensure!(found == wanted && merged.gaps().is_empty(), "{question:?} has a wrong answer");
        Ok(())
    }
}

//! Reading the journal a page at a time, with no snapshot held between two pages.
//!
//! While a reader holds a snapshot, the area's write-ahead log can only grow. So a page is short
//! work, and whoever waits for a person or a pipe does so between pages.

use std::collections::VecDeque;

use anyhow::Result;
use serde_json::json;

use super::{Gap, Order, Search, Store};
use crate::model::{Entry, Verdict};

/// The most entries that one page looks at, and the bytes after which it takes no more.
const LOOKED_AT: usize = 20_000;
const BYTES: usize = 4 << 20;

/// What no index serves: each entry that a search finds is looked at.
#[derive(Clone, Default)]
pub(crate) struct Sieve {
    /// The event's name, in any letter case.
    pub event: Option<String>,
    pub verdict: Option<Verdict>,
    /// Anywhere in the entry, in the same letter case.
    pub text: Option<String>,
}

impl Sieve {
    /// What the stored text of a wanted entry holds. Searching that costs far less than reading it.
    fn parts(&self) -> Vec<String> {
        let text = self.text.as_ref().map(|text| json!(text).to_string());
        let text = text.map(|quoted| quoted[1..quoted.len() - 1].to_owned());
        let verdict = self.verdict.map(|verdict| format!("\"verdict\":{}", json!(verdict)));
        text.into_iter().chain(verdict).collect()
    }

    fn passes(&self, entry: &Entry) -> bool {
        let is_named = |event: &String| event.eq_ignore_ascii_case(entry.event.payload.title());
        self.event.as_ref().is_none_or(is_named)
            && self.verdict.is_none_or(|verdict| verdict == entry.verdict)
    }
}

#[derive(Default)]
pub(crate) struct Page {
    pub entries: Vec<Entry>,
    pub gaps: Vec<Gap>,
    /// Whether the search has entries left that were not looked at.
    pub more: bool,
}

impl Store {
    /// Up to `limit` entries. The search is moved past all that the page has looked at.
    pub(crate) fn page(&self, search: &mut Search, sieve: &Sieve, limit: usize) -> Result<Page> {
        let (mut page, parts) = (Page::default(), sieve.parts());
        let (mut looked_at, mut bytes) = (0, 0);
        self.walk(&search.clone(), |found| {
            page.more = page.entries.len() == limit || looked_at == LOOKED_AT || bytes > BYTES;
            if page.more {
                return Ok(false);
            }
            looked_at += 1;
            let read = found.and_then(|stored| {
                search.pass(stored.seq, stored.seq);
                let holds = |part: &String| String::from_utf8_lossy(stored.text).contains(part);
                let entry = parts.iter().all(holds).then(|| stored.read::<Entry>()).transpose()?;
                let entry = entry.filter(|entry| sieve.passes(entry));
                bytes += if entry.is_some() { stored.text.len() } else { 0 };
                Ok(entry)
            });
            match read {
                Ok(entry) => page.entries.extend(entry),
                Err(gap) => {
                    search.pass(gap.first, gap.last);
                    gap.add_to(&mut page.gaps);
                }
            }
            Ok(true)
        })?;
        Ok(page)
    }
}

/// One area's part of a [`Merged`].
struct Source {
    area: String,
    store: Store,
    search: Search,
    entries: VecDeque<Entry>,
    more: bool,
    gaps: Vec<Gap>,
}

/// The entries of several areas, in the order of their times.
pub(crate) struct Merged {
    sources: Vec<Source>,
    sieve: Sieve,
    /// How many entries are read at a time.
    page: usize,
}

impl Merged {
    pub(crate) fn new(sieve: Sieve) -> Self {
        Self { sources: Vec::new(), sieve, page: 512 }
    }

    /// Keeps it from reading further ahead than the caller will go.
    pub(crate) fn expect_at_most(&mut self, entries: usize) {
        self.page = self.page.min(entries.max(1));
    }

    /// Adds what a search finds in an area now. Entries that come later are left out.
    pub(crate) fn add(&mut self, area: &str, store: Store, mut search: Search) -> Result<()> {
        search.before = search.before.min(store.last_seq()? + 1);
        store.rollback();
        let (area, entries, gaps) = (area.to_owned(), VecDeque::new(), Vec::new());
        self.sources.push(Source { area, store, search, entries, more: true, gaps });
        Ok(())
    }

    /// The next entry, with its area.
    pub(crate) fn next_entry(&mut self) -> Result<Option<(&str, Entry)>> {
        for source in &mut self.sources {
            while source.entries.is_empty() && source.more {
                let page = source.store.page(&mut source.search, &self.sieve, self.page)?;
                source.entries = page.entries.into();
                source.more = page.more;
                page.gaps.into_iter().for_each(|gap| gap.add_to(&mut source.gaps));
            }
        }
        let order = self.sources.first().map(|source| source.search.order);
        let waiting = self.sources.iter_mut().filter(|source| !source.entries.is_empty());
        // Of equal times, the one order is the other's reverse.
        let time = |source: &&mut Source| source.entries[0].time;
        let first = match order {
            Some(Order::NewestFirst) => waiting.max_by_key(time),
            _ => waiting.min_by_key(time),
        };
        Ok(first.and_then(|source| Some((source.area.as_str(), source.entries.pop_front()?))))
    }

    /// What could not be read so far, in words.
    pub(crate) fn gaps(&self) -> Vec<String> {
        let of = |source: &Source| {
            Vec::from_iter(source.gaps.iter().map(|gap| format!("in {}, {gap}", source.area)))
        };
        self.sources.iter().flat_map(of).collect()
    }
}

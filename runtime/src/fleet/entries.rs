//! Getting entries back out of the journal stream's messages.

use std::collections::HashMap;
use std::io::Read;

use anyhow::Result;
use flate2::bufread::GzDecoder;
use futures_util::future::try_join_all;
use indicatif::ProgressBar;
use tracing::warn;

use super::journal::{ABOUT, EARLIEST, LAST, LATEST, PART};
use super::reader::{Extent, Reader};
use super::streams::{JOURNAL, PACKED, Stored};
use super::{Cluster, id_filter};
use crate::model::Millis;
use crate::store::Filter;

/// An entry is shipped after its time, unless its gateway's clock is ahead of the servers'. This
/// many seconds of that are allowed for.
const CLOCKS_DIFFER: i64 = 3600;

/// So many of the messages that a search has picked are asked for at once.
const AT_ONCE: usize = 8;

impl Cluster {
    /// Visits stored entries in the stream's order, each with its `GATEWAY.AREA.IDENTITY`, until
    /// `visit` returns false. They are on the subjects that match, from the place `from` on. The
    /// filter only saves reading: entries that do not pass it may come too.
    pub(crate) async fn entries(
        &self,
        subjects: &str,
        mut from: u64,
        filter: &Filter,
        progress: &ProgressBar,
        mut visit: impl FnMut(&str, &str) -> Result<bool>,
    ) -> Result<()> {
        let state = self.info(JOURNAL).await?.state;
        from = from.max(state.first_seq);
        if let Some(since) = filter.since {
            from = self.first_place_since(since, from, state.last_seq).await?;
        }
        progress.set_length((state.last_seq + 1).saturating_sub(from));
        progress.set_position(0);
        let is_search = filter.about.is_some() || filter.until.is_some();
        let extent = if is_search { Extent::HeadersOnly } else { Extent::Whole };
        let mut reader = Reader::new(self, subjects, (from, state.last_seq), extent);
        let mut journals: HashMap<String, Assembly> = HashMap::new();
        loop {
            let mut picked = Vec::new();
            while picked.len() < AT_ONCE
                && let Some(message) = reader.next().await?
            {
                progress.set_position(message.place.saturating_sub(from));
                picked.extend(Some(message).filter(|message| may_pass(filter, message)));
            }
            if picked.is_empty() {
                return Ok(());
            }
            if is_search {
                let whole = picked.iter().map(|it| self.next(JOURNAL, &it.subject, it.place));
                let whole = try_join_all(whole).await?.into_iter().zip(&picked);
                let found = whole.filter_map(|(whole, it)| whole.filter(|w| w.place == it.place));
                picked = Vec::from_iter(found);
            }
            for message in picked {
                let subject = message.subject.splitn(3, '.').nth(2).unwrap_or_default();
                let assembly = journals.entry(subject.to_owned()).or_default();
                if !assembly.add(&message, |line| visit(subject, line))? {
                    return Ok(());
                }
            }
        }
    }

    /// Searches by halves for a place before which no entry is from that time or later.
    async fn first_place_since(&self, since: Millis, mut low: u64, mut high: u64) -> Result<u64> {
        while low < high {
            let middle = low.midpoint(high);
            match self.next(JOURNAL, ">", middle).await? {
                Some(found) if found.stored_at < since / 1000 - CLOCKS_DIFFER => {
                    low = found.place + 1;
                }
                _ => high = middle,
            }
        }
        Ok(low)
    }
}

/// Whether, by its headers, a message may have an entry that passes.
fn may_pass(filter: &Filter, message: &Stored) -> bool {
    let about = filter.about.as_ref().zip(message.header(ABOUT));
    about.is_none_or(|(id, ids)| id_filter::may_have(ids, id))
        && filter.since.zip(message.time(LATEST)).is_none_or(|(since, latest)| since <= latest)
        && filter.until.zip(message.time(EARLIEST)).is_none_or(|(until, first)| first < until)
}

/// Puts one area's batches together.
#[derive(Default)]
struct Assembly {
    /// The last entry that has been visited.
    visited: u64,
    /// How many parts of the next batch have come, and their bytes.
    parts: u64,
    bytes: Vec<u8>,
}

impl Assembly {
    fn add(
        &mut self,
        message: &Stored,
        mut visit: impl FnMut(&str) -> Result<bool>,
    ) -> Result<bool> {
        match message.number(PART) {
            0 => (self.parts, self.bytes) = (0, Vec::new()),
            part if part == self.parts => {}
            // A repeat, or an earlier part is gone.
            _ => return Ok(true),
        }
        self.parts += 1;
        self.bytes.extend_from_slice(&message.payload);
        if !message.ends_batch() {
            return Ok(true);
        }
        self.parts = 0;
        let mut bytes = std::mem::take(&mut self.bytes);
        if message.subject.starts_with(PACKED.prefix) {
            let packed = std::mem::take(&mut bytes);
            if GzDecoder::new(&packed[..]).read_to_end(&mut bytes).is_err() {
                warn!(subject = message.subject, place = message.place, "a message is damaged");
                return Ok(true);
            }
        }
        let text = String::from_utf8_lossy(&bytes);
        let lines = Vec::from_iter(text.split_terminator('\n'));
        // A batch's entries are numbered without gaps, so a repeat is known by its place.
        let last = message.number(LAST);
        let new = usize::try_from(last.saturating_sub(self.visited))?;
        self.visited = last.max(self.visited);
        for line in &lines[lines.len().saturating_sub(new)..] {
            if !visit(line)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

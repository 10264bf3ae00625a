//! An area's journal in the cluster, on the subject `GATEWAY.AREA.IDENTITY`, plain or packed.
//!
//! A batch is entries as they are stored, one a line, gzipped if it is packed. It goes in one
//! message, or in parts if it is too large. Each message names the one before it on its subject, and
//! the stream takes it only after that one. So nothing is stored twice or out of order, and of two
//! writers only one gets on.

use std::collections::BTreeSet;
use std::io::Write;

use anyhow::{Context, Result, ensure};
use async_nats::jetstream::message::PublishMessage;
use flate2::Compression;
use flate2::write::GzEncoder;
use serde::Deserialize;
use sha2::{Digest, Sha256};
use tokio::task::block_in_place;

use super::streams::{JOURNAL, Kind, PACKED, Stored};
use super::{Cluster, id_filter};
use crate::model::Millis;
use crate::store::Store;

/// The last entry that is whole with this message.
pub(super) const LAST: &str = "Linegate-Last";

/// Which part this is, from 0, and of how many.
pub(super) const PART: &str = "Linegate-Part";
pub(super) const PARTS: &str = "Linegate-Parts";

// Release 0.1.0 wrote none of the following.

/// The batch's first entry.
pub(super) const FIRST: &str = "Linegate-First";

/// From this entry up to the batch's last, none was left out.
pub(super) const UNBROKEN_FROM: &str = "Linegate-Unbroken-From";

/// The least and the greatest time in the batch.
pub(super) const EARLIEST: &str = "Linegate-Earliest";
pub(super) const LATEST: &str = "Linegate-Latest";

/// An [`id_filter`].
pub(super) const ABOUT: &str = "Linegate-About";

/// The start of the hash of the batch's last line.
const LAST_HASH: &str = "Linegate-Last-Hash";

/// The most characters in [`ABOUT`].
const ABOUT_ROOM: usize = 8 << 10;

impl Stored {
    pub(super) fn header(&self, name: &str) -> Option<&str> {
        Some(self.headers.get(name)?.as_str())
    }

    /// 0 if it has no such header.
    pub(super) fn number(&self, name: &str) -> u64 {
        self.header(name).and_then(|text| text.parse().ok()).unwrap_or(0)
    }

    pub(super) fn time(&self, name: &str) -> Option<Millis> {
        self.header(name)?.parse().ok()
    }

    pub(super) fn ends_batch(&self) -> bool {
        self.number(PART) + 1 == self.number(PARTS)
    }
}

/// The entries that go together.
struct Batch {
    first: u64,
    last: u64,
    lines: Vec<u8>,
}

impl Batch {
    /// As many entries after `seq` as fit into `size` bytes, and at least one if there is any.
    fn after(store: &Store, seq: u64, size: usize) -> Result<Option<Self>> {
        let mut batch: Option<Self> = None;
        store.stored_entries(seq, |seq, stored| {
            let batch = batch.get_or_insert(Self { first: seq, last: seq, lines: Vec::new() });
            // A reader knows a repeat by its place, so a batch ends where entries cannot be read.
            let fits = batch.lines.is_empty()
                || (seq == batch.last + 1 && batch.lines.len() + stored.len() < size);
            if fits {
                // A document may be laid out over several lines. JSON has no line end in a string.
                batch.lines.extend_from_slice(stored.replace('\n', " ").as_bytes());
                batch.lines.push(b'\n');
                batch.last = seq;
            }
            fits
        })?;
        Ok(batch)
    }

    fn each_line(&self) -> impl DoubleEndedIterator<Item = &str> {
        str::from_utf8(&self.lines).unwrap_or_default().split_terminator('\n')
    }

    fn last_hash(&self) -> String {
        hex::encode(&Sha256::digest(self.each_line().next_back().unwrap_or_default())[..8])
    }

    /// The headers that all its parts have. They follow on from entries that are unbroken since
    /// `unbroken_from`, unless one of its own is damaged.
    fn describe(&self, unbroken_from: &mut u64, room: usize) -> PublishMessage {
        #[derive(Deserialize)]
        struct Summary {
            time: Millis,
            event: About,
            #[serde(default)]
            about: Vec<String>,
        }
        #[derive(Deserialize)]
        struct About {
            #[serde(default)]
            about: Vec<String>,
        }
        let (mut ids, mut times) = (BTreeSet::new(), BTreeSet::new());
        for (seq, line) in (self.first..).zip(self.each_line()) {
            match serde_json::from_str(line) {
                Ok(Summary { time, event, about }) => {
                    times.insert(time);
                    ids.extend(event.about.into_iter().chain(about));
                }
                Err(_) => *unbroken_from = seq + 1,
            }
        }
        PublishMessage::build()
            .header(FIRST, self.first.to_string())
            .header(UNBROKEN_FROM, unbroken_from.to_string())
            .header(EARLIEST, times.first().unwrap_or(&0).to_string())
            .header(LATEST, times.last().unwrap_or(&0).to_string())
            .header(ABOUT, id_filter::of(&ids, room))
            .header(LAST_HASH, self.last_hash())
    }

    fn into_payload(self, kind: Kind) -> Result<Vec<u8>> {
        if kind != PACKED {
            return Ok(self.lines);
        }
        let mut packed = GzEncoder::new(Vec::new(), Compression::new(3));
        packed.write_all(&self.lines)?;
        Ok(packed.finish()?)
    }
}

/// The last message of an area's journal in each of the two forms.
pub(super) struct End {
    plain: Option<Stored>,
    packed: Option<Stored>,
}

impl End {
    pub(super) fn message(&self) -> Option<&Stored> {
        self.plain.iter().chain(&self.packed).max_by_key(|message| message.place)
    }

    /// The last entry that the stream has whole.
    pub(super) fn seq(&self) -> Option<u64> {
        self.message().map(|message| message.number(LAST))
    }

    /// Whether that entry is the one that `store` has under its number. A folder that was copied,
    /// or put back from a copy, shares its identity with another.
    pub(super) fn is_of(&self, store: &Store) -> Result<bool> {
        let Some(message) = self.message() else { return Ok(true) };
        let last = message.number(LAST);
        Ok(match Batch::after(store, last.saturating_sub(1), 0)? {
            Some(own) if own.first == last && message.ends_batch() => {
                match message.header(LAST_HASH) {
                    Some(hash) => hash == own.last_hash(),
                    None => {
                        message.payload.ends_with(&own.lines)
                            || own.lines.ends_with(&message.payload)
                    }
                }
            }
            own => own.is_some(),
        })
    }
}

pub(super) const IS_A_COPY: &str = "the fleet has entries of this site that are not this \
    gateway's, so its folder is a copy, and it writes nothing to the fleet; give it its own \
    fleet.name or, if the original is gone, put it through `backup`, `restore` and `fleet take-over`";

impl Cluster {
    pub(super) async fn end(&self, subject: &str) -> Result<End> {
        let (plain, packed) =
            tokio::try_join!(self.last(JOURNAL, subject), self.last(PACKED, subject))?;
        Ok(End { plain, packed })
    }

    /// Ships some of what the stream lacks, or else of what comes after the entry `marked`.
    /// Returns the last entry that has then been shipped.
    pub(super) async fn ship(
        &self,
        kind: Kind,
        subject: &str,
        store: &Store,
        marked: u64,
    ) -> Result<u64> {
        // It has more than the mark says after a lost acknowledgement, and less after a power cut.
        let end = self.end(subject).await?;
        ensure!(end.is_of(store)?, IS_A_COPY);
        let mut shipped = end.seq().unwrap_or(marked);
        let inherited = end.message().map(|it| it.number(UNBROKEN_FROM)).filter(|seq| *seq > 0);
        let mut unbroken_from = inherited.unwrap_or(shipped + 1);
        let before = if kind == PACKED { &end.packed } else { &end.plain };
        let mut place = before.as_ref().map_or(0, |message| message.place);
        let size = self.piece();
        for _ in 0..64 {
            let Some(batch) = block_in_place(|| Batch::after(store, shipped, size))? else { break };
            let Batch { first, last, .. } = batch;
            if first != shipped + 1 {
                unbroken_from = first;
            }
            let (described, payload) = block_in_place(|| {
                let described = batch.describe(&mut unbroken_from, ABOUT_ROOM.min(size / 2));
                (described, batch.into_payload(kind))
            });
            let payload = payload?;
            let count = payload.len().div_ceil(size);
            for (number, part) in payload.chunks(size).enumerate() {
                let is_last = number + 1 == count;
                let mut message = (described.clone())
                    .expected_last_subject_sequence(place)
                    .header(LAST, if is_last { last } else { first - 1 }.to_string())
                    .header(PART, number.to_string())
                    .header(PARTS, count.to_string())
                    .payload(part.to_vec().into());
                if kind == JOURNAL {
                    // Readers of the plain subjects have been promised it.
                    message = message.message_id(format!("{subject}.{first}.{number}"));
                }
                let stored = self.store(kind, subject, message).await;
                match stored.context("cannot ship the journal")? {
                    stored if !stored.duplicate => place = stored.sequence,
                    _ if is_last => return Ok(shipped),
                    _ => {}
                }
            }
            shipped = last;
        }
        Ok(shipped)
    }
}

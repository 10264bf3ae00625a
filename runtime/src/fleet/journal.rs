//! An area's journal in the cluster, on the subject `GATEWAY.AREA.IDENTITY`.
//!
//! A message holds entries as they are stored, one a line, or a part of one large entry. Only one
//! is under way at a time, so they keep their order. Its id is that of its first entry: whatever
//! is sent again after a lost acknowledgement counts as a repeat, and the stream says how far it is.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use async_nats::HeaderMap;
use async_nats::jetstream::consumer::pull::OrderedConfig;
use async_nats::jetstream::message::PublishMessage;
use futures_util::TryStreamExt;

use super::Cluster;
use super::cluster::JOURNAL;
use crate::store::Store;

/// The last entry that is whole with this message.
const LAST: &str = "Linegate-Last";

/// Which part this is, from 0, and of how many.
const PART: &str = "Linegate-Part";
const PARTS: &str = "Linegate-Parts";

fn number(headers: Option<&HeaderMap>, name: &str) -> Option<u64> {
    headers?.get(name)?.as_str().parse().ok()
}

/// The entries that go together.
pub(super) struct Batch {
    first: u64,
    last: u64,
    lines: Vec<u8>,
}

impl Batch {
    /// As many entries after `seq` as fit into `size` bytes, and at least one if there is any.
    pub(super) fn after(store: &Store, seq: u64, size: usize) -> Result<Option<Self>> {
        let mut batch: Option<Self> = None;
        store.stored_entries(seq, |seq, stored| {
            let batch = batch.get_or_insert(Self { first: seq, last: seq, lines: Vec::new() });
            // A reader knows a repeat by its place, so a batch ends where entries cannot be read.
            let fits = batch.lines.is_empty()
                || (seq == batch.last + 1 && batch.lines.len() + stored.len() < size);
            if fits {
                // A document may be laid out over several lines. JSON has no line end in a string.
                batch.lines.extend(
                    stored
                        .bytes()
                        .map(|byte| if byte == b'\n' { b' ' } else { byte })
                        .chain([b'\n']),
                );
                batch.last = seq;
            }
            fits
        })?;
        Ok(batch)
    }
}

impl Cluster {
    /// The last entry that the stream has whole. It must be the one that `store` has under that
    /// number: a folder that was copied, or put back from a copy, shares its identity with another.
    pub(super) async fn shipped(&self, subject: &str, store: &mut Store) -> Result<Option<u64>> {
        let Some(message) = self.last(JOURNAL, subject).await? else { return Ok(None) };
        let [last, part, count] =
            [LAST, PART, PARTS].map(|name| number(Some(&message.headers), name).unwrap_or(0));
        let is_ours = match Batch::after(store, last.saturating_sub(1), 0)? {
            Some(Batch { first, lines, .. }) if first == last && part + 1 == count => {
                message.payload.ends_with(&lines) || lines.ends_with(&message.payload)
            }
            own => own.is_some(),
        };
        ensure!(
            is_ours,
            "the stream's entry {last} is not this gateway's, so its folder is a copy; give it its \
             own fleet.name or, if the original is gone, put it through `backup` and `restore`"
        );
        Ok(Some(last))
    }

    /// Returns the last entry that the stream then has, unless it took the batch for a repeat.
    pub(super) async fn ship(
        &self,
        subject: &str,
        Batch { first, last, lines }: Batch,
    ) -> Result<Option<u64>> {
        let (parts, mut is_repeat) = (lines.chunks(self.piece()), false);
        let count = parts.len();
        for (place, part) in parts.enumerate() {
            let message = PublishMessage::build()
                .message_id(format!("{subject}.{first}.{place}"))
                .header(LAST, if place + 1 == count { last } else { first - 1 }.to_string())
                .header(PART, place.to_string())
                .header(PARTS, count.to_string())
                .payload(part.to_vec().into());
            let sent = async {
                self.jetstream
                    .send_publish(format!("{}.{subject}", JOURNAL.1), message)
                    .await?
                    .await
            };
            is_repeat = sent.await.context("cannot ship the journal")?.duplicate;
        }
        Ok((!is_repeat).then_some(last))
    }

    /// Visits the stored entries on the subjects that `filter` matches, each with its subject, in
    /// the stream's order.
    pub(crate) async fn entries(
        &self,
        filter: &str,
        mut visit: impl FnMut(&str, &str) -> Result<()>,
    ) -> Result<()> {
        let config = OrderedConfig {
            filter_subject: format!("{}.{filter}", JOURNAL.1),
            ..OrderedConfig::default()
        };
        let consumer = self
            .stream(JOURNAL)
            .await?
            .create_consumer(config)
            .await
            .context("cannot read the fleet's journal")?;
        let mut pending = consumer.cached_info().num_pending;
        let mut messages = consumer.messages().await?;
        // By subject, the last entry visited and the parts that have come of the next.
        let mut subjects: HashMap<String, (u64, BTreeMap<u64, bytes::Bytes>)> = HashMap::new();
        while pending > 0 {
            let next = tokio::time::timeout(Duration::from_secs(60), messages.try_next()).await;
            let message = next
                .context("the fleet's journal has stopped coming")??
                .context("the fleet's journal broke off")?;
            pending = (pending - 1).min(message.info().map_or(u64::MAX, |info| info.pending));
            let subject = message.subject.trim_start_matches(JOURNAL.1).trim_start_matches('.');
            let [last, part, count] =
                [LAST, PART, PARTS].map(|name| number(message.headers.as_ref(), name).unwrap_or(0));
            let (visited, parts) = subjects.entry(subject.to_owned()).or_default();
            parts.insert(part, message.payload.clone());
            if part + 1 == count {
                let lines = Vec::from_iter(
                    std::mem::take(parts).into_values().take(count as usize).flatten(),
                );
                let lines = Vec::from_iter(str::from_utf8(&lines)?.split_terminator('\n'));
                // Entries are numbered without gaps, so a repeat is known by its place.
                let new = usize::try_from(last.saturating_sub(*visited))?;
                lines[lines.len().saturating_sub(new)..]
                    .iter()
                    .try_for_each(|line| visit(subject, line))?;
                *visited = last.max(*visited);
            }
        }
        Ok(())
    }
}

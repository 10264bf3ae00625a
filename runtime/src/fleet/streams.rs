//! The three streams: making them, and storing, finding and deleting messages.

use std::collections::BTreeMap;
use std::error::Error as _;
use std::sync::atomic::Ordering;

use anyhow::{Context as _, Result, anyhow};
use async_nats::HeaderMap;
use async_nats::jetstream::context::{PublishError, PublishErrorKind};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::stream::RawMessageErrorKind;
use async_nats::jetstream::{self, ErrorCode};
use bytes::Bytes;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Cluster;
use super::cluster::{code, unanswered};

/// A stream, and the start of some of its subjects.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Kind {
    pub stream: &'static str,
    pub prefix: &'static str,
}

pub(super) const JOURNAL: Kind = Kind { stream: "LINEGATE_JOURNAL", prefix: "linegate.journal" };
pub(super) const PACKED: Kind = Kind { prefix: "linegate.packed", ..JOURNAL };
pub(super) const FILES: Kind = Kind { stream: "LINEGATE_FILES", prefix: "linegate.file" };
pub(super) const RECORDS: Kind = Kind { stream: "LINEGATE_RECORDS", prefix: "linegate.record" };

/// Describes a journal stream that was made for compressed entries. One that release 0.1.0 made
/// may have readers that know only plain ones.
const COMPRESSED: &str = "The journals of linegate gateways, compressed by default";

/// The most bytes that go into one message, if the servers allow twice that.
const PIECE: usize = 256 << 10;

impl Kind {
    pub(super) fn subject(self, rest: &str) -> String {
        format!("{}.{rest}", self.prefix)
    }
}

/// A message in a stream.
pub(super) struct Stored {
    pub subject: String,
    /// Its sequence number in the stream. `seq` is always an entry's number.
    pub place: u64,
    /// When it was stored, in seconds, by the server's clock.
    pub stored_at: i64,
    pub headers: HeaderMap,
    pub payload: Bytes,
}

#[derive(Deserialize)]
pub(super) struct Info {
    /// As JSON, so that an update keeps what only a later server knows.
    config: Value,
    /// Tells a stream from an earlier one of its name, whose places meant other messages.
    pub created: String,
    pub state: State,
    /// How many subjects there are on all pages of a listing.
    #[serde(default)]
    total: usize,
}

#[derive(Deserialize)]
pub(super) struct State {
    pub bytes: u64,
    pub first_seq: u64,
    pub last_seq: u64,
    /// How many messages are gone from between the first and the last.
    #[serde(default)]
    pub num_deleted: u64,
    #[serde(default)]
    subjects: BTreeMap<String, u64>,
}

impl Info {
    pub(super) fn limit(&self, name: &str) -> Option<u64> {
        self.config[name].as_u64().filter(|limit| *limit > 0)
    }
}

impl Cluster {
    /// Makes the streams that are missing. Those that exist keep the limits they have been given.
    /// Returns whether to compress.
    pub(super) async fn prepare(&self, compress: Option<bool>) -> Result<bool> {
        let journal = self.make(&[JOURNAL, PACKED], -1, COMPRESSED).await?;
        let files = self.make(&[FILES], 1, "Rules and snapshots of linegate gateways").await?;
        let records = self.make(&[RECORDS], 1, "The latest records of linegate gateways").await?;
        let sizes = [&journal, &files, &records].map(|info| info.limit("max_msg_size"));
        let largest = sizes.into_iter().flatten().min().map_or(usize::MAX, |size| size as usize);
        self.largest.store(largest, Ordering::Relaxed);

        let mut config = journal.config;
        let compress = compress.unwrap_or(config["description"] == COMPRESSED);
        let subjects = config["subjects"].as_array_mut().context("the journal has no subjects")?;
        let packed = json!(PACKED.subject(">"));
        if compress && !subjects.contains(&packed) {
            subjects.push(packed);
            let updated = self.call::<Info>(format!("STREAM.UPDATE.{}", PACKED.stream), &config);
            updated
                .await
                .with_context(|| format!("cannot add {} to the journal", PACKED.prefix))?;
        }
        Ok(compress)
    }

    async fn make(&self, kinds: &[Kind], per_subject: i64, description: &str) -> Result<Info> {
        let name = kinds[0].stream;
        match self.info(kinds[0]).await {
            Err(error) if code(&error) == Some(ErrorCode::STREAM_NOT_FOUND) => {}
            found => return found,
        }
        let mut config = json!({
            "name": name,
            "description": description,
            "subjects": Vec::from_iter(kinds.iter().map(|kind| kind.subject(">"))),
            "storage": "file",
            "max_msgs_per_subject": per_subject,
            "num_replicas": self.replicas.unwrap_or(3),
        });
        // Only JetStream knows whether it is a cluster: the server at hand may be a leaf node.
        let mut made = self.call(format!("STREAM.CREATE.{name}"), &config).await;
        let refusal = made.as_ref().err().and_then(code);
        if self.replicas.is_none() && refusal == Some(ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED) {
            config["num_replicas"] = 1.into();
            made = self.call(format!("STREAM.CREATE.{name}"), &config).await;
        }
        made.map_err(|error| self.explain(error))
            .with_context(|| format!("cannot make the stream {name}"))
    }

    pub(super) fn piece(&self) -> usize {
        let largest = self.largest.load(Ordering::Relaxed);
        (self.jetstream.client().max_payload().min(largest) / 2).clamp(1, PIECE)
    }

    pub(super) async fn info(&self, kind: Kind) -> Result<Info> {
        self.info_with(kind, json!({})).await
    }

    async fn info_with(&self, kind: Kind, request: Value) -> Result<Info> {
        let info = self.ask(|| self.call(format!("STREAM.INFO.{}", kind.stream), &request)).await;
        info.with_context(|| format!("cannot read the stream {}", kind.stream))
    }

    /// The subjects that match and have a message, in order and without their prefix.
    pub(super) async fn subjects(&self, kind: Kind, filter: &str) -> Result<Vec<String>> {
        let mut all = Vec::new();
        loop {
            let request = json!({ "subjects_filter": kind.subject(filter), "offset": all.len() });
            let Info { state, total, .. } = self.info_with(kind, request).await?;
            let page = state.subjects.keys();
            all.extend(page.map(|subject| subject[kind.prefix.len() + 1..].to_owned()));
            if state.subjects.is_empty() || all.len() >= total {
                return Ok(all);
            }
        }
    }

    /// The last message on a subject, as the stream's leader has it.
    pub(super) async fn last(&self, kind: Kind, subject: &str) -> Result<Option<Stored>> {
        self.find(kind, &kind.subject(subject), None).await
    }

    /// The first message from a place on whose whole subject matches `filter`.
    pub(super) async fn next(&self, kind: Kind, filter: &str, from: u64) -> Result<Option<Stored>> {
        self.find(kind, filter, Some(from.max(1))).await
    }

    async fn find(&self, kind: Kind, subject: &str, from: Option<u64>) -> Result<Option<Stored>> {
        let find = || async {
            let stream = self.jetstream.get_stream_no_info(kind.stream).await?;
            let found = match from {
                Some(from) => stream.get_first_raw_message_by_subject(subject, from).await,
                None => stream.get_last_raw_message_by_subject(subject).await,
            };
            match found {
                Ok(message) => Ok(Some(Stored {
                    subject: message.subject.to_string(),
                    place: message.sequence,
                    stored_at: message.time.unix_timestamp(),
                    headers: message.headers,
                    payload: message.payload,
                })),
                Err(error) => match error.kind() {
                    RawMessageErrorKind::NoMessageFound => Ok(None),
                    RawMessageErrorKind::JetStream(refusal) => Err(anyhow::Error::from(refusal)),
                    _ => Err(unanswered(error.source().unwrap_or(&error))),
                },
            }
        };
        self.ask(find).await.with_context(|| format!("cannot read the stream {}", kind.stream))
    }

    /// Returns once the stream has stored it.
    pub(super) async fn store(
        &self,
        kind: Kind,
        subject: &str,
        message: PublishMessage,
    ) -> Result<PublishAck> {
        let store = || async {
            let sent = self.jetstream.send_publish(kind.subject(subject), message.clone()).await;
            sent.map_err(unstored)?.await.map_err(unstored)
        };
        self.ask(store).await.with_context(|| format!("cannot write to the stream {}", kind.stream))
    }

    /// Deletes the messages on the subjects that `filter` matches.
    pub(super) async fn purge(&self, kind: Kind, filter: &str) -> Result<()> {
        let request = json!({ "filter": kind.subject(filter) });
        let purge = || self.call::<Value>(format!("STREAM.PURGE.{}", kind.stream), &request);
        let purged = self.ask(purge).await.map(drop);
        purged.with_context(|| format!("cannot delete from the stream {}", kind.stream))
    }
}

fn unstored(error: PublishError) -> anyhow::Error {
    match error.source().and_then(|source| source.downcast_ref::<jetstream::Error>()) {
        Some(refusal) => refusal.clone().into(),
        None if error.kind() == PublishErrorKind::MaxPayloadExceeded => {
            anyhow!("it is too large for the server ({error}); raise its max_payload")
        }
        None => unanswered(error),
    }
}

/// Whether a message was refused since another had come on its subject.
pub(super) fn is_conflict(error: &anyhow::Error) -> bool {
    // A cluster answers with the second while the other message is still on its way.
    let conflicts =
        [ErrorCode::STREAM_WRONG_LAST_SEQUENCE, ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT];
    code(error).is_some_and(|code| conflicts.contains(&code))
}

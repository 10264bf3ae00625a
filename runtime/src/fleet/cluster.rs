//! The streams, and the latest record on each subject.

use std::time::Duration;

use anyhow::{Context as _, Result};
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::{Config, LastRawMessageErrorKind, Stream};
use async_nats::jetstream::{self, Context};
use futures_util::TryStreamExt;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Access;

/// Each stream's name, the start of its subjects, and how many messages it keeps of one.
pub(super) const JOURNAL: Kind = ("LINEGATE_JOURNAL", "linegate.journal", -1);
pub(super) const FILES: Kind = ("LINEGATE_FILES", "linegate.file", 1);
pub(super) const RECORDS: Kind = ("LINEGATE_RECORDS", "linegate.record", 1);

type Kind = (&'static str, &'static str, i64);

/// The most bytes that go into one message, if the servers allow twice that.
const PIECE: usize = 256 << 10;

#[derive(Clone)]
pub(crate) struct Cluster {
    pub(super) jetstream: Context,
    replicas: Option<usize>,
}

impl Cluster {
    /// Once it has connected, it reconnects by itself.
    pub(crate) async fn connect(access: &Access) -> Result<Self> {
        let (servers, options) = access.options()?;
        let options = options.ping_interval(Duration::from_secs(10));
        let host = servers.first().map(|server| server.host().to_owned());
        let client = options.connect(servers).await.map_err(|error| {
            let why = crate::link::tls::explain(&error, host.as_deref());
            anyhow::anyhow!("cannot reach NATS: {}", why.unwrap_or_else(|| error.to_string()))
        })?;
        Ok(Self { jetstream: jetstream::new(client), replicas: access.replicas })
    }

    /// Makes the streams that are missing. Those that exist keep the limits they have been given.
    pub(super) async fn prepare(&self) -> Result<()> {
        let is_cluster = self.jetstream.client().server_info().cluster.is_some();
        for (name, subjects, kept) in [JOURNAL, FILES, RECORDS] {
            let config = Config {
                name: name.into(),
                subjects: vec![format!("{subjects}.>")],
                max_messages_per_subject: kept,
                num_replicas: self.replicas.unwrap_or(if is_cluster { 3 } else { 1 }),
                ..Config::default()
            };
            self.jetstream
                .get_or_create_stream(config)
                .await
                .with_context(|| format!("cannot make the stream {name}"))?;
        }
        Ok(())
    }

    pub(super) fn piece(&self) -> usize {
        PIECE.min(self.jetstream.client().max_payload() / 2).max(1)
    }

    pub(super) async fn stream(&self, (name, ..): Kind) -> Result<Stream<()>> {
        Ok(self.jetstream.get_stream_no_info(name).await?)
    }

    /// The last message on a subject, as the stream's leader has it.
    pub(super) async fn last(&self, kind: Kind, subject: &str) -> Result<Option<StreamMessage>> {
        match self
            .stream(kind)
            .await?
            .get_last_raw_message_by_subject(&format!("{}.{subject}", kind.1))
            .await
        {
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
            found => found.map(Some).with_context(|| format!("cannot read the stream {}", kind.0)),
        }
    }

    /// Returns once the stream has stored it.
    pub(super) async fn store(&self, kind: Kind, subject: &str, bytes: Vec<u8>) -> Result<()> {
        let stored = async {
            self.jetstream.publish(format!("{}.{subject}", kind.1), bytes.into()).await?.await
        };
        stored.await.map(drop).with_context(|| format!("cannot write to the stream {}", kind.0))
    }

    /// Deletes the messages on the subjects that `filter` matches.
    pub(super) async fn purge(&self, kind: Kind, filter: &str) -> Result<()> {
        let purged = self.stream(kind).await?.purge().filter(format!("{}.{filter}", kind.1)).await;
        purged.map(drop).with_context(|| format!("cannot delete from the stream {}", kind.0))
    }

    pub(crate) async fn put(&self, subject: &str, record: &impl Serialize) -> Result<()> {
        self.store(RECORDS, subject, serde_json::to_vec(record)?).await
    }

    pub(crate) async fn get<T: DeserializeOwned>(&self, subject: &str) -> Result<Option<T>> {
        let record = self
            .last(RECORDS, subject)
            .await?
            .map(|message| serde_json::from_slice(&message.payload));
        record.transpose().with_context(|| format!("the record {subject} cannot be read"))
    }

    /// The records under a subject, in the order of their own.
    pub(crate) async fn all<T: DeserializeOwned>(&self, under: &str) -> Result<Vec<T>> {
        let (stream, prefix) = (self.stream(RECORDS).await?, format!("{}.", RECORDS.1));
        let listed = stream.info_with_subjects(format!("{prefix}{under}.*")).await;
        let mut subjects: Vec<(String, usize)> = listed
            .context("cannot list the fleet; has a gateway joined it?")?
            .try_collect()
            .await?;
        subjects.sort();
        let mut all = Vec::new();
        for (subject, _) in subjects {
            all.extend(self.get(subject.trim_start_matches(&prefix)).await?);
        }
        Ok(all)
    }
}

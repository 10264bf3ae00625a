//! What gateways and commands tell each other. Each is the latest message on its subject.
//!
//! Release 0.1.0 reads and writes them too, so a field is only ever added, with a default.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use async_nats::jetstream::message::PublishMessage;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Cluster;
use super::streams::{Info, RECORDS, is_conflict};
use crate::model::{self, Millis};

/// A gateway that has not reported for this long is offline.
const QUIET: Millis = 15_000;

/// How often a change is made afresh because another writer came between.
const CONFLICTS: u32 = 50;

/// `gateway.NAME`, written every second.
#[derive(Serialize, Deserialize)]
pub(crate) struct Status {
    pub name: String,
    pub labels: BTreeMap<String, String>,
    pub version: String,
    pub time: Millis,
    /// Tells one process from another under the same name.
    pub run: u64,
    pub areas: BTreeMap<String, AreaStatus>,
    /// By rule, the last rollout that it has acted on.
    pub rollouts: BTreeMap<String, Progress>,
    /// It has just come from the gateway itself.
    #[serde(skip)]
    pub has_answered: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AreaStatus {
    /// Each rule with its hash, if it is loaded.
    pub rules: Vec<(String, Option<String>)>,
    /// The first hundred, or as many as fit into a message.
    pub alarms: Vec<Value>,
    #[serde(default)]
    pub alarms_left_out: usize,
    pub seq: u64,
    /// How many entries are not shipped yet.
    pub lag: u64,
}

impl AreaStatus {
    /// The last entry that has been shipped.
    pub(crate) fn shipped(&self) -> u64 {
        self.seq.saturating_sub(self.lag)
    }
}

impl Status {
    pub(crate) fn is_online(&self) -> bool {
        self.has_answered || model::now() - self.time < QUIET
    }

    pub(crate) fn has_rule(&self, rule: &str) -> bool {
        self.areas.values().flat_map(|area| &area.rules).any(|(name, _)| name == rule)
    }
}

/// `rollouts.RULE` is a list of these, oldest first.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Rollout {
    /// Rises from each rollout of a rule to the next.
    pub id: i64,
    pub rule: String,
    pub hash: String,
    pub by: String,
    pub labels: BTreeMap<String, String>,
    pub stage: Stage,
    /// Tells its command from another that has chosen the same id.
    #[serde(default)]
    pub run: u64,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Stage {
    /// For these gateways only.
    Trying(Vec<String>),
    /// For every gateway that it suits, whenever that next hears of it.
    Released,
    /// Those that have it go back.
    Stopped,
}

impl Rollout {
    pub(crate) fn suits(&self, labels: &BTreeMap<String, String>) -> bool {
        self.labels.iter().all(|(name, value)| labels.get(name) == Some(value))
    }
}

/// What a gateway has made of a rollout.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub id: i64,
    pub hash: String,
    /// The version to go back to.
    pub previous: Option<String>,
    pub step: Step,
    /// Since it was applied, or since the gateway started.
    pub events: u64,
    pub faults: u64,
    pub serving: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Step {
    Applying,
    Applied,
    Refused(String),
    Undone,
}

/// An entry's number and time.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Point {
    pub seq: u64,
    pub time: Millis,
}

/// `snapshot.GATEWAY.AREA`.
#[derive(Serialize, Deserialize)]
pub(super) struct Snapshots {
    #[serde(flatten)]
    pub newest: Snapshot,
    /// Newest first.
    #[serde(default)]
    earlier: Vec<Snapshot>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    pub identity: String,
    pub time: Millis,
    /// The hash of the database, gzipped.
    pub file: String,
    /// Its last entry. Release 0.1.0 did not say.
    #[serde(default)]
    pub last: Option<Point>,
    /// The entries after that are from this place on, in the journal stream that was made then.
    #[serde(default)]
    pub place: u64,
    #[serde(default)]
    pub stream: String,
}

impl Snapshots {
    pub(super) fn of(list: Vec<Snapshot>) -> Option<Self> {
        let mut list = list.into_iter();
        Some(Self { newest: list.next()?, earlier: list.collect() })
    }

    pub(super) fn into_list(self) -> Vec<Snapshot> {
        std::iter::once(self.newest).chain(self.earlier).collect()
    }
}

impl Snapshot {
    pub(super) fn seq(&self) -> u64 {
        self.last.map_or(0, |last| last.seq)
    }

    /// Where to read on from. A stream that was made again has other places.
    pub(super) fn place_in(&self, journal: &Info) -> u64 {
        let holds = self.stream == journal.created && self.place <= journal.state.last_seq + 1;
        if holds { self.place } else { 0 }
    }
}

impl Cluster {
    /// A record and its place, which is 0 if there is none.
    pub(super) async fn read<T: DeserializeOwned>(
        &self,
        subject: &str,
    ) -> Result<(Option<T>, u64)> {
        let Some(message) = self.last(RECORDS, subject).await? else { return Ok((None, 0)) };
        let record = serde_json::from_slice(&message.payload)
            .with_context(|| format!("the record {subject} cannot be read"))?;
        Ok((Some(record), message.place))
    }

    pub(crate) async fn get<T: DeserializeOwned>(&self, subject: &str) -> Result<Option<T>> {
        Ok(self.read(subject).await?.0)
    }

    /// The records under a subject, in the order of their own.
    pub(crate) async fn all<T: DeserializeOwned>(&self, under: &str) -> Result<Vec<T>> {
        let mut all = Vec::new();
        for subject in self.subjects(RECORDS, &format!("{under}.*")).await? {
            all.extend(self.get(&subject).await?);
        }
        Ok(all)
    }

    /// An area's snapshots, newest first.
    pub(super) async fn snapshots(&self, gateway: &str, area: &str) -> Result<Vec<Snapshot>> {
        let found = self.get(&format!("snapshot.{gateway}.{area}")).await?;
        Ok(found.map(Snapshots::into_list).unwrap_or_default())
    }

    /// Stores a record only if the one before it is still at `place`.
    pub(super) async fn replace(
        &self,
        subject: &str,
        place: u64,
        record: &impl Serialize,
    ) -> Result<()> {
        let message = PublishMessage::build()
            .expected_last_subject_sequence(place)
            .payload(serde_json::to_vec(record)?.into());
        self.store(RECORDS, subject, message).await.map(drop)
    }

    /// Changes a record without undoing what another writer has done. After a lost
    /// acknowledgement, `change` is given its own result.
    pub(crate) async fn update<T: Default + Serialize + DeserializeOwned>(
        &self,
        subject: &str,
        mut change: impl FnMut(&mut T),
    ) -> Result<()> {
        let mut conflicts = 0;
        loop {
            let (found, place) = self.read(subject).await?;
            let mut record = found.unwrap_or_default();
            change(&mut record);
            match self.replace(subject, place, &record).await {
                Err(error) if is_conflict(&error) && conflicts < CONFLICTS => conflicts += 1,
                done => return done,
            }
            tokio::time::sleep(std::time::Duration::from_millis(fastrand::u64(..100))).await;
        }
    }
}

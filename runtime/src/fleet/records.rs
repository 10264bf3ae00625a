//! What gateways and commands tell each other. Each is the latest message on its subject.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::model::{self, Millis};

/// A gateway that has not reported for this long is offline.
const QUIET: Millis = 15_000;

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
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AreaStatus {
    /// Each rule with its hash, if it is loaded.
    pub rules: Vec<(String, Option<String>)>,
    /// The first hundred.
    pub alarms: Vec<Value>,
    pub seq: u64,
    /// How many entries are not shipped yet.
    pub lag: u64,
}

impl Status {
    pub(crate) fn is_online(&self) -> bool {
        model::now() - self.time < QUIET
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

/// `snapshot.GATEWAY.AREA`.
#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    pub identity: String,
    pub time: Millis,
    /// The hash of the database, gzipped.
    pub file: String,
}

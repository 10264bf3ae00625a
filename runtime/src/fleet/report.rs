//! A gateway's status: stored every second, and given to whoever asks.
//!
//! Asking needs no JetStream, so a gateway is not taken for dead while the store is full.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Context, Result};
use async_nats::Request;
use futures_util::StreamExt;
use futures_util::future::try_join_all;
use serde_json::json;
use tracing::debug;

use super::member::shipped;
use super::records::{AreaStatus, Status};
use super::streams::RECORDS;
use super::{Cluster, Member};
use crate::model::{self, Millis};

/// The most alarms of an area that a status has.
const ALARMS: usize = 100;

/// A gateway whose stored status is this old is asked, and has this long to answer.
const STALE: Millis = 5_000;
const ANSWER: Duration = Duration::from_secs(3);

fn alive(name: &str) -> String {
    format!("linegate.alive.{name}")
}

impl Member {
    /// With as many alarms as fit into `room` bytes.
    fn status(&self, room: usize) -> Result<Status> {
        let topology = self.topology();
        let zone = &topology.site.settings.site.zone;
        let mut areas = BTreeMap::new();
        for (name, area) in &topology.areas {
            let store = self.store(name)?;
            let raised = store.alarms()?;
            let alarms = raised.iter().take(ALARMS).map(|alarm| json!(alarm.show(name, zone)));
            let rules = area.stats().chain.into_iter().map(|it| (it.rule, it.hash));
            let (shipped, seq) = (shipped(&store)?, store.last_seq()?);
            let status = AreaStatus {
                rules: rules.collect(),
                alarms: alarms.collect(),
                alarms_left_out: raised.len().saturating_sub(ALARMS),
                seq,
                lag: seq.saturating_sub(shipped),
            };
            areas.insert(name.clone(), status);
        }
        let mut status = Status {
            name: self.settings.name.clone(),
            labels: self.settings.labels.clone(),
            version: env!("CARGO_PKG_VERSION").into(),
            time: model::now(),
            run: self.run,
            areas,
            rollouts: self.progress(),
            has_answered: false,
        };
        let mut size = serde_json::to_vec(&status)?.len();
        while size > room
            && let Some(area) = status.areas.values_mut().max_by_key(|area| area.alarms.len())
            && let Some(alarm) = area.alarms.pop()
        {
            size -= alarm.to_string().len();
            area.alarms_left_out += 1;
        }
        Ok(status)
    }

    pub(super) async fn report(&self) -> Result<()> {
        let cluster = self.connect().await?;
        let status = self.status(cluster.piece())?;
        let written = self.write(&cluster, &format!("gateway.{}", status.name), &status).await;
        written.context("cannot store its status")
    }

    /// Never ends. It follows the connection from one client to the next.
    pub(super) async fn answer(&self) {
        let mut clients = self.connection.watch();
        loop {
            let cluster = clients.borrow_and_update().clone();
            let serve = async {
                if let Some(cluster) = cluster
                    && let Err(error) = self.answer_on(&cluster).await
                {
                    debug!("cannot answer for the gateway's name: {error:#}");
                }
                std::future::pending::<()>().await;
            };
            tokio::select! {
                () = serve => {}
                _ = clients.changed() => {}
            }
        }
    }

    async fn answer_on(&self, cluster: &Cluster) -> Result<()> {
        let client = cluster.jetstream.client();
        let mut questions = client.subscribe(alive(&self.settings.name)).await?;
        while let Some(question) = questions.next().await {
            if let Some(reply) = question.reply.filter(|_| self.answers.load(Ordering::Relaxed))
                && let Ok(status) = self.status(cluster.piece())
                && let Err(error) = client.publish(reply, serde_json::to_vec(&status)?.into()).await
            {
                debug!(%error, "cannot give the gateway's status");
            }
        }
        Ok(())
    }
}

impl Cluster {
    /// The status of the gateway that holds the name, if that is connected.
    pub(super) async fn ask_gateway(&self, name: &str) -> Option<Status> {
        let request = Request::new().timeout(Some(ANSWER));
        let answer = self.jetstream.client().send_request(alive(name), request).await.ok()?;
        let status = serde_json::from_slice(&answer.payload).ok()?;
        Some(Status { has_answered: true, ..status })
    }

    /// The newest status that can be had.
    pub(crate) async fn status(&self, name: &str) -> Result<Option<Status>> {
        match self.get::<Status>(&format!("gateway.{name}")).await? {
            Some(stored) if model::now() - stored.time < STALE => Ok(Some(stored)),
            stored => Ok(self.ask_gateway(name).await.or(stored)),
        }
    }

    /// Every gateway's, by name.
    pub(crate) async fn statuses(&self) -> Result<Vec<Status>> {
        let listed = self.subjects(RECORDS, "*.*").await;
        let subjects = listed.context("cannot list the fleet; has a gateway joined it?")?;
        let names = subjects.iter().filter_map(|subject| match subject.split_once('.')? {
            ("gateway" | "owner", name) => Some(name),
            _ => None,
        });
        let names = Vec::from_iter(BTreeSet::from_iter(names));
        let mut all = Vec::new();
        for some in names.chunks(16) {
            let statuses = try_join_all(some.iter().map(|name| self.status(name))).await?;
            all.extend(statuses.into_iter().flatten());
        }
        Ok(all)
    }
}

//! A gateway in a fleet. Each of its duties is a loop of its own, which tries again when it fails.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Result, ensure};
use futures_util::future::join_all;
use serde_json::json;
use tokio::task::{AbortHandle, block_in_place};
use tokio::time::sleep;
use tracing::{info, warn};

use super::follow::Followed;
use super::journal::Batch;
use super::records::{AreaStatus, Status};
use super::{Cluster, Settings};
use crate::area::Area;
use crate::deploy::Deployer;
use crate::model;
use crate::site::{FLEET_READER, Site};
use crate::store::{Store, TAIL};
use crate::topology::{Topology, View};

const SECOND: Duration = Duration::from_secs(1);
const SHIPPING: Duration = Duration::from_millis(250);
const KEEPING: Duration = Duration::from_secs(2);

/// A duty that has failed this many times in a row raises an alarm. An election takes fewer.
const ALARMING: u32 = 5;

pub(crate) struct Member {
    pub(super) settings: Settings,
    pub(super) deployer: Arc<Deployer>,
    topology: View,
    followed: Mutex<Followed>,
    cluster: tokio::sync::OnceCell<Cluster>,
    /// Whether the streams are known to exist, and the name to be this site's.
    prepared: AtomicBool,
    run: u64,
}

pub(super) fn tail() -> String {
    format!("{TAIL}{FLEET_READER}")
}

fn shipped(store: &Store) -> Result<u64> {
    Ok(store.mark(&tail())?.map(|seq| seq.parse()).transpose()?.unwrap_or(0))
}

/// From here on, retention keeps what has not been shipped.
async fn keep_unshipped(area: &Area) -> Result<()> {
    Ok(area.set_mark(&tail(), Some(area.read(shipped).await?.to_string())).await?)
}

impl Member {
    /// It touches no network.
    pub(crate) async fn new(
        settings: Settings,
        topology: View,
        deployer: Arc<Deployer>,
    ) -> Result<Self> {
        let first = topology.now();
        for area in first.areas.values() {
            keep_unshipped(area).await?;
        }
        let followed = Followed::load(&first.site)?.into();
        Ok(Self {
            settings,
            deployer,
            topology,
            followed,
            cluster: Default::default(),
            prepared: false.into(),
            run: fastrand::u64(..1 << 53),
        })
    }

    pub(super) fn topology(&self) -> Arc<Topology> {
        self.topology.now()
    }

    pub(super) fn site(&self) -> Arc<Site> {
        self.topology().site.clone()
    }

    pub(super) fn followed(&self) -> MutexGuard<'_, Followed> {
        self.followed.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) async fn cluster(&self) -> Result<&Cluster> {
        let cluster =
            self.cluster.get_or_try_init(|| Cluster::connect(&self.settings.access)).await?;
        if !self.prepared.load(Ordering::Relaxed) {
            cluster.prepare().await?;
            let origins: Result<_> =
                self.topology().areas.keys().map(|area| self.store(area)?.origin()).collect();
            cluster.claim(&self.settings.name, origins?).await?;
            self.prepared.store(true, Ordering::Relaxed);
        }
        Ok(cluster)
    }

    /// Never ends. A duty that compiles a rule or copies a database holds up no other.
    pub(crate) async fn run(self) {
        let (member, mut duties) = (Arc::new(self), tokio::task::JoinSet::new());
        let it = member.clone();
        duties.spawn(async move {
            let reported = AtomicBool::new(false);
            it.repeat("reporting", None, SECOND, || it.report(&reported)).await;
        });
        let it = member.clone();
        duties.spawn(async move {
            it.repeat("rollouts", None, SECOND, || async { it.follow(it.cluster().await?).await })
                .await
        });
        let it = member.clone();
        duties.spawn(async move { it.repeat("snapshots", None, KEEPING, || it.keep()).await });
        duties.spawn(member.ship_each_area());
        duties.join_all().await;
    }

    /// Keeps a loop of shipping going for each area that the site has.
    async fn ship_each_area(self: Arc<Self>) {
        let mut view = self.topology.clone();
        let mut loops = tokio::task::JoinSet::new();
        let mut shipping: Vec<(Area, AbortHandle)> = Vec::new();
        loop {
            let topology = view.now();
            let is_gone = |area: &Area| topology.areas.get(area.name()) != Some(area);
            shipping.extract_if(.., |(area, _)| is_gone(area)).for_each(|(_, it)| it.abort());
            for area in topology.areas.values() {
                if shipping.iter().all(|(shipped, _)| shipped != area) {
                    // The claim of the gateway's name lists its areas.
                    self.prepared.store(false, Ordering::Relaxed);
                    let (it, its) = (self.clone(), area.clone());
                    let ship = async move {
                        it.repeat("shipping", Some(&its), SHIPPING, || it.ship(&its)).await;
                    };
                    shipping.push((area.clone(), loops.spawn(ship)));
                }
            }
            tokio::select! {
                _ = view.changed() => {}
                Some(Err(ended)) = loops.join_next() => {
                    if let Ok(panic) = ended.try_into_panic() {
                        std::panic::resume_unwind(panic);
                    }
                }
            }
        }
    }

    /// Alarms go to `area`, or else to the site's first.
    async fn repeat<F: Future<Output = Result<()>>>(
        &self,
        duty: &str,
        area: Option<&Area>,
        every: Duration,
        work: impl Fn() -> F,
    ) {
        let key = format!("fleet:{duty}");
        // It stays the same, so that an alarm ends where it began.
        let mut alarmed = area.cloned();
        let mut failures = None;
        loop {
            let (done, before) = (work().await, failures);
            failures = Some(if done.is_ok() { 0 } else { before.unwrap_or(0) + 1 });
            let message = done.err().map(|error| format!("the fleet's {duty} waits: {error:#}"));
            match (&message, before) {
                (Some(message), None | Some(0)) => warn!("{message}"),
                (None, Some(1..)) => info!("the fleet's {duty} goes on"),
                _ => {}
            }
            if message.is_some() {
                self.prepared.store(false, Ordering::Relaxed);
            }
            if failures == Some(ALARMING) || (message.is_none() && before != Some(0)) {
                let topology = self.topology();
                alarmed.take_if(|area| topology.areas.get(area.name()) != Some(area));
                alarmed = alarmed.or(topology.first_area().cloned());
                join_all(alarmed.iter().map(|area| area.set_alarm(&key, message.clone()))).await;
            }
            sleep(if message.is_some() { SECOND } else { every }).await;
        }
    }

    /// A reader sees only what is on disk, and costs the area nothing.
    pub(super) fn store(&self, area: &str) -> Result<Store> {
        block_in_place(|| Store::open_read_only(&self.site().database(area)))
    }

    pub(super) fn subject(&self, area: &Area) -> String {
        format!("{}.{}.{}", self.settings.name, area.name(), area.identity())
    }

    async fn ship(&self, area: &Area) -> Result<()> {
        let mut store = self.store(area.name())?;
        if store.mark(&tail())?.is_none() {
            keep_unshipped(area).await?;
        }
        let marked = shipped(&store)?;
        if store.last_seq()? <= marked {
            return Ok(());
        }
        let (cluster, subject) = (self.cluster().await?, self.subject(area));
        // The stream may have more than the mark says, if an acknowledgement was lost.
        let mut position = cluster.shipped(&subject, &mut store).await?.unwrap_or(marked);
        for _ in 0..64 {
            let Some(batch) = block_in_place(|| Batch::after(&store, position, cluster.piece()))?
            else {
                break;
            };
            let Some(last) = cluster.ship(&subject, batch).await? else { break };
            position = last;
        }
        Ok(area.set_mark(&tail(), Some(position.to_string())).await?)
    }

    async fn report(&self, reported: &AtomicBool) -> Result<()> {
        let (cluster, site, name) = (self.cluster().await?, self.site(), &self.settings.name);
        let mut areas = BTreeMap::new();
        for (name, area) in &self.topology().areas {
            let store = self.store(name)?;
            let alarms = store
                .alarms()?
                .iter()
                .take(100)
                .map(|alarm| json!(alarm.show(name, &site.settings.site.zone)))
                .collect();
            let rules = area
                .stats()
                .chain
                .into_iter()
                .map(|serving| (serving.rule, serving.hash))
                .collect();
            let (shipped, seq) = (shipped(&store)?, store.last_seq()?);
            areas.insert(
                name.clone(),
                AreaStatus { rules, alarms, seq, lag: seq.saturating_sub(shipped) },
            );
        }
        let (labels, version) = (self.settings.labels.clone(), env!("CARGO_PKG_VERSION").into());
        let status = Status {
            name: name.clone(),
            labels,
            version,
            time: model::now(),
            run: self.run,
            areas,
            rollouts: self.progress(),
        };
        let last = cluster.get::<Status>(&format!("gateway.{name}")).await?;
        cluster.put(&format!("gateway.{name}"), &status).await?;
        let is_alone =
            !reported.swap(true, Ordering::Relaxed) || last.is_none_or(|last| last.run == self.run);
        ensure!(is_alone, "another gateway is called {name} too; give each its own fleet.name");
        Ok(())
    }
}

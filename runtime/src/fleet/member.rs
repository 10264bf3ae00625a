//! A gateway in a fleet. Each of its duties is a loop of its own, which tries again when it fails.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Result, ensure};
use flate2::Compression;
use flate2::write::GzEncoder;
use futures_util::future::join_all;
use tokio::sync::watch;
use tokio::task::block_in_place;
use tokio::time::sleep;
use tracing::{info, warn};

use super::follow::Followed;
use super::journal::Batch;
use super::records::{AreaStatus, Snapshot, Status};
use super::{Cluster, Settings};
use crate::area::Area;
use crate::deploy::{Deployer, versions};
use crate::model::{self, Millis};
use crate::site::{FLEET_READER, Site};
use crate::store::{Store, TAIL};

const SECOND: Duration = Duration::from_secs(1);
const SHIPPING: Duration = Duration::from_millis(250);
const KEEPING: Duration = Duration::from_secs(2);

/// A duty that has failed this many times in a row raises an alarm. An election takes fewer.
const ALARMING: u32 = 5;

pub(crate) struct Member {
    pub(super) settings: Settings,
    pub(super) areas: BTreeMap<String, Area>,
    pub(super) deployer: Arc<tokio::sync::Mutex<Deployer>>,
    site: watch::Receiver<Arc<Site>>,
    followed: Mutex<Followed>,
    cluster: tokio::sync::OnceCell<Cluster>,
    /// Whether the streams are known to exist.
    prepared: AtomicBool,
    run: u64,
}

pub(super) fn tail() -> String {
    format!("{TAIL}{FLEET_READER}")
}

fn shipped(store: &Store) -> Result<u64> {
    Ok(store.mark(&tail())?.map(|seq| seq.parse()).transpose()?.unwrap_or(0))
}

impl Member {
    /// From here on, retention keeps what has not been shipped. It touches no network.
    pub(crate) async fn new(
        settings: Settings,
        deployer: Arc<tokio::sync::Mutex<Deployer>>,
    ) -> Result<Self> {
        let (areas, site) = {
            let deployer = deployer.lock().await;
            (deployer.areas.clone(), deployer.published.subscribe())
        };
        for area in areas.values() {
            area.set_mark(&tail(), Some(area.read(shipped).await?.to_string())).await?;
        }
        let followed = Followed::load(&site.borrow())?.into();
        Ok(Self {
            settings,
            areas,
            deployer,
            site,
            followed,
            cluster: Default::default(),
            prepared: false.into(),
            run: fastrand::u64(..1 << 53),
        })
    }

    pub(super) fn site(&self) -> Arc<Site> {
        self.site.borrow().clone()
    }

    pub(super) fn followed(&self) -> MutexGuard<'_, Followed> {
        self.followed.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn cluster(&self) -> Result<&Cluster> {
        let cluster =
            self.cluster.get_or_try_init(|| Cluster::connect(&self.settings.access)).await?;
        if !self.prepared.load(Ordering::Relaxed) {
            cluster.prepare().await?;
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
        for area in member.areas.values() {
            let (it, area) = (member.clone(), area.clone());
            duties.spawn(async move {
                it.repeat("shipping", Some(&area), SHIPPING, || it.ship(&area)).await
            });
        }
        duties.join_all().await;
    }

    /// Alarms go to `area`, or else to the site's first.
    async fn repeat<F: Future<Output = Result<()>>>(
        &self,
        duty: &str,
        area: Option<&Area>,
        every: Duration,
        work: impl Fn() -> F,
    ) {
        let (key, area) = (format!("fleet:{duty}"), area.or(self.areas.values().next()));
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
                join_all(area.map(|area| area.set_alarm(&key, message.clone()))).await;
            }
            sleep(if message.is_some() { SECOND } else { every }).await;
        }
    }

    /// A reader sees only what is on disk, and costs the area nothing.
    fn store(&self, area: &str) -> Result<Store> {
        block_in_place(|| Store::open_read_only(&self.site().database(area)))
    }

    async fn ship(&self, area: &Area) -> Result<()> {
        let store = self.store(area.name())?;
        let marked = shipped(&store)?;
        if store.last_seq()? <= marked {
            return Ok(());
        }
        let (cluster, subject) = (
            self.cluster().await?,
            format!("{}.{}.{}", self.settings.name, area.name(), area.identity()),
        );
        // The stream may have more than the mark says, if an acknowledgement was lost.
        let mut position = cluster.shipped(&subject).await?.unwrap_or(marked);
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
        for (name, area) in &self.areas {
            let store = self.store(name)?;
            let alarms = store
                .alarms()?
                .iter()
                .take(100)
                .map(|alarm| alarm.show(name, &site.settings.site.zone))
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

    /// Keeps in the cluster what a restore needs beside the journal.
    async fn keep(&self) -> Result<()> {
        let (cluster, site, gateway) = (self.cluster().await?, self.site(), &self.settings.name);
        for (name, area) in &self.areas {
            for hash in area.stats().chain.into_iter().filter_map(|serving| serving.hash) {
                if cluster.pieces(&hash).await?.is_none() {
                    cluster.upload(std::io::Cursor::new(versions::fetch(&site, &hash)?)).await?;
                }
            }
            let subject = format!("snapshot.{gateway}.{name}");
            let last = cluster.get::<Snapshot>(&subject).await?;
            let every = self.settings.snapshot_every.0.as_millis() as Millis;
            if last.as_ref().is_none_or(|last| {
                last.identity != area.identity() || (model::now() - last.time).abs() >= every
            }) {
                let file = cluster.upload(block_in_place(|| self.snapshot(&site, name))?).await?;
                cluster
                    .put(
                        &subject,
                        &Snapshot {
                            identity: area.identity().into(),
                            time: model::now(),
                            file: file.clone(),
                        },
                    )
                    .await?;
                if let Some(last) = last.filter(|last| last.file != file) {
                    cluster.remove(&last.file).await?;
                }
            }
        }
        let (subject, settings) = (format!("settings.{gateway}"), site.without_credentials());
        if cluster.get::<String>(&subject).await?.as_ref() != Some(&settings) {
            cluster.put(&subject, &settings).await?;
        }
        Ok(())
    }

    /// An area's database, gzipped, without its password hashes.
    fn snapshot(&self, site: &Site, area: &str) -> Result<std::fs::File> {
        // Under a fixed name, so that what a crash leaves is cleared away the next time.
        let scratch = site.data().join(".snapshot");
        let _ = std::fs::remove_dir_all(&scratch);
        std::fs::create_dir(&scratch)?;
        let (copy, mut packed) = (
            scratch.join("copy.db"),
            GzEncoder::new(tempfile::tempfile_in(site.data())?, Compression::fast()),
        );
        let mut pack = || {
            self.store(area)?.copy_to(&copy)?;
            Store::open(&copy)?.forget_secrets()?;
            anyhow::Ok(std::io::copy(&mut std::fs::File::open(&copy)?, &mut packed)?)
        };
        let done = pack();
        std::fs::remove_dir_all(scratch)?;
        done.and_then(|_| Ok(packed.finish()?))
    }
}

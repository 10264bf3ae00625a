//! Who may write under a name.
//!
//! `owner.NAME` names the databases that hold it, and the process that serves them. It changes
//! only by a write that names the record before, so of two that want it one loses. A gateway reads
//! it before each thing that it writes.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::journal::IS_A_COPY;
use super::records::{Snapshots, Status};
use super::streams::RECORDS;
use super::{Cluster, Member};
use crate::store::Store;

/// A gateway that has been refused a name leaves it free for this long. If the servers were wiped,
/// its holder takes it again meanwhile.
const HOLDERS_LEAD: Duration = Duration::from_secs(10);

/// No area can have this name.
const RUN: &str = "(run)";

/// Stored as a list of `AREA:IDENTITY`. Release 0.1.0 stores a list of origins, finds none of its
/// own in this one, and so stays out as well.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<String>", into = "Vec<String>")]
struct Holder {
    /// Each area's identity.
    areas: BTreeMap<String, String>,
    /// None from a take-over until the gateway has joined.
    run: Option<u64>,
    origins: Vec<String>,
}

impl From<Vec<String>> for Holder {
    fn from(items: Vec<String>) -> Self {
        let mut holder = Self::default();
        for item in items {
            match item.split_once(':') {
                Some((RUN, run)) => holder.run = run.parse().ok(),
                Some((area, identity)) => drop(holder.areas.insert(area.into(), identity.into())),
                None => holder.origins.push(item),
            }
        }
        holder
    }
}

impl From<Holder> for Vec<String> {
    fn from(holder: Holder) -> Self {
        let areas = holder.areas.iter().map(|(area, identity)| format!("{area}:{identity}"));
        areas.chain(holder.run.map(|run| format!("{RUN}:{run}"))).collect()
    }
}

/// Why a gateway may not write under its name.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Refused(String);

/// How a gateway's last attempts to take its name went.
#[derive(Default)]
pub(super) struct Joining {
    /// When it last found that another holds it.
    refused: Option<Instant>,
}

impl Member {
    fn holder(&self) -> Holder {
        let topology = self.topology();
        let areas = topology.areas.iter().map(|(name, it)| (name.clone(), it.identity().into()));
        Holder { areas: areas.collect(), run: Some(self.run), origins: Vec::new() }
    }

    /// Returns once this process holds the gateway's name, with the areas that it has now.
    pub(super) async fn hold_name(&self, cluster: &Cluster) -> Result<()> {
        let subject = format!("owner.{}", self.settings.name);
        if cluster.get::<Holder>(&subject).await? == Some(self.holder()) {
            return Ok(());
        }
        let mut joining = self.joining.lock().await;
        let (found, place) = cluster.read::<Holder>(&subject).await?;
        let own = self.holder();
        if found.as_ref() == Some(&own) {
            return Ok(());
        }
        if found.as_ref().is_none_or(|found| found.run != own.run) {
            ensure!(
                found.is_some() || joining.refused.is_none_or(|it| it.elapsed() > HOLDERS_LEAD),
                "the name {} has just come free, and is left to its last holder for a moment",
                self.settings.name
            );
            let checked = self.check_claim(cluster, found.unwrap_or_default(), &own).await;
            if checked.as_ref().is_err_and(|error| error.is::<Refused>()) {
                joining.refused = Some(Instant::now());
                self.answers.store(false, Ordering::Relaxed);
            }
            checked?;
        }
        // It is alive even if the store is too full to say so.
        self.answers.store(true, Ordering::Relaxed);
        cluster.replace(&subject, place, &own).await?;
        joining.refused = None;
        Ok(())
    }

    /// Passes if this is the site that had the name, started again, or if nobody had it.
    async fn check_claim(&self, cluster: &Cluster, found: Holder, own: &Holder) -> Result<()> {
        let name = &self.settings.name;
        let mut held = Vec::from_iter(found.areas.into_values());
        if held.is_empty() {
            let snapshots = cluster.all::<Snapshots>(&format!("snapshot.{name}")).await?;
            held.extend(snapshots.into_iter().map(|it| it.newest.identity));
        }
        let mut stores = BTreeMap::new();
        let mut has_origin = found.origins.is_empty();
        for area in own.areas.keys() {
            let store = self.store(area)?;
            has_origin |= found.origins.contains(&store.origin()?);
            stores.insert(area.clone(), store);
        }
        ensure!(
            has_origin && (held.is_empty() || own.areas.values().any(|it| held.contains(it))),
            Refused(format!(
                "the name {name} belongs to another site, or to another copy of this one, so this \
                 gateway writes nothing to the fleet; choose another fleet.name or, to replace \
                 that one, run `linegate fleet take-over` here"
            ))
        );
        cluster.check_not_copies(name, &stores).await?;

        let mut is_alone = cluster.ask_gateway(name).await.is_none_or(|it| it.run == self.run);
        if is_alone && !found.origins.is_empty() {
            // Release 0.1.0 does not answer, but reports every second.
            let subject = format!("gateway.{name}");
            let (_, before) = cluster.read::<Status>(&subject).await?;
            tokio::time::sleep(Duration::from_secs(3)).await;
            is_alone = cluster.read::<Status>(&subject).await?.1 == before;
        }
        ensure!(
            is_alone,
            Refused(format!(
                "another gateway is called {name} too, so this one writes nothing to the fleet; \
                 give each its own fleet.name"
            ))
        );
        Ok(())
    }
}

impl Cluster {
    /// Passes unless another folder with the same identities has come further, or gone elsewhere.
    async fn check_not_copies(&self, name: &str, stores: &BTreeMap<String, Store>) -> Result<()> {
        for (area, store) in stores {
            let identity = store.identity()?;
            let end = self.end(&format!("{name}.{area}.{identity}")).await?;
            let snapshots = self.snapshots(name, area).await?;
            let seq = store.last_seq()?;
            let is_behind = snapshots.iter().any(|it| it.identity == identity && it.seq() > seq);
            ensure!(end.is_of(store)? && !is_behind, Refused(IS_A_COPY.into()));
        }
        Ok(())
    }

    /// Gives the name to the site that has these stores. Whoever had it writes no more.
    pub(crate) async fn take_over(
        &self,
        name: &str,
        stores: &BTreeMap<String, Store>,
    ) -> Result<()> {
        self.check_not_copies(name, stores).await?;
        let identities = stores.iter().map(|(area, store)| Ok((area.clone(), store.identity()?)));
        self.give_name(name, identities.collect::<Result<_>>()?).await
    }

    /// `areas` has each area's identity.
    pub(crate) async fn give_name(
        &self,
        name: &str,
        areas: BTreeMap<String, String>,
    ) -> Result<()> {
        let holder = Holder { areas, ..Holder::default() };
        self.update(&format!("owner.{name}"), |found: &mut Holder| *found = holder.clone()).await
    }

    /// Deletes all of a gateway but its journal. The name is freed last, so that this can be run
    /// again if it is cut short.
    pub(crate) async fn forget(&self, name: &str) -> Result<()> {
        let snapshots = self.all::<Snapshots>(&format!("snapshot.{name}")).await?;
        let records = self.subjects(RECORDS, &format!("*.{name}")).await?;
        ensure!(
            !snapshots.is_empty() || records.iter().any(|it| !it.starts_with("rollouts.")),
            "the fleet has no gateway {name}; see `linegate fleet status`"
        );
        for snapshot in snapshots.into_iter().flat_map(Snapshots::into_list) {
            self.remove(&snapshot.file).await?;
        }
        self.purge(RECORDS, &format!("snapshot.{name}.*")).await?;
        for record in ["settings", "gateway", "owner"] {
            self.purge(RECORDS, &format!("{record}.{name}")).await?;
        }
        Ok(())
    }
}

//! Which site a name belongs to.
//!
//! `owner.NAME` lists the origins of the site's areas. Without it, an empty site that is started
//! under a dead PC's name would replace the only snapshots that could bring that PC's site back.

use anyhow::{Result, ensure};

use super::Cluster;
use super::cluster::RECORDS;
use super::records::Snapshot;

impl Cluster {
    /// Takes a name that is free, or whose site has no area yet or shares one with this.
    pub(super) async fn claim(&self, name: &str, origins: Vec<String>) -> Result<()> {
        let subject = format!("owner.{name}");
        let owner: Option<Vec<String>> = self.get(&subject).await?;
        ensure!(
            owner.as_ref().is_none_or(|owner| owner.is_empty() || owner.iter().any(|it| origins.contains(it))),
            "the name {name} belongs to another site; choose another fleet.name, bring that site \
             back with `fleet restore`, or give it up with `fleet forget`"
        );
        if owner.as_ref() != Some(&origins) {
            self.put(&subject, &origins).await?;
        }
        Ok(())
    }

    /// Deletes all of a gateway but its journal. The name is freed last, so that this can be run
    /// again if it is cut short.
    pub(crate) async fn forget(&self, name: &str) -> Result<()> {
        let owner: Option<Vec<String>> = self.get(&format!("owner.{name}")).await?;
        ensure!(owner.is_some(), "the fleet has no gateway {name}; see `linegate fleet status`");
        for snapshot in self.all::<Snapshot>(&format!("snapshot.{name}")).await? {
            self.remove(&snapshot.file).await?;
        }
        self.purge(RECORDS, &format!("snapshot.{name}.*")).await?;
        for record in ["settings", "gateway", "owner"] {
            self.purge(RECORDS, &format!("{record}.{name}")).await?;
        }
        Ok(())
    }
}

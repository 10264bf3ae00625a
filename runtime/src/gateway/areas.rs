//! A site's areas, open for writing: for a gateway, or for one command while none runs.

use std::collections::BTreeMap;
use std::thread::JoinHandle;

use anyhow::Result;
use tokio::task::block_in_place;
use tracing::info;

use super::master_data;
use crate::admin::Admin;
use crate::area::{self, Area};
use crate::deploy::{self, Loader, Occasion};
use crate::site::{Claim, Site};
use crate::store::Store;
use crate::wit::site::Start;

pub(crate) struct Areas {
    pub by_name: BTreeMap<String, Area>,
    threads: Vec<JoinHandle<()>>,
    claim: Claim,
}

impl Areas {
    /// Opens each area with its chain and its master data. With a `start` they begin to serve.
    pub(crate) async fn open(
        site: &Site,
        claim: Claim,
        loader: &mut Loader,
        start: Option<Start>,
    ) -> Result<Self> {
        let mut areas = Self { by_name: BTreeMap::new(), threads: Vec::new(), claim };
        for name in site.settings.areas.keys() {
            if let Err(error) = areas.open_one(site, name, loader, start).await {
                areas.close().await;
                return Err(error);
            }
        }
        Ok(areas)
    }

    async fn open_one(
        &mut self,
        site: &Site,
        name: &str,
        loader: &mut Loader,
        start: Option<Start>,
    ) -> Result<()> {
        let store = Store::open(&site.database(name))?;
        let before = area::serving(&store)?;
        let is_new = !master_data::is_loaded(&store)?;
        let (area, thread) = Area::spawn(name, store)?;
        self.by_name.insert(name.to_owned(), area.clone());
        self.threads.push(thread);

        let mut load = || block_in_place(|| loader.load(site, name, &before, Occasion::Start));
        // The rules say how to read master data, and must find it there when they start.
        if is_new {
            deploy::install(&area, site, load(), None).await?;
            master_data::load(site, &area).await?;
        }
        let loaded = load();
        if start.is_some() {
            info!("{name}: serving {}", loaded.chain);
        }
        Ok(deploy::install(&area, site, loaded, start).await?)
    }

    pub(crate) fn admin(&self, site: &Site, token: String) -> Admin {
        Admin { areas: self.by_name.clone(), zone: site.settings.site.zone.clone(), token }
    }

    /// Returns when all that the areas took is on disk.
    pub(crate) async fn close(self) -> Claim {
        self.by_name.values().for_each(Area::stop);
        block_in_place(|| self.threads.into_iter().for_each(|thread| drop(thread.join())));
        self.claim
    }
}

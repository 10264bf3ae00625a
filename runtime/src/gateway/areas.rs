//! A site's areas, open for writing: for a gateway, or for one command while none runs.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::Result;
use tokio::sync::Mutex;
use tokio::task::block_in_place;

use super::master_data;
use crate::admin::Admin;
use crate::area::Area;
use crate::deploy::{Deployer, Shadows};
use crate::link;
use crate::site::{Claim, Site};
use crate::store::{Store, TAIL};
use crate::wit::site::Start;

pub(crate) struct Areas {
    pub by_name: BTreeMap<String, Area>,
    pub deployer: Arc<Mutex<Deployer>>,
    shadows: Arc<Shadows>,
    threads: Vec<JoinHandle<()>>,
    claim: Claim,
}

impl Areas {
    /// Opens each area with its chain and its master data. With a `start` they begin to serve.
    pub(crate) async fn open(site: &Site, claim: Claim, start: Option<Start>) -> Result<Self> {
        let deployer = Arc::new(Mutex::new(Deployer::new(site.clone())?));
        let shadows = Arc::new(Shadows::new(start.is_some()));
        let mut areas =
            Self { by_name: BTreeMap::new(), deployer, shadows, threads: Vec::new(), claim };
        for name in site.settings.areas.keys() {
            if let Err(error) = areas.open_one(site, name, start).await {
                areas.close().await;
                return Err(error);
            }
        }
        areas.deployer.lock().await.areas.clone_from(&areas.by_name);
        block_in_place(|| areas.shadows.resume(site, &areas.by_name));
        Ok(areas)
    }

    async fn open_one(&mut self, site: &Site, name: &str, start: Option<Start>) -> Result<()> {
        let store = Store::open(&site.database(name))?;
        // A link that has left the site file must not keep the journal from being trimmed.
        for (reader, _) in store.tails()? {
            if start.is_some() && !site.follows_journal(name, &reader) {
                store.set_mark(&format!("{TAIL}{reader}"), None)?;
            }
        }
        let is_new = !master_data::is_loaded(&store)?;
        let (area, thread) = Area::spawn(name, store)?;
        self.by_name.insert(name.to_owned(), area.clone());
        self.threads.push(thread);

        let mut deployer = self.deployer.lock().await;
        // The rules say how to read master data, and must find it there when they start.
        if is_new {
            deployer.open(&area, None).await?;
            master_data::load(site, &area).await?;
        }
        deployer.open(&area, start).await
    }

    /// The API over these areas and links, for whoever has a token of the site's or the `owner`'s.
    pub(crate) async fn admin(&self, links: Vec<link::Context>, owner: &str) -> Result<Arc<Admin>> {
        Admin::new(self.deployer.clone(), self.shadows.clone(), links, owner).await.map(Arc::new)
    }

    /// Returns when all that the areas took is on disk.
    pub(crate) async fn close(self) -> Claim {
        self.by_name.values().for_each(Area::stop);
        block_in_place(|| {
            self.shadows.pause();
            self.threads.into_iter().for_each(|thread| drop(thread.join()));
        });
        self.claim
    }
}

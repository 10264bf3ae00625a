//! A site's areas, open for writing: for a gateway, or for one command while none runs.

use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::Result;
use tokio::task::block_in_place;

use super::master_data;
use crate::admin::Admin;
use crate::area::Area;
use crate::deploy::{Deployer, Shadows};
use crate::link;
use crate::site::{Claim, Site};
use crate::store::{Disk, Store, TAIL};
use crate::wit::site::Start;

pub(crate) struct Areas {
    pub deployer: Arc<Deployer>,
    shadows: Arc<Shadows>,
    threads: Vec<JoinHandle<()>>,
    claim: Claim,
}

impl Areas {
    /// Opens each area with its chain and its master data. With a `start` they begin to serve.
    pub(crate) async fn open(site: &Site, claim: Claim, start: Option<Start>) -> Result<Self> {
        let mut deployer = Deployer::new(site.clone())?;
        let mut threads = Vec::new();
        let opened = async {
            for name in site.settings.areas.keys() {
                let (area, thread) = Area::spawn(name, open_store(site, name, start)?)?;
                deployer.add(area.clone());
                threads.push(thread);
                // The rules say how to read master data, and must find it there when they start.
                if !area.read(master_data::is_loaded).await? {
                    deployer.open(&area, None).await?;
                    master_data::load(site, &area).await?;
                }
                deployer.open(&area, start).await?;
            }
            anyhow::Ok(())
        };
        let opened = opened.await;
        let shadows = Arc::new(Shadows::new(start.is_some()));
        let areas = Self { deployer: deployer.into(), shadows, threads, claim };
        if let Err(error) = opened {
            areas.close().await;
            return Err(error);
        }
        block_in_place(|| areas.shadows.resume(site, &areas.deployer.areas));
        Ok(areas)
    }

    /// The API over these areas and links, for whoever has a token of the site's or the `owner`'s.
    pub(crate) fn admin(&self, links: Vec<link::Context>, owner: &str) -> Result<Arc<Admin>> {
        Admin::new(self.deployer.clone(), self.shadows.clone(), links, owner).map(Arc::new)
    }

    /// Returns when all that the areas took is on disk.
    pub(crate) async fn close(self) -> Claim {
        self.deployer.areas.values().for_each(Area::stop);
        block_in_place(|| {
            self.shadows.pause();
            self.threads.into_iter().for_each(|thread| drop(thread.join()));
        });
        self.claim
    }
}

fn open_store(site: &Site, area: &str, start: Option<Start>) -> Result<Store> {
    let path = site.database(area);
    // Opening writes, and so does all that could make room.
    Disk::under(&path).inspect(|disk| disk.release_reserve(&path));
    let store = Store::open(&path)?;
    // A link that has left the site file must not keep the journal from being trimmed.
    for (reader, _) in store.tails()? {
        if start.is_some() && !site.follows_journal(area, &reader) {
            store.set_mark(&format!("{TAIL}{reader}"), None)?;
        }
    }
    Ok(store)
}

//! The link `modbus`: polls the tags of the units behind one connection or port.
//!
//! `settings` and `tag` read the site. `client` asks one question at a time, on a `wire` that knows
//! `late` replies. `poller` decides what to ask and when, by the blocks of `plan`, and has `writes`
//! carry out the rules' effects.

mod client;
mod late;
mod plan;
mod poller;
mod settings;
mod tag;
mod wire;
mod writes;

use std::convert::Infallible;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;
use tokio::task::block_in_place;
use tokio::time::sleep;
use tracing::{info, warn};

use super::{Context, Link};
use crate::site::{Site, Stamp};
pub(crate) use client::{Client, Failure};
use poller::Poller;
pub(super) use settings::Settings;
use tag::Tag;

/// How often the file of tags is looked at.
const LOOK_EVERY: Duration = Duration::from_millis(500);

struct Modbus {
    site: Site,
    settings: Settings,
    /// A link must be `Sync` until it starts, and a client is not.
    client: Mutex<Client>,
    tags: Vec<Tag>,
    /// Of the file of tags before it was read, if there is one.
    stamp: Option<Stamp>,
}

pub(super) fn prepare(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    let settings = Settings::read(site, name)?;
    let client = settings.client(site, name)?.into();
    let stamp = settings.file(site).as_deref().map(Stamp::of);
    let tags = tag::read_all(site, name, &settings)?;
    Ok(Box::new(Modbus { site: site.clone(), settings, client, tags, stamp }))
}

/// A client for the device of a link, whatever its tags.
pub(crate) fn client(site: &Site, name: &str) -> Result<Client> {
    Settings::read(site, name)?.client(site, name)
}

impl Link for Modbus {
    fn start(self: Box<Self>, link: Context) {
        link.clone().spawn(async move {
            link.shutdown.run_until_cancelled(self.run(&link)).await;
            link.reset_tags(Vec::new()).await;
        });
    }

    fn doubts(&self, name: &str) -> Vec<String> {
        let mut doubts = self.tags.iter().filter_map(|tag| Some((tag, tag.doubt.as_ref()?)));
        let Some((tag, doubt)) = doubts.next() else { return Vec::new() };
        let more = match doubts.count() {
            0 => String::new(),
            more => format!(", and likewise for {more} more"),
        };
        let why = format!("{doubt}{more}; if it is right as it is, set high_addresses = true");
        vec![self.site.problem(&["links", name, "tags", &tag.name], why).to_string()]
    }
}

impl Modbus {
    async fn run(self: Box<Self>, link: &Context) -> Infallible {
        let Self { site, settings, client, mut tags, mut stamp } = *self;
        let mut client = client.into_inner().unwrap_or_else(PoisonError::into_inner);
        let file = settings.file(&site);
        loop {
            link.reset_tags(tags.iter().map(Tag::info).collect()).await;
            let reread = async {
                let Some(file) = &file else { return std::future::pending().await };
                loop {
                    stamp = Some(saved(file, stamp).await);
                    match block_in_place(|| tag::read_all(&site, &link.name, &settings)) {
                        Ok(tags) => return tags,
                        Err(error) => {
                            warn!("keeps its earlier tags: {error:#}");
                            link.health
                                .complain(Some(format!("keeps its earlier tags: {error:#}")));
                        }
                    }
                }
            };
            let poller = Poller::new(link, &settings, &mut client, &tags);
            let new = tokio::select! {
                never = poller.run() => match never {},
                new = reread => new,
            };
            info!("has read its {} tags anew", new.len());
            link.health.complain(None);
            // A question may have been cut off halfway.
            client.reset();
            tags = new;
        }
    }
}

/// Waits until a file is other than it was, and stands still.
async fn saved(file: &Path, known: Option<Stamp>) -> Stamp {
    let mut last = known;
    loop {
        sleep(LOOK_EVERY).await;
        let now = block_in_place(|| Stamp::of(file));
        if Some(now) != known && Some(now) == last {
            return now;
        }
        last = Some(now);
    }
}

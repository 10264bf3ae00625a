//! Reloads chains when the site file or a rule's file changes.
//!
//! It polls, because a site may stand on a network share, which sends no change events, and
//! because a file must be seen to have stopped changing anyway.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::Result;
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;
use tracing::{error, info};

use super::{Loader, Occasion, RULE_ALARM, RuleFile, install};
use crate::area::{self, Area};
use crate::site::{Running, SITE_FILE, Site};
use crate::wit::site::Start;

const POLL: Duration = Duration::from_millis(100);

/// How many looks a script must stand still for. Unlike half a component, half of one may load.
const SCRIPT_LOOKS: u32 = 5;

/// How long a reload that failed, as on a full disk, waits for its next try.
const RETRY: Duration = Duration::from_secs(2);

const SITE_ALARM: &str = "site-file";

/// What tells that a file has changed. None if it is not there.
type Stamp = Option<(u64, Option<SystemTime>, [i64; 2])>;

fn stamp(path: &Path) -> Stamp {
    let metadata = std::fs::metadata(path).ok()?;
    // A copy may keep the time of modification, but not that of the inode's change.
    #[cfg(unix)]
    let inode = {
        use std::os::unix::fs::MetadataExt;
        [metadata.ctime(), metadata.ctime_nsec()]
    };
    #[cfg(not(unix))]
    let inode = [0; 2];
    Some((metadata.len(), metadata.modified().ok(), inode))
}

#[derive(Clone, PartialEq)]
struct Stamps(BTreeMap<PathBuf, Stamp>);

impl Stamps {
    /// Of the site file and the files of the rules in its chains.
    fn of(site: &Site) -> Self {
        let rules = site.settings.areas.values().flat_map(|area| &area.rules);
        let files = rules.flat_map(|rule| RuleFile::places(rule)).chain([SITE_FILE.into()]);
        Self(files.map(|file| (file.clone(), stamp(&site.dir.join(file)))).collect())
    }

    fn scripts(&self) -> impl Iterator<Item = (&PathBuf, &Stamp)> {
        self.0.iter().filter(|(file, stamp)| {
            stamp.is_some() && file.extension().is_some_and(|end| end == "js")
        })
    }
}

pub(crate) struct Watcher {
    pub site: Site,
    pub loader: Loader,
    pub areas: Vec<Area>,
    pub running: Running,
}

impl Watcher {
    pub(crate) async fn run(mut self, shutdown: CancellationToken) {
        // The first look reloads, since files may have changed while the gateway was starting.
        let (mut loaded, mut seen): (Option<Stamps>, _) = (None, None);
        let (mut pause, mut still) = (POLL, 0u32);
        while shutdown.run_until_cancelled(tokio::time::sleep(pause)).await.is_some() {
            pause = POLL;
            let now = block_in_place(|| Stamps::of(&self.site));
            still = if seen.as_ref() == Some(&now) { still.saturating_add(1) } else { 0 };
            let same_scripts = loaded.iter().flat_map(Stamps::scripts).eq(now.scripts());
            if still >= if same_scripts { 1 } else { SCRIPT_LOOKS } && loaded.as_ref() != Some(&now)
            {
                match self.reload().await {
                    Ok(()) => loaded = Some(now.clone()),
                    Err(error) => {
                        error!("cannot reload the rules: {error:#}");
                        pause = RETRY;
                    }
                }
            }
            seen = Some(now);
        }
    }

    async fn reload(&mut self) -> Result<()> {
        let old = self.site.settings.areas.clone();
        let problem = match block_in_place(|| self.site.reload()) {
            Ok((site, waiting)) => {
                self.site = site;
                (!waiting.is_empty()).then(|| {
                    let sections = waiting.join("] and [");
                    format!("{SITE_FILE}: the change under [{sections}] needs a restart")
                })
            }
            Err(error) => Some(format!("{error:#}; the earlier settings stay in force")),
        };
        for area in &self.areas {
            let name = area.name();
            let before = area.read(area::serving).await?;
            let loaded =
                block_in_place(|| self.loader.load(&self.site, name, &before, Occasion::Reload));
            let now = loaded.chain.serving();
            if now == before && old[name] == self.site.settings.areas[name] {
                area.set_alarms(RULE_ALARM, loaded.problems).await?;
            } else {
                let described = loaded.chain.to_string();
                install(area, &self.site, loaded, Some(Start::Swap)).await?;
                info!("{name}: swapped to {described}");
            }
            let alarm = problem.iter().map(|problem| (String::new(), problem.clone()));
            area.set_alarms(SITE_ALARM, alarm.collect()).await?;
        }
        block_in_place(|| self.running.publish(&self.site))
    }
}

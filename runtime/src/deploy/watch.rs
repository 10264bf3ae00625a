//! Reloads an area's chain when the site file or the file of one of its rules changes.
//!
//! It polls, because a site may stand on a network share, which sends no change events, and
//! because a file must be seen to have stopped changing anyway. Each area has a watcher of its
//! own, so that none waits while another's rule compiles.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;
use tracing::error;

use super::{Deployer, RuleFile};
use crate::area::Area;
use crate::site::{SITE_FILE, Site};

const POLL: Duration = Duration::from_millis(100);

/// How many looks a script must stand still for. Unlike half a component, half of one may load.
const SCRIPT_LOOKS: u32 = 5;

/// How long a reload that failed, as on a full disk, waits for its next try.
const RETRY: Duration = Duration::from_secs(2);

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
    /// Of the site file and the files of the area's rules.
    fn of(site: &Site, area: &str) -> Self {
        let rules = site.settings.areas[area].rules.iter();
        let files = rules.flat_map(|rule| RuleFile::places(rule)).chain([SITE_FILE.into()]);
        Self(files.map(|file| (file.clone(), stamp(&site.dir.join(file)))).collect())
    }

    fn scripts(&self) -> impl Iterator<Item = (&PathBuf, &Stamp)> {
        self.0.iter().filter(|(file, stamp)| {
            stamp.is_some() && file.extension().is_some_and(|end| end == "js")
        })
    }
}

pub(crate) async fn watch(deployer: Arc<Deployer>, area: Area, shutdown: CancellationToken) {
    // The first look reloads, since files may have changed while the gateway was starting.
    let (mut loaded, mut seen): (Option<Stamps>, _) = (None, None);
    let (mut pause, mut still, mut asked) = (POLL, 0u32, false);
    while shutdown.run_until_cancelled(tokio::time::sleep(pause)).await.is_some() {
        pause = POLL;
        let now = block_in_place(|| Stamps::of(&deployer.site(), area.name()));
        still = if seen.as_ref() == Some(&now) { still.saturating_add(1) } else { 0 };
        asked |= area.wants_reload();
        let same_scripts = loaded.iter().flat_map(Stamps::scripts).eq(now.scripts());
        let is_stable = still >= if same_scripts { 1 } else { SCRIPT_LOOKS };
        if is_stable && (asked || loaded.as_ref() != Some(&now)) {
            match deployer.reload(&area).await {
                Ok(()) => (loaded, asked) = (Some(now.clone()), false),
                Err(error) => {
                    error!(area = area.name(), "cannot reload the rules: {error:#}");
                    pause = RETRY;
                }
            }
        }
        seen = Some(now);
    }
}

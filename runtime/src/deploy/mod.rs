//! Getting rules from files into areas: loading them, keeping their versions, and watching for
//! changes.

mod files;
mod loader;
mod versions;
mod watch;

pub(crate) use files::RuleFile;
pub(crate) use loader::{Loaded, Loader, Occasion};
pub(crate) use watch::Watcher;

use crate::area::{Area, Unavailable};
use crate::site::Site;
use crate::wit::site::Start;

/// Puts a loaded chain in place and raises an alarm for each of its problems.
pub(crate) async fn install(
    area: &Area,
    site: &Site,
    loaded: Loaded,
    start: Option<Start>,
) -> Result<(), Unavailable> {
    let settings = site.settings.areas.get(area.name()).cloned().unwrap_or_default();
    area.swap(loaded.chain, settings, start).await?;
    if start.is_some() {
        area.set_alarms(RULE_ALARM, loaded.problems).await?;
    }
    Ok(())
}

/// With a rule's name, the key of the alarm about its file, settings or grants.
const RULE_ALARM: &str = "load:";

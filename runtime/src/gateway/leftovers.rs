//! What links and areas leave behind when the site file no longer has them.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use tokio::time::timeout;
use tracing::warn;

use crate::area::{Area, Unavailable};
use crate::link::alarm::LINK_ALARM;
use crate::model::{HOST, OWN_AREA};
use crate::topology::{Topology, View};

/// With the name of the link or the area, the keys of the alarms.
const WAITING_ALARM: &str = "link-removed:";
const GIVEN_UP_ALARM: &str = "given-up:";
const AREA_ALARM: &str = "area-removed:";

const LOOK_EVERY: Duration = Duration::from_secs(1);

/// Ends the effects of a link that has just been removed. Each one's rule is told.
pub(super) async fn give_up_effects(area: &Area, link: &str) -> Result<(), Unavailable> {
    let count = area.fail_effects_of_removed(link).await?;
    if count == 0 {
        return Ok(());
    }
    let message = format!(
        "link {link} was removed while effects waited for it, and {count} were given up; \
         `linegate journal --link {link}` lists them"
    );
    area.set_alarm(&format!("{GIVEN_UP_ALARM}{link}"), Some(message)).await
}

/// A removed area keeps its effects and parked events, where nobody would look for them.
pub(super) async fn point_out_unfinished(removed: &Area, topology: &Topology) {
    let name = removed.name();
    let depths = removed.read(|store| store.outbox_depths()).await.unwrap_or_default();
    let (effects, parked) = (depths.values().sum::<u64>(), removed.stats().parked);
    if effects == 0 && parked == 0 {
        return;
    }
    let message = format!(
        "area {name} was removed with work unfinished (waiting effects: {effects}, parked events: \
         {parked}); that stays in its database, and goes on if you add the area again"
    );
    let raised = match topology.first_area() {
        Some(area) => {
            area.set_alarm(&format!("{AREA_ALARM}{name}"), Some(message.clone())).await.ok()
        }
        None => None,
    };
    if raised.is_none() {
        warn!("{message}");
    }
}

/// Ends the alarms that a change of the site has made untrue, and raises one for as long as
/// effects wait for a link that was removed while the gateway was stopped. It never returns.
pub(super) async fn watch(mut view: View, area: Area) {
    loop {
        let topology = view.now();
        match settle(&topology, &area).await {
            Ok(0) => drop(view.changed().await),
            _ => drop(timeout(LOOK_EVERY, view.changed()).await),
        }
        // The change itself gives up the effects of the links that it removes.
        view.refreshed().await;
    }
}

/// Gives how many removed links have effects waiting.
async fn settle(topology: &Topology, area: &Area) -> Result<usize> {
    let links = &topology.site.settings.links;
    let has = |link: &str| links.get(link).is_some_and(|link| link.area == area.name());
    let (alarms, depths) = area.read(|store| Ok((store.alarms()?, store.outbox_depths()?))).await?;
    for alarm in alarms.iter().filter(|alarm| alarm.source == HOST) {
        let is_over = alarm.key.strip_prefix(LINK_ALARM).is_some_and(|link| !has(link))
            || alarm.key.strip_prefix(AREA_ALARM).is_some_and(|it| topology.areas.contains_key(it));
        if is_over {
            area.set_alarm(&alarm.key, None).await?;
        }
    }
    let removed = depths.into_keys().filter(|link| !has(link) && link != OWN_AREA).map(|link| {
        let message = format!(
            "effects wait for link {link}, which the area no longer has; add it again, \
             or give them up with `linegate effects cancel --link {link}`"
        );
        (link, message)
    });
    let removed = BTreeMap::from_iter(removed);
    let count = removed.len();
    area.set_alarms(WAITING_ALARM, removed).await?;
    Ok(count)
}

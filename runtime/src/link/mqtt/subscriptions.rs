//! Making the broker's session match the site file.

use super::connection::Connection;
use super::lost::Lost;
use super::settings::Mqtt;
use super::topic;
use crate::link::Context;

/// Subscribes, and then says whether the link is up.
pub(super) async fn subscribe(
    mqtt: &Mqtt,
    link: &Context,
    connection: &Connection<'_>,
) -> Result<(), Lost> {
    let filters = &mqtt.subscribe;
    // The widest come first. One that another takes in is needed only if that other is refused.
    let mut ordered: Vec<_> = filters.iter().zip(1..).collect();
    ordered.sort_by_key(|(it, _)| filters.iter().filter(|wide| topic::covers(wide, it)).count());
    let (mut granted, mut refusals) = (Vec::<&str>::new(), Vec::new());
    for (filter, id) in ordered {
        if granted.iter().any(|wide| topic::covers(wide, filter)) {
            continue;
        }
        let has_id = filters.len() > 1 && !topic::is_shared(filter);
        match connection.subscribe(filter, has_id.then_some(id)).await? {
            Ok(()) => granted.push(filter),
            Err(why) => refusals.push(format!("the subscription to {filter:?} fails: {why}")),
        }
    }

    // A broker cannot be asked what a session subscribes to, so a mark has it, a filter a line.
    // If the store fails, the old filters stay until the next connection.
    let key = format!("subscriptions:{}", link.name);
    let read = key.clone();
    if let Ok(before) = link.area.read(move |store| store.mark(&read)).await {
        for filter in before.iter().flat_map(|filters| filters.lines()) {
            if !granted.contains(&filter) {
                connection.unsubscribe(filter).await?;
            }
        }
        let now = Some(granted.join("\n")).filter(|filters| !filters.is_empty());
        if now != before {
            let _ = link.area.set_mark(&key, now).await;
        }
    }
    match refusals.is_empty() {
        true => link.set_up(true, &format!("connected to {}", mqtt.address)).await,
        false => link.set_up(false, &refusals.join("; ")).await,
    }
    Ok(())
}

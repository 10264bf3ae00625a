//! Work in flight that a rule's new version has no handler for.

use anyhow::Result;

use super::trials::Replacement;
use crate::model::{AlarmChange, Serving};
use crate::store::Store;

/// The key of the alarm about it.
pub(crate) fn stranded_alarm(rule: &str) -> String {
    format!("stranded:{rule}")
}

/// The alarm for what the old version would have handled and the new one will not, if anything.
pub(super) fn find(
    store: &Store,
    Replacement { old, new }: &Replacement,
) -> Result<Option<AlarmChange>> {
    if old.events.iter().all(|event| new.events.contains(event)) {
        return Ok(None);
    }
    let Serving { rule, .. } = new;
    let is_lost = |kind: &str, name: &str| old.wants(kind, name) && !new.wants(kind, name);
    let timers = store.count_timers(rule, |key| is_lost("timer", key))?;
    let effects = store.count_effects(rule, |link| is_lost("outcome", link))?;
    let parked = store.parked_after(0, u32::MAX)?.into_iter().filter(|parked| {
        let (payload, (kind, name)) = (&parked.event.payload, parked.event.payload.topic());
        payload.addressee().is_none_or(|addressee| addressee == rule) && is_lost(kind, name)
    });
    let parts = [
        (timers, "timers, which will be parked when they are due"),
        (effects, "outcomes of effects, which will go unheard"),
        (parked.count() as u64, "parked events, which go on without it"),
    ];
    let parts = parts.iter().filter(|(count, _)| *count > 0);
    let parts = Vec::from_iter(parts.map(|(count, what)| format!("{what}: {count}")));
    Ok((!parts.is_empty()).then(|| {
        let message = format!(
            "version {} of {rule} has no handler for work that was in flight ({}); roll it back, \
             or clear this alarm if that is meant",
            new.short_hash(),
            parts.join("; ")
        );
        AlarmChange::host_warning(stranded_alarm(rule), message)
    }))
}

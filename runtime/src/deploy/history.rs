//! The versions that a rule has had, and which of them a rollback means.

use anyhow::{Context, Result, bail};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::model::{How, Millis, Serving, Swap, short_hash, show_time};
use crate::store::Store;

/// A change of a rule's code, settings or grants.
pub(crate) struct Change {
    pub time: Millis,
    pub by: String,
    pub how: How,
    pub serving: Serving,
}

impl Change {
    pub(crate) fn show(&self, area: &str, zone: &TimeZone) -> Value {
        let Serving { rule, hash, version, terms, .. } = &self.serving;
        json!({
            "time": show_time(self.time, zone),
            "area": area,
            "rule": rule,
            "by": self.by,
            "how": self.how,
            "hash": hash,
            "version": version,
            "terms": terms,
        })
    }
}

/// The changes of one rule, or of all, oldest first.
pub(crate) fn history(store: &Store, rule: Option<&str>) -> Result<Vec<Change>> {
    let (mut changes, mut before) = (Vec::new(), Vec::new());
    for (time, Swap { by, how, chain }) in store.swaps()? {
        let changed = chain
            .iter()
            .filter(|it| !before.contains(*it) && rule.is_none_or(|rule| rule == it.rule));
        changes.extend(changed.map(|serving| Change {
            time,
            by: by.clone(),
            how,
            serving: serving.clone(),
        }));
        before = chain;
    }
    Ok(changes)
}

/// The hash to go back to. `to` is the start of a hash, or a version's name. Without it each
/// rollback goes one version further back.
pub(super) fn rollback_target(changes: &[Change], rule: &str, to: Option<&str>) -> Result<String> {
    let loaded =
        || changes.iter().filter_map(|change| Some((change, change.serving.hash.as_deref()?)));
    let Some(to) = to else {
        let mut line: Vec<&str> = Vec::new();
        for (change, hash) in loaded() {
            if let (How::Rollback, Some(place)) =
                (change.how, line.iter().rposition(|it| *it == hash))
            {
                line.truncate(place);
            }
            line.extend((line.last() != Some(&hash)).then_some(hash));
        }
        let earlier = line.iter().nth_back(1).map(|hash| (*hash).to_owned());
        return earlier.with_context(|| {
            format!("{rule} has no earlier version; see `linegate history {rule}`")
        });
    };
    let is_meant = |(change, hash): &(&Change, &str)| {
        change.serving.version == to || (to.len() >= 4 && hash.starts_with(to))
    };
    let mut found = Vec::from_iter(loaded().filter(is_meant).map(|(_, hash)| hash));
    found.sort_unstable();
    found.dedup();
    match found[..] {
        [hash] => Ok(hash.to_owned()),
        [] => bail!("{rule} has had no version {to}; see `linegate history {rule}`"),
        _ => bail!(
            "{to} may mean {}; name one",
            Vec::from_iter(found.into_iter().map(short_hash)).join(" or ")
        ),
    }
}

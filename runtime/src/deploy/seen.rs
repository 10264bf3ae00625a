//! Keeping a deploy from replacing a version that its author has never seen.

use anyhow::{Result, bail, ensure};
use tokio::task::block_in_place;

use super::{RuleFile, history};
use crate::area::Area;
use crate::model::{short_hash, show_time};
use crate::sandbox;
use crate::site::Site;
use crate::store::Store;

/// In place of a hash: the author takes the rule to be new.
const NONE: &str = "none";

/// Fails unless `over` is the hash of the version that serves in `area`, or of the rule's file if
/// none does. The caller has the area's turn.
pub(super) async fn require(
    site: &Site,
    area: Option<&Area>,
    rule: &str,
    over: Option<&str>,
) -> Result<()> {
    let Some(over) = over else { return Ok(()) };
    let chain = match area {
        Some(area) => area.read(Store::serving).await?,
        None => Vec::new(),
    };
    let serving = chain.iter().find(|it| it.rule == rule).and_then(|it| it.hash.as_deref());
    let Some((area, hash)) = area.zip(serving) else {
        // A file that cannot be read is no version, and replacing it is the way out.
        let file = block_in_place(|| RuleFile::find(site, rule)).ok().flatten();
        ensure!(
            file.is_none_or(|file| sandbox::hash(&file.bytes) == over),
            "rules/ has another file for {rule} by now; look at it first; nothing was changed"
        );
        return Ok(());
    };
    if hash == over {
        return Ok(());
    }
    let name = rule.to_owned();
    let changes = area.read(move |store| history(store, Some(&name))).await?;
    let is_its = |change: &&history::Change| change.serving.hash.as_deref() == Some(hash);
    let first = changes.iter().rev().take_while(is_its).last();
    let cause = first.map(|change| {
        format!(", by {} at {}", change.by, show_time(change.time, &site.settings.site.zone))
    });
    let expected = if over == NONE { "a new rule" } else { "made from another version" };
    bail!(
        "{rule} serves as {}{}, and this is {expected}; look at what serves first; nothing was changed",
        short_hash(hash),
        cause.unwrap_or_default()
    )
}

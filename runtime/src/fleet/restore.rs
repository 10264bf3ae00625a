//! Rebuilding a gateway's site from its snapshots and its shipped journal.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use flate2::write::GzDecoder;

use super::member::tail;
use super::records::{Snapshot, Status};
use super::{Cluster, follow};
use crate::deploy::RuleFile;
use crate::model::{Entry, Millis};
use crate::site::{SITE_FILE, make_data_folder, write_atomically, write_private};
use crate::store::Store;

/// How far an area has come back.
pub(crate) struct Restored {
    pub area: String,
    pub seq: u64,
    pub time: Millis,
}

/// Writes the site into an empty folder.
pub(crate) async fn restore(cluster: &Cluster, gateway: &str, dir: &Path) -> Result<Vec<Restored>> {
    let settings: String = cluster
        .get(&format!("settings.{gateway}"))
        .await?
        .with_context(|| format!("the fleet has no snapshot of a gateway {gateway}"))?;
    make_data_folder(dir)?;
    let mut restored = Vec::new();
    for area in settings
        .parse::<toml::Table>()?
        .get("areas")
        .and_then(toml::Value::as_table)
        .into_iter()
        .flat_map(toml::Table::keys)
    {
        crate::site::check_name(area).map_err(anyhow::Error::msg)?;
        let store = restore_area(cluster, gateway, area, dir)
            .await
            .with_context(|| format!("area {area}"))?;
        let last = store.entries_before(u64::MAX, &Default::default(), 1)?.pop();
        restored.extend(last.map(|last| Restored {
            area: area.clone(),
            seq: last.seq,
            time: last.time,
        }));
        restore_rules(cluster, &store, dir).await?;
    }
    // Or else it would take the last rollout again, over what the line has deployed since.
    if let Some(status) = cluster.get::<Status>(&format!("gateway.{gateway}")).await? {
        let followed = serde_json::to_vec_pretty(&status.rollouts)?;
        write_atomically(&dir.join("data").join(follow::FILE), &followed)?;
    }
    write_private(&dir.join(SITE_FILE), settings.as_bytes())?;
    Ok(restored)
}

async fn restore_area(cluster: &Cluster, gateway: &str, area: &str, dir: &Path) -> Result<Store> {
    let Snapshot { identity, file, .. } = cluster
        .get(&format!("snapshot.{gateway}.{area}"))
        .await?
        .context("it has no snapshot yet")?;
    let path = dir.join(format!("data/{area}.db"));
    let mut unpacked = GzDecoder::new(std::fs::File::create_new(&path)?);
    cluster.download(&file, &mut unpacked).await?;
    unpacked.finish()?.sync_all()?;

    let store = Store::open(&path)?;
    let (mut seq, mut shipped) = (store.last_seq()?, None);
    let apply = |_: &str, stored: &str| {
        // A damaged entry matters only if the snapshot lacks it, and then the next shows the gap.
        let Ok(entry) = serde_json::from_str::<Entry>(stored) else {
            tracing::warn!(area, after = shipped, "an entry in the stream is damaged");
            return Ok(());
        };
        shipped = Some(entry.seq);
        if entry.seq > seq {
            ensure!(
                entry.seq == seq + 1,
                "the stream lacks the entries from {} to {}",
                seq + 1,
                entry.seq - 1
            );
            seq = entry.seq;
            store.begin()?;
            store.apply(&entry)?;
            if seq % 1_000 == 0 {
                store.commit()?;
            }
        }
        Ok(())
    };
    cluster.entries(&format!("{gateway}.{area}.{identity}"), apply).await?;
    store.begin()?;
    store.drain_all()?;
    // What the snapshot has beyond the stream is shipped by the new gateway.
    shipped.iter().try_for_each(|seq| store.set_mark(&tail(), Some(&seq.to_string())))?;
    store.succeed().map(|()| store)
}

/// Brings back each version that the fleet has. Those that serve must be among them.
async fn restore_rules(cluster: &Cluster, store: &Store, dir: &Path) -> Result<()> {
    let serving = store.serving()?;
    let versions = store
        .swaps()?
        .into_iter()
        .flat_map(|(_, swap)| swap.chain)
        .filter_map(|serving| serving.hash);
    for hash in BTreeSet::from_iter(versions) {
        let rules = Vec::from_iter(serving.iter().filter(|it| it.hash.as_ref() == Some(&hash)));
        if cluster.pieces(&hash).await?.is_none() {
            rules.iter().for_each(|it| {
                tracing::warn!(
                    "the fleet lacks the last version of {}; put its file into rules/",
                    it.rule
                )
            });
            continue;
        }
        let mut bytes = Vec::new();
        cluster.download(&hash, &mut bytes).await?;
        write_atomically(&dir.join("data/versions").join(&hash), &bytes)?;
        for serving in rules {
            write_atomically(
                &dir.join("rules").join(RuleFile::new(&serving.rule, bytes.clone())?.file_name()),
                &bytes,
            )?;
        }
    }
    Ok(())
}

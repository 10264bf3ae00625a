//! What a gateway keeps in the cluster for a restore, beside its journal.

use anyhow::Result;
use flate2::Compression;
use flate2::write::GzEncoder;
use tokio::task::block_in_place;

use super::Member;
use super::records::Snapshot;
use crate::deploy::versions;
use crate::model::{self, Millis};
use crate::site::Site;
use crate::store::Store;

impl Member {
    /// Before it replaces anything, it checks that the journal in the cluster is its own.
    pub(super) async fn keep(&self) -> Result<()> {
        let (cluster, site, gateway) = (self.cluster().await?, self.site(), &self.settings.name);
        for (name, area) in &self.topology().areas {
            for hash in area.stats().chain.into_iter().filter_map(|serving| serving.hash) {
                if cluster.pieces(&hash).await?.is_none() {
                    cluster.upload(std::io::Cursor::new(versions::fetch(&site, &hash)?)).await?;
                }
            }
            let subject = format!("snapshot.{gateway}.{name}");
            let last = cluster.get::<Snapshot>(&subject).await?;
            let every = self.settings.snapshot_every.0.as_millis() as Millis;
            if last.as_ref().is_none_or(|last| {
                last.identity != area.identity() || (model::now() - last.time).abs() >= every
            }) {
                cluster.shipped(&self.subject(area), &mut self.store(name)?).await?;
                let file = cluster.upload(block_in_place(|| self.snapshot(&site, name))?).await?;
                cluster
                    .put(
                        &subject,
                        &Snapshot {
                            identity: area.identity().into(),
                            time: model::now(),
                            file: file.clone(),
                        },
                    )
                    .await?;
                if let Some(last) = last.filter(|last| last.file != file) {
                    cluster.remove(&last.file).await?;
                }
            }
        }
        let (subject, settings) = (format!("settings.{gateway}"), site.without_credentials());
        if cluster.get::<String>(&subject).await?.as_ref() != Some(&settings) {
            for (name, area) in &self.topology().areas {
                cluster.shipped(&self.subject(area), &mut self.store(name)?).await?;
            }
            cluster.put(&subject, &settings).await?;
        }
        Ok(())
    }

    /// An area's database, gzipped, without its password hashes.
    fn snapshot(&self, site: &Site, area: &str) -> Result<std::fs::File> {
        // Under a fixed name, so that what a crash leaves is cleared away the next time.
        let scratch = site.data().join(".snapshot");
        let _ = std::fs::remove_dir_all(&scratch);
        std::fs::create_dir(&scratch)?;
        let (copy, mut packed) = (
            scratch.join("copy.db"),
            GzEncoder::new(tempfile::tempfile_in(site.data())?, Compression::fast()),
        );
        let mut pack = || {
            self.store(area)?.copy_to(&copy)?;
            Store::open(&copy)?.forget_secrets()?;
            anyhow::Ok(std::io::copy(&mut std::fs::File::open(&copy)?, &mut packed)?)
        };
        let done = pack();
        std::fs::remove_dir_all(scratch)?;
        done.and_then(|_| Ok(packed.finish()?))
    }
}

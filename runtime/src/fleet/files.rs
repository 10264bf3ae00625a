//! Rules and snapshots in the cluster, in pieces, under their hashes.

use std::io::{Read, Seek, Write};

use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};
use tokio::task::block_in_place;

use super::Cluster;
use super::cluster::FILES;

/// The next piece, which is empty at the end.
fn read_piece(file: &mut impl Read, size: usize) -> Result<Vec<u8>> {
    let mut piece = Vec::new();
    file.take(size as u64).read_to_end(&mut piece)?;
    Ok(piece)
}

impl Cluster {
    /// Stores a file unless it is there, and returns its SHA-256. The count of its pieces goes
    /// last, so a file that was cut short is not found.
    pub(crate) async fn upload(&self, mut file: impl Read + Seek) -> Result<String> {
        let (size, mut hasher) = (self.piece(), Sha256::new());
        block_in_place(|| {
            file.rewind()?;
            while let piece = read_piece(&mut file, size)?
                && !piece.is_empty()
            {
                hasher.update(piece);
            }
            anyhow::Ok(file.rewind()?)
        })?;
        let (hash, mut count) = (hex::encode(hasher.finalize()), 0u64);
        if self.pieces(&hash).await?.is_none() {
            while let piece = block_in_place(|| read_piece(&mut file, size))?
                && !piece.is_empty()
            {
                self.store(FILES, &format!("{hash}.{count}"), piece).await?;
                count += 1;
            }
            self.store(FILES, &format!("{hash}.count"), count.to_string().into()).await?;
        }
        Ok(hash)
    }

    pub(super) async fn pieces(&self, hash: &str) -> Result<Option<u64>> {
        let count = self.last(FILES, &format!("{hash}.count")).await?;
        count.map(|count| Ok(str::from_utf8(&count.payload)?.parse()?)).transpose()
    }

    pub(super) async fn download(&self, hash: &str, mut out: impl Write) -> Result<()> {
        let (missing, mut hasher) =
            (|| format!("the fleet does not have all of the file {hash}"), Sha256::new());
        for number in 0..self.pieces(hash).await?.with_context(missing)? {
            let piece =
                self.last(FILES, &format!("{hash}.{number}")).await?.with_context(missing)?.payload;
            hasher.update(&piece);
            out.write_all(&piece)?;
        }
        ensure!(hex::encode(hasher.finalize()) == hash, "the fleet's file {hash} is damaged");
        Ok(())
    }

    pub(super) async fn remove(&self, hash: &str) -> Result<()> {
        self.purge(FILES, &format!("{hash}.*")).await
    }
}

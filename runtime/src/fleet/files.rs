//! Rules and snapshots in the cluster, in pieces, under their hashes.
//!
//! The count of a file's pieces is stored last. Pieces without one belong to an upload that is
//! under way or was killed, and any gateway sweeps them away once they have stopped coming.

use std::collections::BTreeMap;
use std::io::{Read, Seek, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use async_nats::jetstream::message::PublishMessage;
use futures_util::future::try_join_all;
use indicatif::ProgressBar;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::task::block_in_place;
use tracing::{debug, info, warn};

use super::Cluster;
use super::cluster::Full;
use super::streams::FILES;

/// So many pieces are asked for at once.
const AT_ONCE: u64 = 4;

/// An upload that has stored no piece for this long has ended.
const ABANDONED: Duration = Duration::from_secs(15);

#[derive(Debug, thiserror::Error)]
#[error("the fleet's file {0} is damaged or partly gone")]
pub(super) struct NotWhole(String);

/// The next piece, which is empty at the end.
fn read_piece(file: &mut impl Read, size: usize) -> Result<Vec<u8>> {
    let mut piece = Vec::new();
    file.take(size as u64).read_to_end(&mut piece)?;
    Ok(piece)
}

/// A file's SHA-256.
pub(super) fn hash_of(file: &mut (impl Read + Seek)) -> Result<String> {
    let mut hasher = Sha256::new();
    file.rewind()?;
    while let piece = read_piece(file, 1 << 16)?
        && !piece.is_empty()
    {
        hasher.update(piece);
    }
    Ok(hex::encode(hasher.finalize()))
}

impl Cluster {
    /// Stores a file unless it is there, and returns its SHA-256.
    pub(crate) async fn upload(&self, mut file: impl Read + Seek) -> Result<String> {
        let hash = block_in_place(|| hash_of(&mut file))?;
        self.upload_as(&hash, file, std::future::ready(Ok(()))).await?;
        Ok(hash)
    }

    /// `register` runs between the pieces and their count, so that no whole file is left without
    /// an owner. After an error no piece is left.
    pub(super) async fn upload_as(
        &self,
        hash: &str,
        mut file: impl Read + Seek,
        register: impl Future<Output = Result<()>>,
    ) -> Result<()> {
        if self.has_file(hash).await? {
            return register.await;
        }
        self.check_room(file.seek(std::io::SeekFrom::End(0))?).await?;
        file.rewind()?;
        let stored = async {
            let (size, mut count) = (self.piece(), 0u64);
            while let piece = block_in_place(|| read_piece(&mut file, size))?
                && !piece.is_empty()
            {
                self.store_piece(&format!("{hash}.{count}"), piece).await?;
                count += 1;
            }
            register.await?;
            self.store_piece(&format!("{hash}.count"), count.to_string().into()).await?;
            ensure!(
                self.has_file(hash).await?,
                "pieces of it went while it was stored; raise the limits of {}",
                FILES.stream
            );
            Ok(())
        };
        let stored = stored.await;
        // Another gateway may have stored the same file meanwhile.
        if stored.is_err() && matches!(self.has_file(hash).await, Ok(false)) {
            self.remove(hash).await.unwrap_or_else(|error| warn!("pieces are left: {error:#}"));
        }
        stored
    }

    async fn store_piece(&self, subject: &str, bytes: Vec<u8>) -> Result<()> {
        self.store(FILES, subject, PublishMessage::build().payload(bytes.into())).await.map(drop)
    }

    /// A stream at its limit would drop other gateways' files for this one, and an account at its
    /// limit would take no journal. A server's own limit cannot be asked for.
    async fn check_room(&self, size: u64) -> Result<()> {
        let info = self.info(FILES).await?;
        let request = json!({});
        let account: Value = self.ask(|| self.call("INFO".into(), &request)).await?;
        let in_account = account["limits"]["max_storage"].as_u64().filter(|limit| *limit > 0);
        let limits = [
            (FILES.stream, info.limit("max_bytes"), info.state.bytes),
            ("the account", in_account, account["storage"].as_u64().unwrap_or(0)),
        ];
        // Subjects and the server's own bookkeeping count too.
        let needed = size + (size / self.piece() as u64 + 2) * 256;
        for (what, limit, used) in limits {
            if let Some(limit) = limit.filter(|limit| used + needed > *limit) {
                let why = format!("{size} bytes do not fit into the {limit} of {what}");
                return Err(Full).context(why);
            }
        }
        Ok(())
    }

    async fn pieces(&self, hash: &str) -> Result<Option<u64>> {
        let count = self.last(FILES, &format!("{hash}.count")).await?;
        count.map(|count| Ok(str::from_utf8(&count.payload)?.parse()?)).transpose()
    }

    /// Whether every piece is there.
    pub(super) async fn has_file(&self, hash: &str) -> Result<bool> {
        let Some(count) = self.pieces(hash).await? else { return Ok(false) };
        let subjects = self.subjects(FILES, &format!("{hash}.*")).await?;
        let numbers = subjects.iter().filter_map(|it| it.split_once('.')?.1.parse::<u64>().ok());
        Ok(numbers.filter(|number| *number < count).count() as u64 == count)
    }

    pub(super) async fn download(
        &self,
        hash: &str,
        mut out: impl Write,
        progress: &ProgressBar,
    ) -> Result<()> {
        let (not_whole, mut hasher) = (|| NotWhole(hash.into()), Sha256::new());
        let count = self.pieces(hash).await?.ok_or_else(not_whole)?;
        progress.set_length(count);
        for first in (0..count).step_by(AT_ONCE as usize) {
            progress.set_position(first);
            let piece = |number| async move { self.last(FILES, &format!("{hash}.{number}")).await };
            for piece in try_join_all((first..count.min(first + AT_ONCE)).map(piece)).await? {
                let piece = piece.ok_or_else(not_whole)?.payload;
                hasher.update(&piece);
                out.write_all(&piece)?;
            }
        }
        ensure!(hex::encode(hasher.finalize()) == hash, not_whole());
        Ok(())
    }

    pub(super) async fn remove(&self, hash: &str) -> Result<()> {
        let pieces = format!("{hash}.*");
        // Server 2.9 goes on counting what was purged by subject against its store's limit. It
        // does not count what was deleted piece by piece.
        if !self.jetstream.client().is_server_compatible(2, 10, 0) {
            let mut from = 0;
            while let Some(piece) = self.next(FILES, &FILES.subject(&pieces), from).await? {
                let request = json!({ "seq": piece.place, "no_erase": true });
                let api = format!("STREAM.MSG.DELETE.{}", FILES.stream);
                if let Err(error) = self.call::<Value>(api, &request).await {
                    debug!("a piece is left to the purge: {error:#}");
                }
                from = piece.place + 1;
            }
        }
        self.purge(FILES, &pieces).await
    }
}

/// Finds the pieces that killed uploads have left, whoever's they were.
#[derive(Default)]
pub(super) struct Sweeper {
    /// The stream's last place when it was last listed.
    listed: u64,
    /// The files without a count: how many pieces each has, and since when.
    unfinished: BTreeMap<String, (u64, Instant)>,
}

impl Sweeper {
    pub(super) async fn sweep(&mut self, cluster: &Cluster) -> Result<()> {
        let last = cluster.info(FILES).await?.state.last_seq;
        if last == self.listed && self.unfinished.is_empty() {
            return Ok(());
        }
        let subjects = cluster.subjects(FILES, ">").await?;
        let mut pieces = BTreeMap::<String, u64>::new();
        for (hash, _) in subjects.iter().filter_map(|subject| subject.split_once('.')) {
            *pieces.entry(hash.into()).or_default() += 1;
        }
        for hash in subjects.iter().filter_map(|subject| subject.strip_suffix(".count")) {
            pieces.remove(hash);
        }
        self.listed = last;
        self.unfinished.retain(|hash, (count, _)| pieces.get(hash) == Some(&*count));
        for (hash, count) in pieces {
            let (_, since) =
                *self.unfinished.entry(hash.clone()).or_insert((count, Instant::now()));
            if since.elapsed() >= ABANDONED {
                cluster.remove(&hash).await?;
                info!(file = hash, pieces = count, "removed an upload that was never finished");
            }
        }
        Ok(())
    }
}

//! One process at a time writes a site's data. A gateway leaves word of how to reach it.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::{Site, make_data_folder, write_private};

const LOCK: &str = "data/lock";
const RUNNING: &str = "data/gateway.json";

/// The right to write a site's data. The system ends it with the process, however that ends.
pub(crate) struct Claim {
    _lock: File,
    running: PathBuf,
}

/// What `data/gateway.json` says of the gateway that serves the site.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Running {
    pub pid: u32,
    /// Where this PC reaches the API without TLS.
    pub admin: SocketAddr,
    /// Where a browser on this PC finds the console.
    pub console: String,
    /// The addresses that the listening links were given, which matters where the port is 0.
    pub links: BTreeMap<String, SocketAddr>,
    /// Lets the site's owner use the API.
    pub token: String,
    pub sets: Vec<String>,
    /// The settings in force, as TOML.
    pub settings: String,
}

impl Claim {
    /// None if another process has the claim.
    pub(crate) fn try_take(site: &Site) -> Result<Option<Self>> {
        let path = site.dir.join(LOCK);
        let lock = make_data_folder(&site.dir)
            .and_then(|()| File::options().create(true).append(true).read(true).open(&path))
            .with_context(|| format!("cannot write {}", path.display()))?;
        match lock.try_lock() {
            Ok(()) => {
                let running = site.dir.join(RUNNING);
                // Left by a gateway that was killed.
                let _ = std::fs::remove_file(&running);
                Ok(Some(Self { _lock: lock, running }))
            }
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => {
                Err(error).with_context(|| format!("cannot lock {}", path.display()))
            }
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.running);
    }
}

impl Running {
    pub(crate) fn find(dir: &Path) -> Result<Option<Self>> {
        let Ok(lock) = File::open(dir.join(LOCK)) else { return Ok(None) };
        if lock.try_lock_shared().is_ok() {
            return Ok(None);
        }
        let path = dir.join(RUNNING);
        match std::fs::read(&path) {
            Ok(bytes) => Ok(Some(serde_json::from_slice(&bytes)?)),
            // The claim is a command's, or that of a gateway which is still starting.
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error).with_context(|| {
                format!("cannot read {}; run this as the gateway's user", path.display())
            }),
        }
    }

    /// Writes the file, with the settings that `site` has now.
    pub(crate) fn publish(&mut self, site: &Site) -> Result<()> {
        self.sets.clone_from(&site.source.sets);
        self.settings = site.source.table.to_string();
        write_private(&site.dir.join(RUNNING), &serde_json::to_vec_pretty(self)?)
    }
}

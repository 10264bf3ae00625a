//! Every version of a rule that has served, kept under its content hash.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::sandbox;
use crate::site::{Site, write_atomically};

fn path(site: &Site, hash: &str) -> PathBuf {
    site.data().join("versions").join(hash)
}

pub(super) fn keep(site: &Site, hash: &str, bytes: &[u8]) -> Result<()> {
    let path = path(site, hash);
    if std::fs::read(&path).is_ok_and(|kept| kept == bytes) {
        return Ok(());
    }
    write_atomically(&path, bytes)
}

pub(crate) fn fetch(site: &Site, hash: &str) -> Result<Vec<u8>> {
    let path = path(site, hash);
    let bytes = std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(sandbox::hash(&bytes) == hash, "{} is damaged", path.display());
    Ok(bytes)
}

//! Writing files so that a reader, or a power cut, finds the old contents or the new.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};

pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write(path, bytes, 0o666)
}

/// As [`write_atomically`], for a file that only its owner may read. On Windows the file takes
/// the folder's permissions.
pub(crate) fn write_private(path: &Path, bytes: &[u8]) -> Result<()> {
    write(path, bytes, 0o600)
}

#[cfg_attr(not(unix), allow(unused_variables, unused_mut))]
fn write(path: &Path, bytes: &[u8], mode: u32) -> Result<()> {
    let write = || {
        let dir = folder_of(path);
        std::fs::create_dir_all(dir)?;
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
        let mut file = builder.tempfile_in(dir)?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        sync_folder(dir)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|dir| *dir != Path::new("")).unwrap_or(Path::new("."))
}

/// Makes the names in a folder outlast a power cut. Windows has no such call.
pub(crate) fn sync_folder(dir: &Path) -> std::io::Result<()> {
    if cfg!(unix) { std::fs::File::open(dir)?.sync_all() } else { Ok(()) }
}

/// Makes a site's `data/` for its owner alone: it holds password hashes and machine code.
pub(crate) fn make_data_folder(site: &Path) -> std::io::Result<()> {
    let mut folder = std::fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
    folder.recursive(true).create(site.join("data"))
}

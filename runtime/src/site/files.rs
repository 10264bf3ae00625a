//! Writing files so that a reader, or a power cut, finds the old contents or the new.

use std::io::Write;
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result};

pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write(path, bytes, 0o666)
}

/// As [`write_atomically`], for a file that only its owner may read. On Windows the file takes
/// the folder's permissions.
pub(crate) fn write_private(path: &Path, bytes: &[u8]) -> Result<()> {
    write(path, bytes, 0o600)
}

/// As [`write_atomically`], for a file of the user's: it keeps its permissions, and a link to it
/// stays a link.
pub(super) fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let path = path.canonicalize().with_context(|| format!("cannot find {}", path.display()))?;
    let permissions = std::fs::metadata(&path)?.permissions();
    anyhow::ensure!(!permissions.readonly(), "{} is read-only", path.display());
    write_private(&path, bytes)?;
    // The file is written, and without these it is only more private than it was.
    let _ = std::fs::set_permissions(&path, permissions);
    Ok(())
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

/// What tells that a file has changed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Stamp(Option<(u64, Option<SystemTime>, [i64; 2])>);

impl Stamp {
    pub(crate) fn of(path: &Path) -> Self {
        let Ok(metadata) = std::fs::metadata(path) else { return Self(None) };
        // A copy may keep the time of modification, but not that of the inode's change.
        #[cfg(unix)]
        let inode = {
            use std::os::unix::fs::MetadataExt;
            [metadata.ctime(), metadata.ctime_nsec()]
        };
        #[cfg(not(unix))]
        let inode = [0; 2];
        Self(Some((metadata.len(), metadata.modified().ok(), inode)))
    }

    pub(crate) fn exists(self) -> bool {
        self.0.is_some()
    }
}

//! The disk under a site's databases, and the room that is kept back on it.
//!
//! Deleting needs room too, since it goes through the write-ahead log. So no database grows into
//! the disk's last bytes, the *margin*. Other programs heed no margin, so a file, the *reserve*,
//! holds some room that is given up only to start, or to make more.

use std::fs::File;
use std::path::Path;

use fs4::FileExt;

use crate::site::folder_of;

const RESERVE: &str = "reserve";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Disk {
    pub total: u64,
    pub free: u64,
    /// The size of the database's file.
    pub database: u64,
    /// Whether the folder holds other databases, and none that is larger than this one.
    pub is_largest: bool,
}

impl Disk {
    /// As it is now under a database. None where the system does not say.
    pub(crate) fn under(database: &Path) -> Option<Self> {
        let folder = folder_of(database);
        let space = fs4::statvfs(folder).ok().filter(|space| space.total_space() > 0)?;
        let files = std::fs::read_dir(folder).ok()?.flatten().map(|file| file.path());
        let others = files.filter(|path| path.extension().is_some_and(|end| end == "db"));
        let others = others.filter(|path| path.file_name() != database.file_name());
        let size = |path: &Path| path.metadata().map_or(0, |file| file.len());
        let largest = others.map(|path| size(&path)).max();
        Some(Self {
            total: space.total_space(),
            free: space.available_space(),
            database: size(database),
            is_largest: largest.is_some_and(|largest| size(database) > largest),
        })
    }

    fn margin(&self) -> u64 {
        (self.total / 8).min(256 << 20)
    }

    /// By how much this database may grow. The largest stops a margin sooner, so that the area
    /// which fills the disk does not stop the others with it.
    pub(crate) fn room(&self) -> u64 {
        self.free.saturating_sub(self.margin() * if self.is_largest { 2 } else { 1 })
    }

    /// Whether a person should be making room by now.
    pub(crate) fn is_low(&self) -> bool {
        self.free < 2 * self.margin() + (self.total / 4).min(2 << 30)
    }

    fn reserve(&self) -> u64 {
        (self.total / 16).min(16 << 20)
    }

    /// Takes the reserve if it is missing and there is room for it.
    pub(crate) fn keep_reserve(&self, database: &Path) {
        let path = database.with_file_name(RESERVE);
        // An empty one is left where taking it failed, or was cut short.
        let is_taken = path.metadata().is_ok_and(|file| file.len() > 0);
        if !is_taken && self.free > self.margin() + self.reserve() {
            let taken = File::create(&path).and_then(|file| file.allocate(self.reserve()));
            if let Err(error) = taken {
                tracing::debug!(%error, "cannot take the disk's reserve");
            }
        }
    }

    /// Gives the reserve up if the disk is so full that deleting might fail.
    pub(crate) fn release_reserve(&self, database: &Path) {
        if self.free < self.reserve() {
            // It is missing if another area was first.
            let _ = std::fs::remove_file(database.with_file_name(RESERVE));
        }
    }
}

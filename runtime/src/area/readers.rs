//! Connections through which the rest of the gateway reads an area's store, without its thread.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::Result;

use crate::store::Store;

/// How many connections stay open between reads.
const KEPT: usize = 2;

pub(super) struct Readers {
    path: PathBuf,
    /// None once the area has stopped.
    idle: Mutex<Option<Vec<Store>>>,
}

impl Readers {
    pub(super) fn new(path: PathBuf) -> Self {
        Self { path, idle: Mutex::new(Some(Vec::new())) }
    }

    fn idle(&self) -> MutexGuard<'_, Option<Vec<Store>>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Reads one snapshot of what is on disk.
    pub(super) fn read<T>(&self, read: impl FnOnce(&Store) -> Result<T>) -> Result<T> {
        let idle = self.idle().as_mut().and_then(Vec::pop);
        let store = idle.map_or_else(|| Store::open_read_only(&self.path), Ok)?;
        store.begin()?;
        let found = read(&store);
        store.rollback();
        if let Some(idle) = self.idle().as_mut().filter(|idle| idle.len() < KEPT) {
            idle.push(store);
        }
        found
    }

    /// Lets the area's own connection be the last, which folds SQLite's log into the file.
    pub(super) fn close(&self) {
        *self.idle() = None;
    }
}

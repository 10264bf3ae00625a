//! Requests that name the same tray or cell take turns, so that a guard sees all that the upstream
//! has accepted before.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use tokio::sync::Notify;

#[derive(Default)]
pub(super) struct Turns {
    /// The ids that requests under way have named.
    busy: Mutex<HashSet<String>>,
    freed: Notify,
}

/// A request's hold on its ids.
pub(super) struct Turn<'a> {
    turns: &'a Turns,
    ids: Vec<String>,
}

impl Turns {
    pub(super) async fn take(&self, ids: Vec<String>) -> Turn<'_> {
        loop {
            let freed = self.freed.notified();
            {
                let mut busy = self.busy.lock().unwrap_or_else(PoisonError::into_inner);
                if !ids.iter().any(|id| busy.contains(id)) {
                    busy.extend(ids.iter().cloned());
                    return Turn { turns: self, ids };
                }
            }
            freed.await;
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut busy = self.turns.busy.lock().unwrap_or_else(PoisonError::into_inner);
        self.ids.iter().for_each(|id| _ = busy.remove(id));
        self.turns.freed.notify_waiters();
    }
}

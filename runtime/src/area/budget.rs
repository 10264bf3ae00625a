//! A bound on the bytes of large messages that are in hand at once.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const BYTES: usize = 16 << 20;

#[derive(Clone)]
pub(crate) struct Budget(Arc<Semaphore>);

/// Dropping it gives its bytes back.
pub(crate) struct Share {
    _bytes: Option<OwnedSemaphorePermit>,
}

impl Default for Budget {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(BYTES)))
    }
}

impl Budget {
    /// Messages up to this size are bounded by their number, and never wait behind large ones.
    pub(crate) const SMALL: usize = 16 << 10;

    /// Waits until there is room. A message larger than the whole budget goes alone.
    pub(crate) async fn take(&self, bytes: usize) -> Share {
        if bytes <= Self::SMALL {
            return Share { _bytes: None };
        }
        Share { _bytes: self.0.clone().acquire_many_owned(bytes.min(BYTES) as u32).await.ok() }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn large_messages_wait_for_room_and_small_ones_never_do() {
        const SMALL: usize = Budget::SMALL;
        let budget = Budget::default();
        let take = |bytes| budget.take(bytes).now_or_never();
        let most = take(BYTES - SMALL - 1).unwrap();
        assert!(take(SMALL + 2).is_none());
        let rest = take(SMALL + 1).unwrap();
        assert!(take(SMALL + 1).is_none() && take(SMALL).is_some());
        drop((most, rest));
        assert!(take(10 * BYTES).is_some());
    }
}

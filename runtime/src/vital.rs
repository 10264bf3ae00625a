//! Threads and tasks without which a gateway would live on and serve nothing.
//!
//! What one of them held when it panicked cannot be trusted, so it is not started again by itself.
//! The gateway stops in order and exits with an error, and its service manager starts it anew.

use std::future::Future;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::thread::JoinHandle;

use futures_util::FutureExt;
use tokio::sync::Notify;

/// Rules run on these threads, and may use 1 MiB of stack.
const STACK: usize = 8 << 20;

/// The first part that has panicked.
static LOST: OnceLock<String> = OnceLock::new();
static NEWS: Notify = Notify::const_new();

fn lose(part: String) {
    let _ = LOST.set(part);
    NEWS.notify_one();
}

pub(crate) fn spawn_thread(
    part: String,
    run: impl FnOnce() + Send + 'static,
) -> std::io::Result<JoinHandle<()>> {
    std::thread::Builder::new().name(part.clone()).stack_size(STACK).spawn(move || {
        if catch_unwind(AssertUnwindSafe(run)).is_err() {
            lose(part);
        }
    })
}

pub(crate) async fn task(part: impl Into<String>, task: impl Future) {
    if AssertUnwindSafe(task).catch_unwind().await.is_err() {
        lose(part.into());
    }
}

/// Waits until a part has panicked, and says which.
pub(crate) async fn lost() -> anyhow::Error {
    loop {
        if let Some(part) = LOST.get() {
            return anyhow::anyhow!(
                "{part} has failed through a bug in linegate, so the gateway has stopped; start it \
                 again, and report the panic in its log"
            );
        }
        NEWS.notified().await;
    }
}

#[cfg(test)]
mod tests {
    #[tokio::test]
    async fn a_task_that_panics_is_named() {
        super::task("link idle", async {}).await;
        super::task("link scale", async { panic!("told to") }).await;
        assert!(super::lost().await.to_string().starts_with("link scale has failed"));
    }
}

//! `run`.

use std::future::Future;
use std::path::Path;

use anyhow::Result;
use tracing::info;

use crate::gateway::Gateway;
use crate::site::Site;

#[derive(clap::Args)]
pub(super) struct Overrides {
    /// Override a key of the site file. The value is TOML, or else a string
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub sets: Vec<String>,
}

pub(super) async fn run(dir: &Path, overrides: &Overrides) -> Result<()> {
    let stop = stop_signal()?;
    let gateway = Gateway::start(Site::load(dir, &overrides.sets)?).await?;
    stop.await;
    info!("stopping");
    gateway.stop().await;
    info!("stopped");
    Ok(())
}

/// Catches the signals that ask a program to end, from now on, and waits for one.
#[cfg(unix)]
pub(super) fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
pub(super) fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::windows::{ctrl_c, ctrl_close, ctrl_shutdown};
    let (mut interrupt, mut close, mut shutdown) = (ctrl_c()?, ctrl_close()?, ctrl_shutdown()?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = close.recv() => {}
            _ = shutdown.recv() => {}
        }
    })
}

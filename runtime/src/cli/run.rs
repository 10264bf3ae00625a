//! `run`.

use std::path::Path;

use anyhow::Result;
use tracing::info;

use crate::gateway::Gateway;
use crate::signal::stop_signal;
use crate::site::Site;
use crate::vital;

#[derive(clap::Args)]
pub(super) struct Overrides {
    /// Override a key of the site file. The value is TOML, or else a string
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub sets: Vec<String>,
}

pub(super) async fn run(dir: &Path, overrides: &Overrides) -> Result<()> {
    let stop = stop_signal()?;
    let gateway = Gateway::start(Site::load(dir, &overrides.sets)?).await?;
    if gateway.is_first_start() {
        // Not the log, which others may collect.
        println!(
            "Sign in to the console with this link, which is shown once:\n{}",
            gateway.sign_in_link("first")?
        );
    }
    let ended = tokio::select! {
        () = stop => Ok(()),
        error = vital::lost() => Err(error),
    };
    info!("stopping");
    gateway.stop().await;
    info!("stopped");
    ended
}

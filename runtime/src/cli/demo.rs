//! `demo`.

use std::path::PathBuf;

use anyhow::Result;

use super::run::Overrides;
use crate::gateway::Gateway;
use crate::signal::stop_signal;
use crate::site::{SITE_FILE, Site, write_example};
use crate::{sim, vital};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    overrides: Overrides,
}

/// Serves the example site from `dir`, or from a folder that is removed afterwards.
pub(super) async fn run(dir: Option<PathBuf>, args: Args) -> Result<()> {
    let stop = stop_signal()?;
    let scratch = tempfile::Builder::new().prefix("linegate-demo-").tempdir()?;
    let dir = dir.unwrap_or_else(|| scratch.path().to_owned());
    if !dir.join(SITE_FILE).exists() {
        write_example(&dir)?;
    }
    let mut sets = sim::demo::settings(&Site::load(&dir, &args.overrides.sets)?);
    sets.extend(args.overrides.sets);
    let site = Site::load(&dir, &sets)?;
    let gateway = Gateway::start(site.clone()).await?;
    println!("The example site is in {}. Stop with Ctrl-C.", dir.display());
    println!("Open the console: {}", gateway.sign_in_link("demo")?);
    println!("In another terminal, try: linegate journal --limit 20 --site {}\n", dir.display());
    let played = tokio::select! {
        () = stop => Ok(()),
        error = vital::lost() => Err(error),
        played = sim::demo::play(&site, &gateway.running) => played,
    };
    gateway.stop().await;
    played
}

//! `fleet`: the commands that work on a whole plant, through NATS.

mod journal;
mod restore;
mod rollout;
mod status;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::fleet::{Access, Cluster, Settings};
use crate::link::tls;
use crate::site::{Site, check_name};

#[derive(clap::Args)]
pub(super) struct Args {
    /// NATS servers, with commas between them [default: the site's [fleet], with its credentials]
    #[arg(long, global = true, help_heading = "Connection")]
    url: Option<String>,
    /// The user, whose password is in NATS_PASSWORD. Without a user, NATS_TOKEN is used if it is set
    #[arg(long, global = true, help_heading = "Connection", requires = "url")]
    user: Option<String>,
    /// A NATS .creds file
    #[arg(long, global = true, help_heading = "Connection", value_name = "FILE", requires = "url")]
    credentials: Option<PathBuf>,
    /// JetStream's domain, if it is on the other side of a leaf node
    #[arg(long, global = true, help_heading = "Connection", value_name = "NAME", requires = "url")]
    domain: Option<String>,
    #[command(flatten)]
    tls: tls::Client,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Put a rule on every gateway whose chain names it, and go back if it faults
    Deploy(rollout::Args),
    /// Show the gateways, with their rules, alarms and shipping lag, and how far each can be restored
    Status {
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Show what happened across gateways, oldest first
    Journal(journal::Args),
    /// Rebuild a dead gateway's site in an empty folder, or try that out
    Restore(restore::Args),
    /// Give this site its fleet.name, in place of the gateway that had it
    TakeOver,
    /// Delete a retired gateway's status and snapshots, and free its name. Its journal stays
    Forget {
        /// Its fleet.name
        name: String,
    },
}

pub(super) async fn run(
    dir: &Path,
    Args { url, user, credentials, domain, tls, command }: Args,
) -> Result<()> {
    let access = match url {
        Some(url) => {
            let secret = |name, is_meant: bool| std::env::var(name).ok().filter(|_| is_meant);
            let (password, token) = (
                secret("NATS_PASSWORD", user.is_some()),
                secret("NATS_TOKEN", user.is_none() && credentials.is_none()),
            );
            Access { url, user, password, token, credentials, domain, tls, ..Access::default() }
        }
        None => {
            let settings = Site::effective(dir)
                .and_then(|site| Settings::of(&site)?.context("the site has no [fleet]"));
            settings.context("name the fleet with --url")?.access
        }
    };
    let cluster = Cluster::connect(&access).await?;
    match command {
        Command::Deploy(args) => rollout::run(&cluster, args).await,
        Command::Status { json } => status::run(&cluster, json).await,
        Command::Journal(args) => journal::run(&cluster, args).await,
        Command::Restore(args) => restore::run(&cluster, dir, args).await,
        Command::TakeOver => restore::take_over(&cluster, dir).await,
        Command::Forget { name } => {
            check_gone(&cluster, &name).await?;
            cluster.forget(&name).await?;
            println!("{name} is forgotten, and its name is free.");
            Ok(())
        }
    }
}

async fn check_gone(cluster: &Cluster, name: &str) -> Result<()> {
    check_name(name).map_err(anyhow::Error::msg)?;
    let is_online = cluster.status(name).await?.is_some_and(|status| status.is_online());
    ensure!(!is_online, "{name} has reported in the last 15 seconds; stop it, and wait that long");
    Ok(())
}

/// Drawn only on a terminal, and wiped when it is dropped.
fn progress_bar() -> Result<ProgressBar> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {eta}")?;
    let bar = ProgressBar::new(1).with_style(style).with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(200));
    Ok(bar)
}

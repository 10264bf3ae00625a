//! `fleet`: the commands that work on a whole plant, through NATS.

mod rollout;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use jiff::tz::TimeZone;
use serde_json::json;

use super::output::{self, plain};
use super::{backup, journal};
use crate::fleet::records::{Rollout, Stage, Status, Step};
use crate::fleet::restore::{Restored, restore};
use crate::fleet::{Access, Cluster, Settings};
use crate::link::tls;
use crate::model::{self, Entry, short_hash, show_time};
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
    #[command(flatten)]
    tls: tls::Client,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Put a rule on every gateway whose chain names it, and go back if it faults
    Deploy(rollout::Args),
    /// Show the gateways, with their rules, alarms and shipping lag
    Status {
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Show what happened across gateways, oldest first
    Journal {
        /// Only the entries about a cell, tray, engine, device or job
        #[arg(long, value_name = "ID")]
        about: Option<String>,
        /// Only this gateway's
        #[arg(long, value_name = "NAME")]
        gateway: Option<String>,
        /// Print each whole entry, as one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Rebuild a dead gateway's site in an empty folder
    Restore {
        /// Its fleet.name
        name: String,
    },
    /// Delete a retired gateway's status and snapshots, and free its name. Its journal stays
    Forget {
        /// Its fleet.name
        name: String,
    },
}

pub(super) async fn run(
    dir: &Path,
    Args { url, user, credentials, tls, command }: Args,
) -> Result<()> {
    let access = match url {
        Some(url) => {
            let secret = |name, is_meant: bool| std::env::var(name).ok().filter(|_| is_meant);
            let (password, token) = (
                secret("NATS_PASSWORD", user.is_some()),
                secret("NATS_TOKEN", user.is_none() && credentials.is_none()),
            );
            Access { url, user, password, token, credentials, tls, ..Access::default() }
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
        Command::Status { json } => status(&cluster, json).await,
        Command::Journal { about, gateway, json } => trace(&cluster, about, gateway, json).await,
        Command::Restore { name } => rebuild(&cluster, &name, dir).await,
        Command::Forget { name } => {
            check_gone(&cluster, &name).await?;
            cluster.forget(&name).await?;
            println!("{name} is forgotten, and its name is free.");
            Ok(())
        }
    }
}

async fn status(cluster: &Cluster, json: bool) -> Result<()> {
    let mut lines = Vec::new();
    for status in cluster.all::<Status>("gateway").await? {
        if json {
            let mut record = json!(status);
            record["online"] = status.is_online().into();
            lines.push(record.to_string());
            continue;
        }
        let state = if status.is_online() {
            "online".into()
        } else {
            format!("OFFLINE for {} s", (model::now() - status.time) / 1000)
        };
        let labels = String::from_iter(
            status.labels.iter().map(|(name, value)| format!("  {name}={value}")),
        );
        lines.push(format!("{}  {state}  linegate {}{labels}", status.name, status.version));
        for (name, area) in &status.areas {
            let rules = area.rules.iter().map(|(rule, hash)| {
                format!("  {rule}@{}", hash.as_deref().map_or("none", short_hash))
            });
            lines.push(format!("  {name}  lag {}{}", area.lag, String::from_iter(rules)));
            lines.extend(area.alarms.iter().map(|alarm| {
                format!("    alarm: {}", alarm["message"].as_str().unwrap_or_default())
            }));
        }
        for (rule, progress) in &status.rollouts {
            if let (Step::Refused(why), hash) = (&progress.step, short_hash(&progress.hash)) {
                lines.push(format!("  refused the rollout of {rule}@{hash}: {why}"));
            }
        }
    }
    if !json {
        for mut rollouts in cluster.all::<Vec<Rollout>>("rollouts").await? {
            if let Some(Rollout { stage: Stage::Trying(names), rule, hash, by, .. }) =
                rollouts.pop()
            {
                let (hash, names) = (short_hash(&hash), names.join(", "));
                lines.push(format!(
                    "The rollout of {rule}@{hash} by {by} is unfinished, on {names}."
                ));
            }
        }
    }
    let mut out = output::stdout();
    lines
        .iter()
        .try_for_each(|line| writeln!(out, "{}", if json { line.into() } else { plain(line) }))?;
    Ok(out.flush()?)
}

/// A part's story is sorted by time. The whole journal would not fit into memory, so it comes as
/// it was shipped.
async fn trace(
    cluster: &Cluster,
    about: Option<String>,
    gateway: Option<String>,
    json: bool,
) -> Result<()> {
    gateway.as_deref().map(check_name).transpose().map_err(anyhow::Error::msg)?;
    let (zone, quoted) =
        (TimeZone::system(), about.as_ref().map(|id| json!(id).to_string()).unwrap_or_default());
    let (mut out, mut story) = (output::stdout(), Vec::new());
    let visit = |subject: &str, stored: &str| {
        // Searching the text costs far less than reading it.
        if !stored.contains(&quoted) {
            return Ok(());
        }
        let Ok(entry) = serde_json::from_str::<Entry>(stored) else {
            eprintln!("warning: an entry of {subject} is damaged");
            return Ok(());
        };
        let mut names = subject.split('.');
        let [gateway, area] = [(); 2].map(|()| names.next().unwrap_or_default());
        let line = if json {
            let mut shown = entry.show(area, &zone)?;
            shown["message"] = crate::spelling::message(&entry.event.payload);
            shown["gateway"] = gateway.into();
            shown.to_string()
        } else {
            plain(&format!("{gateway}  {}", journal::line(area, &entry, &zone))).into_owned()
        };
        match &about {
            Some(id) => story.extend(
                entry
                    .event
                    .about
                    .iter()
                    .chain(&entry.about)
                    .any(|it| it == id)
                    .then_some((entry.time, line)),
            ),
            None => writeln!(out, "{line}")?,
        }
        Ok(())
    };
    cluster.entries(&format!("{}.>", gateway.as_deref().unwrap_or("*")), visit).await?;
    story.sort_by_key(|(time, _)| *time);
    story.iter().try_for_each(|(_, line)| writeln!(out, "{line}"))?;
    Ok(out.flush()?)
}

async fn check_gone(cluster: &Cluster, name: &str) -> Result<()> {
    check_name(name).map_err(anyhow::Error::msg)?;
    let is_online = cluster
        .get::<Status>(&format!("gateway.{name}"))
        .await?
        .is_some_and(|status| status.is_online());
    ensure!(!is_online, "{name} has reported in the last 15 seconds; stop it, and wait that long");
    Ok(())
}

async fn rebuild(cluster: &Cluster, name: &str, dir: &Path) -> Result<()> {
    check_gone(cluster, name).await?;
    let scratch = backup::scratch_in(dir)?;
    let restored = restore(cluster, name, scratch.path()).await?;
    backup::move_up(scratch, dir)?;
    for Restored { area, seq, time } in restored {
        println!(
            "{area} is as it was after entry {seq}, of {}.",
            show_time(time, &TimeZone::system())
        );
    }
    println!(
        "Credentials, passwords, tokens and TLS files are not restored. See what is missing with: linegate check --site {}",
        dir.display()
    );
    Ok(())
}

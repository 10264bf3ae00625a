//! `fleet journal`.

use std::io::{IsTerminal, Write};

use anyhow::Result;
use indicatif::ProgressBar;
use jiff::tz::TimeZone;
use serde_json::json;

use super::progress_bar;
use crate::cli::journal::line;
use crate::cli::output::{self, plain};
use crate::deploy::replay::period;
use crate::fleet::Cluster;
use crate::model::Entry;
use crate::site::check_name;
use crate::store::Filter;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
    /// Only the entries about a cell, tray, engine, device or job
    #[arg(long, value_name = "ID")]
    about: Option<String>,
    /// Only this gateway's
    #[arg(long, value_name = "NAME")]
    gateway: Option<String>,
    /// Only those from this time on: how long ago, such as 24h, or a date and time
    #[arg(long, value_name = "WHEN")]
    since: Option<String>,
    /// Only those before this time
    #[arg(long, value_name = "WHEN")]
    until: Option<String>,
    /// Print each whole entry, as one JSON object a line
    #[arg(long)]
    json: bool,
}

/// A part's story is sorted by time. The whole journal would not fit into memory, so it comes as
/// it was shipped.
pub(super) async fn run(cluster: &Cluster, args: Args) -> Result<()> {
    let Args { about, gateway, since, until, json } = args;
    gateway.as_deref().map(check_name).transpose().map_err(anyhow::Error::msg)?;
    let zone = TimeZone::system();
    let (since, until) = period(since.as_deref(), until.as_deref(), &zone)?;
    let quoted = about.as_ref().map(|id| json!(id).to_string()).unwrap_or_default();
    let filter = Filter { about, since, until, ..Filter::default() };
    let (mut out, mut story) = (output::stdout(), Vec::new());
    let visit = |subject: &str, stored: &str| {
        // Searching the text costs far less than reading it.
        if !stored.contains(&quoted) {
            return Ok(true);
        }
        let Ok(entry) = serde_json::from_str::<Entry>(stored) else {
            eprintln!("warning: an entry of {subject} is damaged");
            return Ok(true);
        };
        if passes(&filter, &entry) {
            let line = show(subject, &entry, &zone, json)?;
            match filter.about {
                Some(_) => story.push((entry.time, line)),
                None => writeln!(out, "{line}")?,
            }
        }
        Ok(true)
    };
    // Entries that scroll by would tear a bar, and show the progress as well.
    let scrolls = filter.about.is_none() && std::io::stdout().is_terminal();
    let progress = if scrolls { ProgressBar::hidden() } else { progress_bar()? };
    let subjects = format!("{}.>", gateway.as_deref().unwrap_or("*"));
    cluster.entries(&subjects, 0, &filter, &progress, visit).await?;
    progress.finish_and_clear();
    story.sort_by_key(|(time, _)| *time);
    story.iter().try_for_each(|(_, line)| writeln!(out, "{line}"))?;
    Ok(out.flush()?)
}

fn passes(filter: &Filter, entry: &Entry) -> bool {
    let mut ids = entry.event.about.iter().chain(&entry.about);
    filter.about.as_ref().is_none_or(|id| ids.any(|it| it == id))
        && filter.since.is_none_or(|since| since <= entry.time)
        && filter.until.is_none_or(|until| entry.time < until)
}

fn show(subject: &str, entry: &Entry, zone: &TimeZone, json: bool) -> Result<String> {
    let mut names = subject.split('.');
    let [gateway, area] = [(); 2].map(|()| names.next().unwrap_or_default());
    if !json {
        return Ok(plain(&format!("{gateway}  {}", line(area, entry, zone))).into_owned());
    }
    let mut shown = entry.show(area, zone)?;
    shown["message"] = crate::spelling::message(&entry.event.payload);
    shown["gateway"] = gateway.into();
    Ok(shown.to_string())
}

//! `alarms`.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, ensure};
use axum::http::Method;
use serde_json::{Value, json};

use super::access::{self, Call};
use super::output::{self, plain};
use crate::site::{Running, Site};
use crate::store::AlarmFilter;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only this area's
    #[arg(long)]
    area: Option<String>,
    /// Only those that this rule raised. The host's own are those of `linegate`
    #[arg(long)]
    rule: Option<String>,
    /// Only those whose keys begin so
    #[arg(long)]
    prefix: Option<String>,
    /// Note that you have seen the alarm with this key
    #[arg(long, value_name = "KEY", group = "action")]
    acknowledge: Option<String>,
    /// End the alarm with this key. If its cause lasts, it may be raised again
    #[arg(long, value_name = "KEY", group = "action")]
    clear: Option<String>,
    /// Acknowledge all that would be shown
    #[arg(long, group = "action")]
    acknowledge_all: bool,
    /// End all that would be shown
    #[arg(long, group = "action")]
    clear_all: bool,
    /// Show the alarms that have ended, in place of those that are raised
    #[arg(long, group = "action")]
    history: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

/// Only a running gateway knows the alarm of a database that it cannot write.
async fn raised(site: &Site, areas: &[&str]) -> Result<Vec<Value>> {
    if Running::find(&site.dir)?.is_some() {
        let mut all: Vec<Value> =
            serde_json::from_value(Call::new(Method::GET, &["alarms"])?.send(site).await?)?;
        all.retain(|alarm| areas.iter().any(|area| alarm["area"] == *area));
        return Ok(all);
    }
    let mut all = Vec::new();
    for area in areas {
        all.extend(
            access::read(site, area)
                .await?
                .alarms()?
                .iter()
                .map(|alarm| json!(alarm.show(area, &site.settings.site.zone))),
        );
    }
    Ok(all)
}

/// Oldest first, as everywhere on the command line.
async fn ended(site: &Site, areas: &[&str], filter: &AlarmFilter) -> Result<Vec<Value>> {
    let mut all = Vec::new();
    for area in areas {
        let ended = access::read(site, area).await?.ended_alarms(filter, usize::MAX)?;
        all.extend(ended.into_iter().rev().map(|alarm| (area, alarm)));
    }
    all.sort_by_key(|(_, alarm)| alarm.ended);
    Ok(all.iter().map(|(area, alarm)| json!(alarm.show(area, &site.settings.site.zone))).collect())
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let areas = access::areas(&site, args.area.as_deref())?;
    let filter = AlarmFilter { source: args.rule, prefix: args.prefix };
    if args.history {
        return print(&ended(&site, &areas, &filter).await?, args.json);
    }
    if args.clear_all {
        return act_on_all(&site, &areas, &filter, "clear-all", "cleared").await;
    }
    if args.acknowledge_all {
        return act_on_all(&site, &areas, &filter, "acknowledge-all", "acknowledged").await;
    }
    let mut alarms = raised(&site, &areas).await?;
    alarms.retain(|alarm| filter.picks(text(&alarm["source"]), text(&alarm["key"])));
    match (args.acknowledge, args.clear) {
        (Some(key), _) => act(&site, alarms, &key, "acknowledge").await,
        (_, Some(key)) => act(&site, alarms, &key, "clear").await,
        _ => print(&alarms, args.json),
    }
}

async fn act(site: &Site, mut alarms: Vec<Value>, key: &str, verb: &str) -> Result<()> {
    alarms.retain(|alarm| alarm["key"] == key);
    ensure!(!alarms.is_empty(), "no alarm with the key {key} is raised");
    for alarm in alarms {
        let call = Call::new(Method::POST, &["areas", text(&alarm["area"]), "alarms", verb])?;
        call.query("source", alarm["source"].as_str()).query("key", Some(key)).send(site).await?;
    }
    Ok(())
}

async fn act_on_all(
    site: &Site,
    areas: &[&str],
    filter: &AlarmFilter,
    verb: &str,
    done: &str,
) -> Result<()> {
    let mut count = 0;
    for area in areas {
        let call = Call::new(Method::POST, &["areas", area, "alarms", verb])?
            .query("source", filter.source.as_deref())
            .query("prefix", filter.prefix.as_deref());
        count += call.send(site).await?[done].as_u64().unwrap_or(0);
    }
    println!("Alarms {done}: {count}.");
    Ok(())
}

fn print(alarms: &[Value], json: bool) -> Result<()> {
    let mut out = output::stdout();
    for alarm in alarms {
        if json {
            writeln!(out, "{alarm}")?;
            continue;
        }
        let parts = ["since", "area", "severity", "source", "key", "message"];
        let mut notes = vec![format!("{}x", alarm["count"])];
        for (field, words) in [
            ("acknowledged_by", "acknowledged by"),
            ("ended", "ended"),
            ("cleared_by", "cleared by"),
        ] {
            notes.extend(alarm[field].as_str().map(|value| format!("{words} {value}")));
        }
        let line =
            format!("{} ({})", parts.map(|name| text(&alarm[name])).join("  "), notes.join(", "));
        writeln!(out, "{}", plain(&line))?;
    }
    Ok(out.flush()?)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

//! `alarms`.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, ensure};
use axum::http::Method;
use serde_json::Value;

use super::access::{self, Call};
use super::output::{self, plain};
use crate::site::{Running, Site};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only this area's
    #[arg(long)]
    area: Option<String>,
    /// Note that you have seen the alarm with this key
    #[arg(long, value_name = "KEY", conflicts_with = "clear")]
    acknowledge: Option<String>,
    /// End the alarm with this key. If its cause lasts, it may be raised again
    #[arg(long, value_name = "KEY")]
    clear: Option<String>,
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
                .map(|alarm| alarm.show(area, &site.settings.site.zone)),
        );
    }
    Ok(all)
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let mut alarms = raised(&site, &access::areas(&site, args.area.as_deref())?).await?;
    if let Some((verb, key)) =
        args.acknowledge.map(|key| ("acknowledge", key)).or(args.clear.map(|key| ("clear", key)))
    {
        alarms.retain(|alarm| alarm["key"] == key);
        ensure!(!alarms.is_empty(), "no alarm with the key {key} is raised");
        for alarm in alarms {
            let call = Call::new(
                Method::POST,
                &["areas", alarm["area"].as_str().unwrap_or_default(), "alarms", verb],
            )?;
            call.query("source", alarm["source"].as_str())
                .query("key", Some(&key))
                .send(&site)
                .await?;
        }
        return Ok(());
    }
    let mut out = output::stdout();
    for alarm in alarms {
        let parts = ["since", "area", "severity", "key", "message"]
            .map(|name| alarm[name].as_str().unwrap_or_default());
        let seen = alarm["acknowledged_by"]
            .as_str()
            .map(|by| format!(", acknowledged by {by}"))
            .unwrap_or_default();
        let line = format!("{} ({}x{seen})", parts.join("  "), alarm["count"]);
        writeln!(out, "{}", if args.json { alarm.to_string().into() } else { plain(&line) })?;
    }
    Ok(out.flush()?)
}

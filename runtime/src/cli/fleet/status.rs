//! `fleet status`.

use std::io::Write;

use anyhow::Result;
use jiff::tz::TimeZone;
use serde_json::json;

use crate::cli::output::{self, plain};
use crate::fleet::Cluster;
use crate::fleet::reach::Outlook;
use crate::fleet::records::{AreaStatus, Point, Rollout, Stage, Status, Step};
use crate::model::{self, short_hash, show_time};

pub(super) async fn run(cluster: &Cluster, json: bool) -> Result<()> {
    let mut lines = Vec::new();
    for status in cluster.statuses().await? {
        let mut outlooks = Vec::new();
        for (name, area) in &status.areas {
            // The gateways are worth showing even while a stream is gone.
            outlooks.push(cluster.outlook(&status.name, name, area).await.unwrap_or_else(
                |error| Outlook { missing: vec![format!("{error:#}")], ..Outlook::default() },
            ));
        }
        match json {
            true => lines.push(record(&status, &outlooks)),
            false => lines.extend(gateway_lines(&status, &outlooks)),
        }
    }
    if !json {
        for rollout in
            cluster.all::<Vec<Rollout>>("rollouts").await?.iter().flat_map(|it| it.last())
        {
            if let Rollout { stage: Stage::Trying(names), rule, hash, by, .. } = rollout {
                let (hash, names) = (short_hash(hash), names.join(", "));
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

fn record(status: &Status, outlooks: &[Outlook]) -> String {
    let mut record = json!(status);
    record["online"] = status.is_online().into();
    for (name, outlook) in status.areas.keys().zip(outlooks) {
        let area = &mut record["areas"][name];
        area["restorable"] = json!(outlook.reach);
        area["missing"] = json!(outlook.missing);
    }
    record.to_string()
}

fn gateway_lines(status: &Status, outlooks: &[Outlook]) -> Vec<String> {
    let state = match status.is_online() {
        true => "online".into(),
        false => format!("OFFLINE for {} s", (model::now() - status.time) / 1000),
    };
    let labels =
        String::from_iter(status.labels.iter().map(|(name, value)| format!("  {name}={value}")));
    let mut lines = vec![format!("{}  {state}  linegate {}{labels}", status.name, status.version)];
    for ((name, area), outlook) in status.areas.iter().zip(outlooks) {
        lines.extend(area_lines(name, area, outlook));
    }
    for (rule, progress) in &status.rollouts {
        if let (Step::Refused(why), hash) = (&progress.step, short_hash(&progress.hash)) {
            lines.push(format!("  refused the rollout of {rule}@{hash}: {why}"));
        }
    }
    lines
}

fn area_lines(name: &str, area: &AreaStatus, outlook: &Outlook) -> Vec<String> {
    let rules = area
        .rules
        .iter()
        .map(|(rule, hash)| format!("  {rule}@{}", hash.as_deref().map_or("none", short_hash)));
    let mut lines = vec![format!("  {name}  lag {}{}", area.lag, String::from_iter(rules))];
    let entry =
        |it: Point| format!("entry {}, of {}", it.seq, show_time(it.time, &TimeZone::system()));
    lines.push(match outlook.reach {
        Some(reach) => format!("    can be restored up to {}", entry(reach)),
        None if outlook.missing.is_empty() => {
            "    has a snapshot of release 0.1.0; `fleet restore --trial` shows how far it goes"
                .into()
        }
        None => "    is NOT known to be restorable".into(),
    });
    lines.extend(outlook.missing.iter().map(|what| format!("    MISSING: {what}")));
    lines.extend(outlook.others.iter().map(|(identity, last)| {
        format!("    an earlier holder came to {}: --identity {identity}", entry(*last))
    }));
    let messages = area.alarms.iter().map(|alarm| alarm["message"].as_str().unwrap_or_default());
    lines.extend(messages.map(|message| format!("    alarm: {message}")));
    if area.alarms_left_out > 0 {
        lines.push(format!(
            "    {} more alarms would make its status too large; see them on the gateway",
            area.alarms_left_out
        ));
    }
    lines
}

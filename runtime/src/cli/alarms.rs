//! `alarms`.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, ensure};
use axum::http::Method;

use super::access::{self, Call};
use super::output::{self, plain};
use crate::model::show_time;
use crate::site::Site;
use crate::store::Alarm;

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

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let mut alarms = Vec::new();
    for area in access::areas(&site, args.area.as_deref())? {
        alarms.extend(
            access::read(&site, area).await?.alarms()?.into_iter().map(|alarm| (area, alarm)),
        );
    }
    if let Some((verb, key)) =
        args.acknowledge.map(|key| ("acknowledge", key)).or(args.clear.map(|key| ("clear", key)))
    {
        alarms.retain(|(_, alarm)| alarm.key == key);
        ensure!(!alarms.is_empty(), "no alarm with the key {key} is raised");
        for (area, alarm) in alarms {
            let call = Call::new(Method::POST, &["areas", area, "alarms", verb])?;
            call.query("source", Some(&alarm.source)).query("key", Some(&key)).send(&site).await?;
        }
        return Ok(());
    }
    let (zone, mut out) = (&site.settings.site.zone, output::stdout());
    for (area, alarm) in alarms {
        if args.json {
            writeln!(out, "{}", alarm.show(area, zone))?;
            continue;
        }
        let Alarm { key, raised, since, count, acknowledged_by, .. } = alarm;
        let seen = acknowledged_by.map(|by| format!(", acknowledged by {by}")).unwrap_or_default();
        let (since, severity) = (show_time(since, zone), raised.severity_name());
        writeln!(
            out,
            "{}",
            plain(&format!(
                "{since}  {area}  {severity}  {key}  {} ({count}x{seen})",
                raised.message
            ))
        )?;
    }
    Ok(out.flush()?)
}

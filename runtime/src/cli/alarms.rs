//! `alarms`.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use serde_json::json;

use super::access;
use super::output::{self, plain};
use crate::model::show_time;
use crate::site::Site;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only this area's
    #[arg(long)]
    area: Option<String>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let zone = &site.settings.site.zone;
    let mut out = output::stdout();
    for area in access::areas(&site, args.area.as_deref())? {
        for alarm in access::read(&site, area).await?.alarms()? {
            let severity = alarm.raised.severity_name();
            let (since, message) = (show_time(alarm.since, zone), &alarm.raised.message);
            if args.json {
                let record = json!({
                    "area": area, "source": alarm.source, "key": alarm.key, "severity": severity,
                    "message": message, "since": since, "latest": show_time(alarm.latest, zone),
                    "count": alarm.count,
                });
                writeln!(out, "{record}")?;
            } else {
                let (key, message) = (plain(&alarm.key), plain(message));
                writeln!(out, "{since}  {area}  {severity}  {key}  {message} ({}x)", alarm.count)?;
            }
        }
    }
    Ok(out.flush()?)
}

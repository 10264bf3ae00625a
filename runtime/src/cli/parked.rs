//! `parked`.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use axum::http::Method;
use serde_json::json;

use super::access::{self, Call};
use super::output::{self, plain};
use crate::model::show_time;
use crate::site::Site;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Show them, oldest first
    List {
        /// Only this area's
        #[arg(long)]
        area: Option<String>,
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Run one again, or all of an area's
    Retry {
        /// Its number in `parked list`
        seq: Option<u64>,
        /// The area, which a site with only one need not name
        #[arg(long)]
        area: Option<String>,
    },
    /// Give one up. The journal keeps it, as refused
    Dismiss {
        /// Its number in `parked list`
        seq: u64,
        /// The area, which a site with only one need not name
        #[arg(long)]
        area: Option<String>,
    },
}

pub(super) async fn run(dir: &Path, command: Command) -> Result<()> {
    let site = Site::effective(dir)?;
    let (verb, seq, area) = match command {
        Command::List { area, json } => return list(&site, area.as_deref(), json).await,
        Command::Retry { seq, area } => ("retry", seq, area),
        Command::Dismiss { seq, area } => ("dismiss", Some(seq), area),
    };
    let call = Call::new(Method::POST, &["areas", site.area(area.as_deref())?, "parked", verb])?;
    let reply = call.query("seq", seq.map(|seq| seq.to_string()).as_deref()).send(&site).await?;
    println!("Parked events left: {}.", reply["parked"]);
    Ok(())
}

async fn list(site: &Site, area: Option<&str>, json: bool) -> Result<()> {
    let (zone, mut out) = (&site.settings.site.zone, output::stdout());
    for area in access::areas(site, area)? {
        // The snapshot ends here, before anything waits for the output.
        let all = access::read(site, area).await?.parked_after(0, u32::MAX)?;
        for parked in all {
            if json {
                writeln!(out, "{}", json!(parked.show(area, zone)))?;
            } else {
                let line = format!(
                    "{:>6}  {}  {area}  {}  {}",
                    parked.seq,
                    show_time(parked.time, zone),
                    parked.stream,
                    parked.reason
                );
                writeln!(out, "{}", plain(&line))?;
            }
        }
    }
    Ok(out.flush()?)
}

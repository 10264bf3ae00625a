//! `compact`.

use std::path::Path;

use anyhow::{Context, Result};
use axum::http::Method;
use bytesize::ByteSize;

use super::access::{self, Call};
use crate::site::Site;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only this area's database
    #[arg(long)]
    area: Option<String>,
    /// Print one JSON object for each area
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let mut areas = access::areas(&site, args.area.as_deref())?;
    // On a full disk, the room that the largest gives back lets the others work.
    let size = |area: &&str| site.database(area).metadata().map_or(0, |file| file.len());
    areas.sort_by_cached_key(|area| std::cmp::Reverse(size(area)));
    for area in areas {
        let call = Call::new(Method::POST, &["areas", area, "compact"])?;
        let reply = call.send(&site).await.with_context(|| format!("cannot compact {area}"))?;
        let size = |name: &str| ByteSize(reply[name].as_u64().unwrap_or(0)).display().si();
        match args.json {
            true => println!("{reply}"),
            false => println!("{area}: {} before, {} now.", size("before"), size("after")),
        }
        if let Some(why) = reply["left_undone"].as_str() {
            eprintln!("warning: {area}: {why}");
        }
    }
    Ok(())
}

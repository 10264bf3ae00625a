//! `journal`.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, bail};
use jiff::tz::TimeZone;

use super::access;
use super::output::{self, plain};
use crate::admin::journal::cut_short;
use crate::codec::sheet;
use crate::deploy::replay::period;
use crate::model::{self, Entry, show_time};
use crate::site::Site;
use crate::spelling;
use crate::store::{Filter, Merged, Order, Search, Sieve};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only this area's entries
    #[arg(long)]
    area: Option<String>,
    /// Only this link's
    #[arg(long)]
    link: Option<String>,
    /// Only those about a cell, tray, engine, device or job
    #[arg(long, value_name = "ID")]
    about: Option<String>,
    /// Only those from this time on: how long ago, such as 24h, or a date and time
    #[arg(long, value_name = "WHEN")]
    since: Option<String>,
    /// Only those before this time
    #[arg(long, value_name = "WHEN")]
    until: Option<String>,
    /// Only the latest N
    #[arg(long, value_name = "N")]
    limit: Option<u32>,
    /// Print each whole entry, as one JSON object a line
    #[arg(long)]
    json: bool,
    /// Print a table for a spreadsheet
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let zone = &site.settings.site.zone;
    let (since, until) = period(args.since.as_deref(), args.until.as_deref(), zone)?;
    let filter = Filter { link: args.link.clone(), about: args.about.clone(), since, until };
    let order = if args.limit.is_some() { Order::NewestFirst } else { Order::OldestFirst };
    let (mut merged, mut notes) = (Merged::new(Sieve::default()), Vec::new());
    if let Some(limit) = args.limit {
        merged.expect_at_most(limit as usize);
    }
    for area in access::areas(&site, args.area.as_deref())? {
        let store = access::read(&site, area).await?;
        let mut search = Search { filter: filter.clone(), order, ..Search::default() };
        store.narrow(&mut search, model::now())?;
        notes.extend(cut_short(area, &store, &filter, &site)?);
        merged.add(area, store, search)?;
    }

    let worded = |area: &str, entry: &Entry| {
        anyhow::Ok(match (args.json, args.csv) {
            (true, _) => format!("{}\n", spelling::show(entry, area, &site)?),
            (_, true) => sheet::line(&spelling::cells(entry, area, &site)),
            _ => format!("{}\n", plain(&line(area, entry, zone))),
        })
    };
    let (mut out, mut latest, mut found) = (output::stdout(), Vec::new(), false);
    if args.csv {
        write!(out, "{}{}", sheet::BYTE_ORDER_MARK, sheet::line(&spelling::COLUMNS))?;
    }
    while args.limit.is_none_or(|limit| latest.len() < limit as usize)
        && let Some((area, entry)) = merged.next_entry()?
    {
        found = true;
        match args.limit {
            Some(_) => latest.push(worded(area, &entry)?),
            None => out.write_all(worded(area, &entry)?.as_bytes())?,
        }
    }
    latest.iter().rev().try_for_each(|line| out.write_all(line.as_bytes()))?;
    out.flush()?;
    notes.into_iter().chain(merged.gaps()).for_each(|note| eprintln!("warning: {note}"));
    match filter.link.filter(|link| !found && !site.settings.links.contains_key(link)) {
        Some(link) => bail!("the site has no link {link}"),
        None => Ok(()),
    }
}

pub(super) fn line(area: &str, entry: &Entry, zone: &TimeZone) -> String {
    let Entry { seq, event, verdict, .. } = entry;
    let (time, link) = (show_time(entry.time, zone), event.link.as_deref().unwrap_or("-"));
    let verdict = verdict.name();
    let (title, name) = (event.payload.title(), event.payload.topic().1);
    let mut parts = vec![format!("{seq:>6}  {time}  {area}  {link}  {title}")];
    parts.extend((name != title && name != link && !name.is_empty()).then(|| name.to_owned()));
    let about: Vec<&str> = event.about.iter().chain(&entry.about).map(String::as_str).collect();
    match about.split_at_checked(3) {
        Some((first, more)) if !more.is_empty() => {
            parts.push(format!("[{} +{}]", first.join(", "), more.len()));
        }
        _ if about.is_empty() => {}
        _ => parts.push(format!("[{}]", about.join(", "))),
    }
    parts.extend(event.payload.summary().map(brief));
    let rules =
        Vec::from_iter(entry.rules.iter().map(|step| format!("{}@{}", step.rule, step.version)));
    parts.push(if rules.is_empty() {
        verdict
    } else {
        format!("{verdict} ({})", rules.join(", "))
    });
    parts.extend(entry.reason.clone());
    let raised = entry.alarms.iter().filter_map(|alarm| alarm.raised.as_ref());
    let raised = raised.filter(|alarm| Some(&alarm.message) != entry.reason.as_ref());
    parts.extend(raised.map(|alarm| format!("alarm: {}", alarm.message)));
    parts.extend(entry.log.iter().map(|line| line.message.clone()));
    parts.join("  ")
}

/// `--json` has the whole of what is cut here.
fn brief(mut text: String) -> String {
    if let Some((end, _)) = text.char_indices().nth(200) {
        text.replace_range(end.., "...");
    }
    text
}

//! `journal`.

use std::collections::VecDeque;
use std::io::Write;
use std::path::Path;

use anyhow::{Result, bail};
use jiff::tz::TimeZone;

use super::access;
use super::output::{self, plain};
use crate::model::{Entry, show_time};
use crate::site::Site;
use crate::store::{Filter, Store};

/// How many entries are read at a time.
const PAGE: u32 = 200;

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
    /// Only the latest N
    #[arg(long, value_name = "N")]
    limit: Option<u32>,
    /// Print each whole entry, as one JSON object a line
    #[arg(long)]
    json: bool,
}

/// One area's entries, oldest first.
struct Cursor<'a> {
    area: &'a str,
    store: Store,
    page: VecDeque<Entry>,
    /// The last entry read, or none when there are no more to read.
    after: Option<u64>,
}

impl Cursor<'_> {
    fn fill(&mut self, filter: &Filter) -> Result<()> {
        if let (true, Some(after)) = (self.page.is_empty(), self.after) {
            self.page = self.store.entries_after(after, filter, PAGE)?.into();
            self.after = self.page.back().map(|entry| entry.seq);
        }
        Ok(())
    }
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let filter = Filter { link: args.link, about: args.about };
    let mut cursors = Vec::new();
    for area in access::areas(&site, args.area.as_deref())? {
        let store = access::read(&site, area).await?;
        let (page, after) = match args.limit {
            Some(limit) => {
                (store.entries_before(u64::MAX, &filter, limit)?.into_iter().rev().collect(), None)
            }
            None => (VecDeque::new(), Some(0)),
        };
        cursors.push(Cursor { area, store, page, after });
    }
    let read: usize = cursors.iter().map(|cursor| cursor.page.len()).sum();
    let mut surplus = args.limit.map_or(0, |limit| read.saturating_sub(limit as usize));

    let (zone, mut out, mut found) = (&site.settings.site.zone, output::stdout(), false);
    loop {
        cursors.iter_mut().try_for_each(|cursor| cursor.fill(&filter))?;
        let earliest = cursors
            .iter_mut()
            .filter(|cursor| !cursor.page.is_empty())
            .min_by_key(|cursor| cursor.page[0].time)
            .and_then(|cursor| Some((cursor.area, cursor.page.pop_front()?)));
        let Some((area, entry)) = earliest else { break };
        found = true;
        if surplus > 0 {
            surplus -= 1;
        } else if args.json {
            writeln!(out, "{}", entry.show(area, zone)?)?;
        } else {
            writeln!(out, "{}", plain(&line(area, &entry, zone)))?;
        }
    }
    if let Some(link) = filter.link.filter(|link| !found && !site.settings.links.contains_key(link))
    {
        bail!("the site has no link {link}");
    }
    Ok(out.flush()?)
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

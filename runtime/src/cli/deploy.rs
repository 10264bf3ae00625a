//! `deploy`, `rollback` and `history`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use axum::http::Method;
use serde_json::{Value, json};

use super::access::{self, Call};
use super::output::{self, plain};
use crate::deploy::{self, Deployed, RuleFile};
use crate::model::{short_hash, show_time};
use crate::site::Site;

#[derive(clap::Args)]
pub(super) struct Deploy {
    /// NAME.wasm or NAME.js, where NAME is the rule's
    file: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(super) struct Rollback {
    rule: String,
    /// The start of a hash, or a version's name [default: the version before]
    #[arg(long, value_name = "VERSION")]
    to: Option<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(super) struct History {
    rule: Option<String>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

pub(super) async fn deploy(dir: &Path, args: Deploy) -> Result<()> {
    let (site, file) = (Site::effective(dir)?, RuleFile::read(&args.file)?);
    let call = Call::new(Method::POST, &["rules", &file.name, "deploy"])?;
    print_deployed(call.body(file.bytes).send(&site).await?, args.json)
}

pub(super) async fn rollback(dir: &Path, args: Rollback) -> Result<()> {
    let call = Call::new(Method::POST, &["rules", &args.rule, "rollback"])?;
    print_deployed(
        call.query("to", args.to.as_deref()).send(&Site::effective(dir)?).await?,
        args.json,
    )?;
    eprintln!(
        "Tables, timers and what was sent stay as they are, unless this version migrates them back."
    );
    Ok(())
}

pub(super) fn print_deployed(reply: Value, json: bool) -> Result<()> {
    if json {
        println!("{reply}");
        return Ok(());
    }
    let Deployed { rule, hash, previous, areas, notes } = serde_json::from_value(reply)?;
    let (version, areas) = (short_hash(&hash), areas.join(", "));
    match previous {
        _ if areas.is_empty() => {
            println!("{rule} {version} is in rules/, and in no chain; add it to an area's rules.")
        }
        Some(previous) if previous == hash => {
            println!("{rule} {version} is serving in {areas} already.")
        }
        Some(previous) => {
            println!("{rule} {version} serves in {areas}, in place of {}.", short_hash(&previous))
        }
        None => println!("{rule} {version} serves in {areas}."),
    }
    notes.iter().for_each(|note| println!("{}", plain(note)));
    Ok(())
}

pub(super) async fn history(dir: &Path, args: History) -> Result<()> {
    let (site, mut changes) = (Site::effective(dir)?, Vec::new());
    for area in access::areas(&site, None)? {
        let found = deploy::history(&access::read(&site, area).await?, args.rule.as_deref())?;
        changes.extend(found.into_iter().map(|change| (area, change)));
    }
    ensure!(!changes.is_empty() || args.rule.is_none(), "no rule of that name has served");
    changes.sort_by_key(|(_, change)| change.time);
    let (zone, mut out) = (&site.settings.site.zone, output::stdout());
    for (area, change) in changes {
        if args.json {
            writeln!(out, "{}", json!(change.show(area, zone)))?;
        } else {
            let (time, how, rule) = (
                show_time(change.time, zone),
                format!("{:?}", change.how).to_lowercase(),
                &change.serving,
            );
            let anew = if change.is_signed_anew { " anew" } else { "" };
            let signed =
                rule.signed.as_ref().map(|it| format!(", signed{anew} by {}", it.signer()));
            let signed = signed.unwrap_or_default();
            let line = format!(
                "{time}  {area}  {}  {}  {}  {how} by {}{signed}",
                rule.rule,
                rule.short_hash(),
                rule.version,
                change.by
            );
            writeln!(out, "{}", plain(&line))?;
        }
    }
    Ok(out.flush()?)
}

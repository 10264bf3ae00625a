//! `shadow`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use axum::http::Method;
use serde_json::Value;

use super::access::{self, Call};
use super::output::{self, plain};
use super::{deploy, replay, run};
use crate::deploy::replay::Candidate;
use crate::deploy::{RuleFile, Shadow};
use crate::model::short_hash;
use crate::site::Site;

#[derive(clap::Args)]
pub(super) struct Args {
    /// NAME.wasm or NAME.js, to run beside the rule NAME. With no file and no --set, what the
    /// shadows have found is shown
    file: Option<PathBuf>,
    #[command(flatten)]
    overrides: run::Overrides,
    /// Deploy this rule's shadow
    #[arg(long, value_name = "RULE", conflicts_with_all = ["file", "sets", "drop"])]
    promote: Option<String>,
    /// End this rule's shadow
    #[arg(long, value_name = "RULE", conflicts_with_all = ["file", "sets"])]
    drop: Option<String>,
    /// Print one JSON object for each shadow
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let Args { file, overrides: run::Overrides { sets }, promote, drop, json } = args;
    if let Some(rule) = promote {
        let call = Call::new(Method::POST, &["shadows", &rule, "promote"])?;
        return deploy::print_deployed(call.send(&site).await?, json);
    }
    if let Some(rule) = drop {
        return print(Call::new(Method::DELETE, &["shadows", &rule])?.send(&site).await?, json);
    }
    if file.is_none() && sets.is_empty() {
        let shadows: Vec<Value> =
            serde_json::from_value(Call::new(Method::GET, &["shadows"])?.send(&site).await?)?;
        if shadows.is_empty() {
            eprintln!("No shadow is running.");
        }
        return shadows.into_iter().try_for_each(|shadow| print(shadow, json));
    }

    let (rule, body) = match file {
        Some(path) => RuleFile::read(&path).map(|file| (file.name, file.bytes))?,
        None => {
            for area in access::areas(&site, None)? {
                access::read(&site, area).await?;
            }
            let candidate = Candidate::new(&site, None, &sets)?;
            (candidate.rule().context("--set changes no rule's settings")?.to_owned(), Vec::new())
        }
    };
    let call = Call::new(Method::PUT, &["shadows", &rule])?.body(body);
    let shadow =
        sets.iter().fold(call, |call, set| call.query("set", Some(set))).send(&site).await?;
    if json {
        println!("{shadow}");
    } else {
        println!(
            "{rule} has a shadow. See what it finds with `linegate shadow`, and end it with --promote {rule} or --drop {rule}."
        );
    }
    Ok(())
}

fn print(shadow: Value, json: bool) -> Result<()> {
    let mut out = output::stdout();
    if json {
        writeln!(out, "{shadow}")?;
        return Ok(out.flush()?);
    }
    let behind = shadow["behind"].as_u64().filter(|behind| *behind > 0);
    let Shadow { rule, hash, sets, by, since, failure, report, .. } =
        serde_json::from_value(shadow)?;
    let tried = Vec::from_iter(
        hash.as_deref().map(short_hash).into_iter().chain(sets.iter().map(String::as_str)),
    );
    writeln!(
        out,
        "{}",
        plain(&format!("The shadow of {rule} ({}), by {by} since {since}:", tried.join(", ")))
    )?;
    report
        .differences
        .iter()
        .try_for_each(|difference| replay::print(&mut out, difference, false))?;
    let behind = behind.map(|behind| format!("It has {behind} journal entries still to see."));
    for line in report
        .summary
        .lines()
        .into_iter()
        .chain(behind)
        .chain(failure.map(|why| format!("It has stopped: {why}")))
    {
        writeln!(out, "{}", plain(&line))?;
    }
    Ok(out.flush()?)
}

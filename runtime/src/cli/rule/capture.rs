//! `rule capture`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tokio::task::block_in_place;

use crate::cli::access;
use crate::deploy::{RuleFile, versions};
use crate::scenario::{Capture, capture};
use crate::site::{Site, write_atomically};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The entry's number, as `linegate journal` shows it
    entry: u64,
    /// The entry's area, if the site has several
    #[arg(long)]
    area: Option<String>,
    /// Leave out all other rules, with their settings and the rows that only they read
    #[arg(long)]
    rule: Option<String>,
    /// Write the scenario and the rules' files into this folder [default: print the scenario]
    #[arg(long, value_name = "DIR")]
    into: Option<PathBuf>,
}

pub(super) async fn run(dir: &Path, args: &Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let area = site.area(args.area.as_deref())?;
    access::read(&site, area).await?;
    let Capture { text, chain, doubt } =
        block_in_place(|| capture(&site, area, args.entry, args.rule.as_deref()))?;
    doubt.iter().for_each(|doubt| eprintln!("warning: {doubt}"));
    let Some(into) = &args.into else {
        return Ok(std::io::stdout().write_all(text.as_bytes())?);
    };

    let scenario = into.join(format!("scenarios/{area}-{}.toml", args.entry));
    let mut files = vec![(scenario.clone(), text.into_bytes())];
    for served in chain {
        let bytes = versions::fetch(&site, &served.hash.context("a rule was not loaded")?)?;
        let file = RuleFile::new(&served.rule, bytes)?;
        files.push((into.join("rules").join(file.file_name()), file.bytes));
    }
    // The folder may hold a fix already, or be a site whose rules serve.
    for (path, bytes) in &files {
        let is_free = !path.exists() || std::fs::read(path).is_ok_and(|there| there == *bytes);
        ensure!(is_free, "{} exists already; choose another folder", path.display());
    }
    files.iter().try_for_each(|(path, bytes)| write_atomically(path, bytes))?;
    let (scenario, into) = (scenario.display(), into.display());
    Ok(writeln!(std::io::stdout(), "Wrote {scenario}. Run `linegate rule test` in {into}.")?)
}

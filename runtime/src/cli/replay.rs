//! `replay`.

use std::io::{BufWriter, Seek, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use tokio::task::block_in_place;

use super::output::{self, plain};
use super::{access, run};
use crate::deploy::RuleFile;
use crate::deploy::replay::{Candidate, Difference, Replay, Summary, moment};
use crate::model::{self, Millis};
use crate::site::Site;

#[derive(clap::Args)]
pub(super) struct Args {
    /// NAME.wasm or NAME.js, to run in place of the rule NAME [default: the rules as they were]
    file: Option<PathBuf>,
    #[command(flatten)]
    overrides: run::Overrides,
    /// How far back to begin, such as 24h, or a date and time [default: the whole journal]
    #[arg(long, value_name = "WHEN")]
    since: Option<String>,
    /// Give each event the tables as they really were, so that no difference leads to another
    #[arg(long)]
    isolated: bool,
    /// Print one JSON object for each event that would differ
    #[arg(long)]
    json: bool,
    /// Print only the counts. With --json they are one object
    #[arg(long)]
    summary: bool,
}

pub(super) fn print(out: &mut impl Write, difference: &Difference, json: bool) -> Result<()> {
    if json {
        return Ok(writeln!(out, "{}", serde_json::to_string(difference)?)?);
    }
    Ok(difference.lines().iter().try_for_each(|line| writeln!(out, "{:.400}", plain(line)))?)
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let from = moment(args.since.as_deref(), &site.settings.site.zone)?;
    let file = args.file.as_deref().map(RuleFile::read).transpose()?;
    for area in access::areas(&site, None)? {
        access::read(&site, area).await?;
    }
    let mut candidate = Candidate::for_replay(&site, file, &args.overrides.sets)?;
    candidate.isolated = args.isolated;
    block_in_place(|| replay(&candidate, from, args.json, args.summary))
}

fn replay(
    candidate: &Candidate,
    from: Option<Millis>,
    json: bool,
    counts_only: bool,
) -> Result<()> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {human_pos}/{human_len} {eta}")?;
    // There may be more differences than memory holds, and changed verdicts come first.
    let mut spools = [BufWriter::new(tempfile::tempfile()?), BufWriter::new(tempfile::tempfile()?)];
    let mut summary = Summary::default();
    for area in &candidate.areas {
        let mut replay =
            Replay::new(candidate, area, |store| store.seq_before(from, model::now()))?;
        let bar = ProgressBar::new(replay.backlog()?)
            .with_style(style.clone())
            .with_message(area.clone());
        // Its own thread draws it, so that a terminal that is held does not hold the snapshot.
        bar.enable_steady_tick(Duration::from_millis(200));
        replay.run(|_, seen| {
            bar.inc(1);
            if let Some(difference) = summary.count(seen).filter(|_| !counts_only) {
                print(&mut spools[usize::from(!difference.changes_verdict())], &difference, json)?;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        bar.finish_and_clear();
        summary.notes.append(&mut replay.notes);
    }
    let mut out = output::stdout();
    for (spool, title) in
        spools.into_iter().zip(["Other verdicts:", "The same verdicts, with other details:"])
    {
        let mut file = spool.into_inner()?;
        if file.stream_position()? > 0 {
            file.rewind()?;
            let (head, foot) =
                if json { (String::new(), "") } else { (format!("{title}\n"), "\n") };
            out.write_all(head.as_bytes())?;
            std::io::copy(&mut file, &mut out)?;
            out.write_all(foot.as_bytes())?;
        }
    }
    if json && counts_only {
        writeln!(out, "{}", serde_json::to_string(&summary)?)?;
        return Ok(out.flush()?);
    }
    for line in summary.lines() {
        if json { eprintln!("{}", plain(&line)) } else { writeln!(out, "{}", plain(&line))? }
    }
    Ok(out.flush()?)
}

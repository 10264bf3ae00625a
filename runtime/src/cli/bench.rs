//! `bench`.

use std::io::Write;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use bytesize::ByteSize;

use super::output::plain;
use super::rule::{scenario_files, user_cache};
use crate::bench::{Figures, Length, Plan, Report};
use crate::deploy::RuleFile;
use crate::site::{SITE_FILE, Site, Span, check_name};

/// How many of an area's entries `--journal` takes.
const LATEST: u32 = 10_000;

const HEADINGS: [&str; 9] =
    ["", "events", "events/s", "p50", "p99", "p99.9", "fuel", "memory", "verdicts in a pass"];

const TIMED: &str = "Timed: the rules' decision with its state reads, on one thread. Not timed: \
                     the link and the commit.\nFuel is the mean for an event.";

#[derive(clap::Args)]
pub(super) struct Args {
    /// A rule's name, or its file NAME.wasm or NAME.js [default: every chain]
    rule: Option<String>,
    /// Measure this area's whole chain, with RULE's file in it if one is given
    #[arg(long)]
    area: Option<String>,
    /// Take the events of this scenario, or folder of them [default: scenarios/]
    #[arg(long = "scenario", value_name = "PATH")]
    scenarios: Vec<PathBuf>,
    /// Take the journal's latest 10,000 entries, with the tables as they were
    #[arg(long, conflicts_with = "scenarios")]
    journal: bool,
    /// Compare with this version of RULE, or of the rule that its stem names
    #[arg(long, value_name = "FILE")]
    against: Option<PathBuf>,
    /// How long to measure each rule or chain
    #[arg(long, default_value = "1s")]
    time: Span,
    /// Go through the events this many times, however long that takes
    #[arg(long, value_name = "N", conflicts_with = "time")]
    passes: Option<NonZeroU32>,
    /// Print one JSON object for each rule or chain
    #[arg(long)]
    json: bool,
}

pub(super) fn run(named_site: Option<&Path>, args: Args) -> Result<()> {
    let dir = named_site.unwrap_or(Path::new(""));
    let needs_site = args.journal || args.area.is_some();
    let site = (needs_site || dir.join(SITE_FILE).exists())
        .then(|| Site::effective(named_site.unwrap_or(Path::new("."))))
        .transpose()?;
    if let (Some(site), Some(area)) = (&site, &args.area) {
        site.area(Some(area))?;
    }
    let is_file = |rule: &&str| rule.contains(['.', '/', '\\']);
    let file = args.rule.as_deref().filter(is_file).map(|path| RuleFile::read(path.as_ref()));
    let file = file.transpose()?;
    let rule = file.as_ref().map(|file| file.name.clone()).or(args.rule);
    rule.as_deref().map(check_name).transpose().map_err(|why| anyhow!(why))?;
    let against = args.against.as_deref().map(RuleFile::read).transpose()?;
    let against = against.map(|it| RuleFile { name: rule.clone().unwrap_or(it.name), ..it });

    let mut plan = Plan::new(rule, file, against, args.area, user_cache())?;
    let subjects = match &site {
        Some(site) if args.journal => plan.on_journal(site, LATEST)?,
        site => plan.on_scenarios(site.as_ref(), &scenario_files(dir, &args.scenarios)?)?,
    };
    let length = args.passes.map_or(Length::Time(args.time.0), |it| Length::Passes(it.get()));
    let (mut reports, mut idle) = (Vec::new(), Vec::new());
    for subject in subjects {
        let name = subject.name.clone();
        match subject.measure(length).context(name.clone())? {
            Some(report) => reports.push(report),
            None => idle.push(name),
        }
    }
    let source = if args.journal { "the journal's latest entries" } else { "the scenarios" };
    let nothing = format!("there is no event in {source} for {}", idle.join(", "));
    ensure!(!reports.is_empty(), "{nothing}");
    if !idle.is_empty() {
        eprintln!("Not measured: {nothing}.");
    }

    let mut out = std::io::stdout();
    if args.json {
        for report in &reports {
            writeln!(out, "{}", serde_json::to_string(report)?)?;
        }
        return Ok(());
    }
    let other = args.against.unwrap_or_default().display().to_string();
    table(&mut out, &reports, &other)?;
    writeln!(out)?;
    for note in reports.iter().flat_map(|report| notes(report, &other)) {
        writeln!(out, "{}", plain(&note))?;
    }
    Ok(writeln!(out, "{TIMED} The events are from {source}.")?)
}

fn table(out: &mut impl Write, reports: &[Report], other: &str) -> Result<()> {
    let mut rows = vec![HEADINGS.map(str::to_owned)];
    for report in reports {
        rows.push(row(report.subject.clone(), report, &report.figures));
        let against = report.against.as_ref();
        rows.extend(against.map(|it| row(format!("  with {}", plain(other)), report, &it.figures)));
    }
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    for [name, numbers @ .., verdicts] in &rows {
        write!(out, "{name:0$}", width(0).unwrap_or_default())?;
        for (column, number) in (1..).zip(numbers) {
            write!(out, "  {number:>0$}", width(column).unwrap_or_default())?;
        }
        writeln!(out, "  {verdicts}")?;
    }
    Ok(())
}

fn row(name: String, report: &Report, figures: &Figures) -> [String; 9] {
    let time = |nanos| format!("{:.1?}", Duration::from_nanos(nanos));
    let all = &figures.verdicts;
    let counts = [
        (all.answer, "answer"),
        (all.next, "next"),
        (all.refuse, "refuse"),
        (all.defer, "defer"),
        (all.fault, "FAULT"),
    ];
    // A rule that keeps state in its memory may decide otherwise from pass to pass.
    let counts = (counts.iter().filter(|(count, _)| *count > 0))
        .map(|(count, word)| format!("{} {word}", count.div_ceil(report.passes)));
    [
        name,
        report.events.to_string(),
        format!("{:.0}", figures.events_per_second),
        time(figures.p50_ns),
        time(figures.p99_ns),
        time(figures.p999_ns),
        figures.fuel_mean.to_string(),
        ByteSize(figures.memory_bytes as u64).to_string(),
        Vec::from_iter(counts).join(", "),
    ]
}

fn notes(report: &Report, other: &str) -> Vec<String> {
    let Report { subject, events, figures, against, .. } = report;
    let fault = |whose: &str, figures: &Figures| {
        let why = figures.first_fault.as_ref()?;
        Some(format!("{whose}: the figures include faults. The first: {why}"))
    };
    let mut notes = Vec::from_iter(fault(subject, figures));
    if let Some(against) = against {
        let whose = format!("{subject} with {other}");
        notes.extend(fault(&whose, &against.figures));
        notes.push(format!("{whose}: {:.2} times the events a second.", against.ratio));
        if against.other_verdicts > 0 {
            notes.push(format!(
                "{whose}: the verdicts differ in {} of {events} events, so the work is not the same.",
                against.other_verdicts
            ));
        }
    }
    notes
}

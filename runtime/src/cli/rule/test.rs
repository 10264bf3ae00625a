//! `rule test`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::cli::output::plain;
use crate::deploy::RuleFile;
use crate::scenario::{Ran, RuleLoader, Scenario};
use crate::site::{SITE_FILE, Site};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Scenario files, or folders of them [default: scenarios/]
    scenarios: Vec<PathBuf>,
    /// Run this file for the rule that its stem names
    #[arg(long = "rule", value_name = "FILE")]
    rules: Vec<PathBuf>,
}

pub(super) fn run(named_site: Option<&Path>, args: &Args) -> Result<()> {
    let dir = named_site.unwrap_or(Path::new(""));
    let site = dir.join(SITE_FILE).exists().then(|| Site::load(dir, &[])).transpose()?;
    let paths = scenario_files(dir, &args.scenarios)?;
    let rules = args.rules.iter().map(|path| RuleFile::read(path)).collect::<Result<Vec<_>>>()?;
    let names = Vec::from_iter(rules.iter().map(|rule| rule.name.clone()));

    let mut scenarios =
        Vec::from_iter(paths.iter().map(|path| (path, Scenario::read(path, site.clone()))));
    // A file that cannot be read may be for any rule.
    let may_run =
        |read: &Result<Scenario>, name| read.as_ref().ok().is_none_or(|it| it.chain.contains(name));
    if let Some(name) = names.iter().find(|name| !scenarios.iter().any(|(_, it)| may_run(it, name)))
    {
        bail!("no scenario runs a rule {name}; the stem of --rule's file must be the rule's name");
    }
    if args.scenarios.is_empty() && !names.is_empty() {
        scenarios.retain(|(_, scenario)| names.iter().any(|name| may_run(scenario, name)));
    }

    let mut loader = RuleLoader::new(rules, super::user_cache())?;
    let (total, mut failed) = (scenarios.len(), 0);
    for (path, scenario) in scenarios {
        let ran = scenario.and_then(|it| Ok((it.run(&mut loader)?, it.events().count())));
        failed += usize::from(!matches!(ran, Ok((Ran { failure: None, .. }, _))));
        let report = match ran {
            Ok((Ran { failure: None, faults }, events)) => {
                format!("ok    {} (messages: {events}){}", path.display(), indented(&faults))
            }
            Ok((Ran { failure: Some(failure), .. }, _)) => {
                format!("FAIL  {}{}", failure.step, indented(&failure.differences))
            }
            Err(error) => format!("ERROR {error:#}"),
        };
        // The exit code must tell the result even if nobody reads on.
        let _ = writeln!(std::io::stdout(), "{report}");
    }
    ensure!(failed == 0, "{failed} of {total} scenarios failed");
    Ok(writeln!(std::io::stdout(), "{total} of {total} scenarios passed.")?)
}

fn indented(texts: &[String]) -> String {
    let lines = texts.iter().flat_map(|text| text.lines());
    lines.map(|line| format!("\n      {}", plain(line))).collect()
}

/// The files that are named or in the folders named, or else those in `dir`'s `scenarios/`.
pub(in crate::cli) fn scenario_files(dir: &Path, named: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let usual = [dir.join("scenarios")];
    let places = if named.is_empty() { &usual } else { named };
    let mut paths = Vec::new();
    for place in places {
        let is_folder = place.is_dir() || named.is_empty();
        paths.extend(if is_folder { files(place)? } else { vec![place.clone()] });
    }
    Ok(paths)
}

fn files(folder: &Path) -> Result<Vec<PathBuf>> {
    let name = folder.display();
    let mut files = Vec::new();
    if folder.exists() {
        for file in folder.read_dir().with_context(|| format!("cannot read {name}"))? {
            let file = file?;
            // Editors leave such files beside one that is open.
            let is_litter = file.file_name().to_string_lossy().starts_with(['.', '~']);
            let is_toml = file.path().extension().is_some_and(|it| it.eq_ignore_ascii_case("toml"));
            files.extend((is_toml && !is_litter).then(|| file.path()));
        }
    }
    ensure!(
        !files.is_empty(),
        "there is no scenario in {name}; add RULE.toml there, or name a file"
    );
    files.sort();
    Ok(files)
}

//! `rule new` and `rule build`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::describe::describe;
use crate::cli::output::plain;
use crate::kit::{self, Language};
use crate::sandbox::is_script;
use crate::site::write_atomically;

#[derive(clap::Args)]
pub(in crate::cli) struct New {
    /// The rule's name, which is also that of the new folder
    name: String,
    /// The language to write it in
    #[arg(long)]
    lang: Language,
}

#[derive(clap::Args)]
pub(in crate::cli) struct Build {
    /// The project's folder
    #[arg(default_value = ".")]
    dir: PathBuf,
}

pub(super) fn new(New { name, lang }: &New) -> Result<()> {
    let source = kit::create(name.as_ref(), name, *lang)?;
    Ok(writeln!(
        std::io::stdout(),
        "The rule is {name}/{source}. To try it:\n  cd {name}\n  linegate rule build\n  linegate rule test"
    )?)
}

pub(super) fn build(Build { dir }: &Build) -> Result<()> {
    let file = kit::build(dir)?;
    let load = || {
        let description = describe(&file)?.description;
        ensure!(!description.events.is_empty(), "it wants no events; give it a handler");
        Ok(description)
    };
    let description = load().with_context(|| format!("{} does not load", file.file_name()))?;

    // Only a rule that loads takes the place of the last one.
    let path = dir.join(file.file_name());
    if !is_script(&file.bytes) {
        write_atomically(&path, &file.bytes)?;
    }
    let events = Vec::from_iter(description.events.iter().map(ToString::to_string)).join(", ");
    let said = format!("version {} handles {events}", description.version);
    Ok(writeln!(std::io::stdout(), "{}: {}", path.display(), plain(&said))?)
}

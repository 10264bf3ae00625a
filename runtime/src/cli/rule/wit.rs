//! `rule wit`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

use crate::sandbox::WIT;
use crate::site::write_atomically;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The folder to write the files into
    #[arg(default_value = "wit/deps/linegate")]
    dir: PathBuf,
}

pub(super) fn run(Args { dir }: &Args) -> Result<()> {
    for file in WIT.files() {
        write_atomically(&dir.join(file.path()), file.contents())?;
    }
    let said = "Begin with world.wit and rule.wit.";
    Ok(writeln!(std::io::stdout(), "Wrote the contract to {}. {said}", dir.display())?)
}

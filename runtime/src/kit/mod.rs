//! Projects for those who write rules: making one, and building it.
//!
//! What they are made of is embedded from `runtime/kit/`, so none needs this repository.

mod python;
mod rust;
mod scaffold;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use include_dir::{Dir, include_dir};

use crate::deploy::RuleFile;
pub(crate) use scaffold::create;

static KIT: Dir = include_dir!("$CARGO_MANIFEST_DIR/runtime/kit");

/// What a build leaves in a project, and can make again.
const WORK: &str = ".linegate";

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Language {
    #[value(alias = "javascript")]
    Js,
    Rust,
    Python,
}

/// Builds the project in `dir`. The caller saves the result, unless it is a script.
pub(crate) fn build(dir: &Path) -> Result<RuleFile> {
    let whole = std::path::absolute(dir)?;
    if dir.join("Cargo.toml").is_file() {
        return rust::build(&whole);
    }
    let source = source(dir)?;
    if has_ending(&source, "py") { python::build(&whole, &source) } else { RuleFile::read(&source) }
}

fn has_ending(path: &Path, ending: &str) -> bool {
    path.extension().is_some_and(|it| it.eq_ignore_ascii_case(ending))
}

/// The only source file in a folder, or else the one that is named as the folder is.
fn source(dir: &Path) -> Result<PathBuf> {
    let shown = dir.display();
    let mut sources = Vec::new();
    for file in dir.read_dir().with_context(|| format!("cannot read the folder {shown}"))? {
        let file = file?;
        let is_hidden = file.file_name().to_string_lossy().starts_with('.');
        let path = file.path();
        if !is_hidden && (has_ending(&path, "py") || has_ending(&path, "js")) {
            sources.push(path);
        }
    }
    if sources.is_empty() {
        bail!(
            "{shown} has no Cargo.toml, NAME.py or NAME.js; `linegate rule new` starts a project"
        );
    }
    if sources.len() > 1 {
        let folder = dir.canonicalize()?;
        sources.retain(|path| path.file_stem() == folder.file_name());
    }
    match <[_; 1]>::try_from(sources) {
        Ok([source]) => Ok(source),
        Err(_) => bail!("{shown} has several sources; give one, the rule, the name of the folder"),
    }
}

fn embedded(path: &str) -> Result<&'static [u8]> {
    Ok(KIT.get_file(path).with_context(|| format!("this linegate lacks its {path}"))?.contents())
}

/// Writes `guest-sdk/` and `wit/` into a folder.
fn unpack_sdk(dir: &Path) -> Result<()> {
    let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(embedded("sdk.tar.gz")?));
    // Cargo goes by these times to see that the SDK has changed.
    archive.set_preserve_mtime(false);
    archive.unpack(dir).with_context(|| format!("cannot write the SDK to {}", dir.display()))
}

fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let made = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    made.and_then(|()| std::fs::write(path, contents))
        .with_context(|| format!("cannot write {}", path.display()))
}

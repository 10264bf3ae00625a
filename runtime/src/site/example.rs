//! The example site, which the binary carries.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use include_dir::{Dir, File, include_dir};

static EXAMPLE: Dir = include_dir!("$CARGO_MANIFEST_DIR/runtime/example");

/// What an editor needs to check and complete scripts.
static EDITOR: Dir = include_dir!("$CARGO_MANIFEST_DIR/runtime/script/editor");

/// Writes the example site into a folder, unless that would replace a file.
pub(crate) fn write_example(dir: &Path) -> Result<()> {
    let mut files = Vec::new();
    collect(&EXAMPLE, &mut files);
    collect(&EDITOR, &mut files);
    // That file ties the built rules to this repository's sources.
    files.retain(|file| file.path() != Path::new("rules.sha256"));
    for file in &files {
        let path = dir.join(file.path());
        ensure!(!path.exists(), "{} exists already; choose another folder", path.display());
    }
    for file in files {
        let path = dir.join(file.path());
        std::fs::create_dir_all(path.parent().unwrap_or(dir))
            .and_then(|()| std::fs::write(&path, file.contents()))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    // An empty folder can be neither committed nor embedded.
    let exchange = dir.join("exchange");
    std::fs::create_dir_all(&exchange)
        .with_context(|| format!("cannot create {}", exchange.display()))
}

fn collect(dir: &'static Dir, files: &mut Vec<&'static File<'static>>) {
    files.extend(dir.files());
    dir.dirs().for_each(|inner| collect(inner, files));
}

//! Building a Python project, with componentize-py.

use std::io::ErrorKind;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::json;

use super::{KIT, WORK, unpack_sdk, write};
use crate::codec::text;
use crate::deploy::RuleFile;
use crate::site::check_name;

const INSTALL: &str = "pip install componentize-py==0.25.1";

/// The module in which componentize-py looks for the exports.
const ENTRY: &str = "_linegate_entry";

pub(super) fn build(dir: &Path, source: &Path) -> Result<RuleFile> {
    let shown = source.display();
    let name = source.file_stem().unwrap_or_default().to_string_lossy();
    check_name(&name).map_err(|why| anyhow!("{shown}: {why}"))?;
    let bytes = std::fs::read(source).with_context(|| format!("cannot read {shown}"))?;
    let code = text::source(&bytes).map_err(|why| anyhow!("{shown}: {why}"))?;

    let work = dir.join(WORK);
    // Another version of linegate may have left files that this one does not have.
    for folder in
        ["sdk", "python", "bindings"].map(|it| work.join(it)).iter().filter(|it| it.exists())
    {
        std::fs::remove_dir_all(folder)
            .with_context(|| format!("cannot remove {}", folder.display()))?;
    }
    unpack_sdk(&work.join("sdk"))?;
    for file in KIT.get_dir("python/linegate").into_iter().flat_map(|it| it.files()) {
        write(&work.join(file.path()), file.contents())?;
    }
    // The source is handed over as text, because a rule's name need not be a module's.
    let arguments = format!("{}, {}", json!(name), json!(code));
    let entry =
        format!("from linegate._component import load\n\nglobals().update(load({arguments}))\n");
    write(&work.join(format!("python/{ENTRY}.py")), entry)?;

    // The component gets bindings of its own. These are for editors.
    componentize(&work, &["bindings", "bindings"])?;
    let paths = ["--python-path", "python", "--python-path", ".."];
    let rest = ["--output", "built.wasm", ENTRY];
    componentize(&work, &[&["componentize"], &paths[..], &rest].concat())
        .with_context(|| format!("cannot build {shown}"))?;
    let built = work.join("built.wasm");
    let component = std::fs::read(&built).context("componentize-py made no component")?;
    std::fs::remove_file(built)?;
    RuleFile::new(&name, component)
}

fn componentize(work: &Path, args: &[&str]) -> Result<()> {
    let mut command = Command::new("componentize-py");
    command.current_dir(work).args(["--quiet", "--wit-path", "sdk/wit", "--world", "latest"]);
    let output = match command.args(args).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!("componentize-py is not on the PATH; run `{INSTALL}`")
        }
        output => output.context("cannot run componentize-py")?,
    };
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "componentize-py failed:\n{}", python_part(&said));
    Ok(())
}

/// The traceback of the rule's own code, if there is one, without that of the tool around it.
fn python_part(said: &str) -> &str {
    let Some((_, inner)) = said.split_once(", in load\n") else { return said.trim() };
    let inner = inner.find("  File \"").map_or(inner, |start| &inner[start..]);
    inner.split("\nCaused by:").next().unwrap_or(inner).trim_end()
}

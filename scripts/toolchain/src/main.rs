//! What `scripts/build` cannot do in a shell.
//!
//! `toolchain component MODULE OUTPUT` wraps a module as a component, and `toolchain archive OUTPUT
//! FILE...` packs files. With any other arguments it is cargo's `RUSTC_WRAPPER`, and keeps the
//! place of the checkout out of the compiled rules.

use std::path::Path;
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result, bail};

fn main() -> Result<ExitCode> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    match arguments.as_slice() {
        [command, module, output] if command == "component" => {
            component(module, output).with_context(|| format!("cannot wrap {module}"))?;
            Ok(ExitCode::SUCCESS)
        }
        [command, output, files @ ..] if command == "archive" => {
            archive(output, files).with_context(|| format!("cannot write {output}"))?;
            Ok(ExitCode::SUCCESS)
        }
        [rustc, arguments @ ..] => compile(rustc, arguments),
        [] => bail!("run scripts/build, which calls this program"),
    }
}

fn component(module: &str, output: &str) -> Result<()> {
    let mut encoder = wit_component::ComponentEncoder::default();
    let component = encoder.validate(true).module(&fs::read(module)?)?.encode()?;
    // A gateway may be watching the folder, and an unchanged rule is no news to it.
    if fs::read(output).ok().as_ref() != Some(&component) {
        fs::write(output, component).with_context(|| format!("cannot write {output}"))?;
    }
    Ok(())
}

/// The same text gives the same bytes, whatever the files' times, owners and line ends.
fn archive(output: &str, files: &[String]) -> Result<()> {
    let packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    let mut archive = tar::Builder::new(packer);
    for file in files {
        let text = fs::read_to_string(file).with_context(|| format!("cannot read {file}"))?;
        let text = text.replace('\r', "");
        let mut header = tar::Header::new_gnu();
        header.set_size(text.len() as u64);
        header.set_mode(0o644);
        archive.append_data(&mut header, file, text.as_bytes())?;
    }
    Ok(fs::write(output, archive.into_inner()?.finish()?)?)
}

/// Cargo hashes the absolute path of a crate outside the workspace, such as the SDK, into
/// `-C metadata`, and that decides the order of functions. So our crates get their name instead.
fn compile(rustc: &str, arguments: &[String]) -> Result<ExitCode> {
    let mut command = Command::new(rustc);
    let folder = env::var("CARGO_MANIFEST_DIR").unwrap_or_default();
    let package = env::var("CARGO_PKG_NAME").unwrap_or_default();
    let version = env::var("CARGO_PKG_VERSION").unwrap_or_default();
    let root = env::var("LINEGATE_ROOT").context("scripts/build sets LINEGATE_ROOT")?;
    let ours = Path::new(&folder).starts_with(root);
    for argument in arguments {
        if ours && argument.starts_with("metadata=") {
            command.arg(format!("metadata={package}"));
        } else {
            command.arg(argument);
        }
    }
    if !folder.is_empty() && arguments.iter().any(|argument| argument.starts_with("wasm32-")) {
        // The last prefix that fits wins. The standard library reaches outside its own folder.
        let parent = Path::new(&folder).parent().unwrap_or(Path::new(&folder)).display();
        command.arg(format!("--remap-path-prefix={parent}=."));
        let name = if ours { package } else { format!("{package}-{version}") };
        command.arg(format!("--remap-path-prefix={folder}={name}"));
    }
    let status = command.status().with_context(|| format!("cannot run {rustc}"))?;
    Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

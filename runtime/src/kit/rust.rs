//! Building a Rust project, with cargo.

use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::unpack_sdk;
use crate::deploy::RuleFile;

/// The project's own copy of the SDK.
pub(super) const SDK: &str = "sdk";

const WASM: &str = "wasm32-unknown-unknown";

pub(super) fn build(dir: &Path) -> Result<RuleFile> {
    let manifest = dir.join("Cargo.toml");
    let read = || anyhow::Ok(std::fs::read_to_string(&manifest)?.parse::<toml::Table>()?);
    let table = read().with_context(|| format!("cannot read {}", manifest.display()))?;
    let name = table.get("package").and_then(|package| package.get("name")?.as_str());
    let name = name.context("Cargo.toml names no package; build in the folder of one rule")?;
    let sdk =
        table.get("dependencies").and_then(|it| it.get("linegate-sdk")?.get("path")?.as_str());
    if sdk.is_some_and(|path| Path::new(path).starts_with(SDK)) && !dir.join(SDK).exists() {
        unpack_sdk(&dir.join(SDK))?;
    }

    let (mut cargo, sysroot) = compiler(dir)?;
    let target = match env::var_os("CARGO_TARGET_DIR").filter(|it| !it.is_empty()) {
        Some(target) => std::path::absolute(target)?,
        None => dir.join("target"),
    };
    let output = cargo
        .current_dir(dir)
        .args(["--lib", "--release", "--target", WASM, "--message-format=json-render-diagnostics"])
        .env("CARGO_TARGET_DIR", &target)
        .env("CARGO_ENCODED_RUSTFLAGS", flags(&sysroot, &target))
        .stderr(Stdio::inherit())
        .output()
        .context("cannot run cargo")?;
    ensure!(output.status.success(), "cargo could not build {name}; its errors are above");

    let module = module(&String::from_utf8_lossy(&output.stdout)).context(
        "cargo made no module; give [lib] in Cargo.toml `crate-type = [\"cdylib\", \"rlib\"]`",
    )?;
    let wrap = || {
        let mut encoder = wit_component::ComponentEncoder::default();
        encoder.validate(true).module(&std::fs::read(&module)?)?.encode()
    };
    RuleFile::new(name, wrap().with_context(|| format!("cannot make a component of {module}"))?)
}

/// The module among cargo's messages. The package itself is the last artifact.
fn module(messages: &str) -> Option<String> {
    let mut messages =
        messages.lines().rev().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let last = messages.find(|message| message["reason"] == "compiler-artifact")?;
    let mut files = last["filenames"].as_array()?.iter().filter_map(Value::as_str);
    files.find(|file| file.ends_with(".wasm")).map(Into::into)
}

/// The user's flags, and those that keep local paths out of panic messages. Cargo names the
/// project's own files by relative paths, so projects that share a target folder share the flags.
fn flags(sysroot: &Path, target: &Path) -> String {
    let mut flags: Vec<String> = match env::var("CARGO_ENCODED_RUSTFLAGS") {
        Ok(flags) => flags.split_terminator('\x1f').map(Into::into).collect(),
        Err(_) => {
            env::var("RUSTFLAGS").unwrap_or_default().split_whitespace().map(Into::into).collect()
        }
    };
    let home = env::var_os("CARGO_HOME").map(PathBuf::from);
    let home = home.or_else(|| Some(env::home_dir()?.join(".cargo")));
    for (path, name) in
        [(Some(sysroot), "rust"), (home.as_deref(), "cargo"), (Some(target), "target")]
    {
        flags.extend(path.map(|path| format!("--remap-path-prefix={}={name}", path.display())));
    }
    flags.join("\x1f")
}

/// `cargo build` and its sysroot: with rustup's target, or else with Debian's compiler, which
/// builds the standard library from source.
fn compiler(dir: &Path) -> Result<(Command, PathBuf)> {
    let ask = |program: &OsStr, args: &[&str]| {
        let output = Command::new(program).args(args).current_dir(dir).output().ok()?;
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
    };
    let sysroot = |rustc: &OsStr| ask(rustc, &["--print", "sysroot"]).map(PathBuf::from);
    let usual = sysroot(&env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()));
    let libraries = usual.as_ref().map(|sysroot| sysroot.join("lib/rustlib"));
    if let Some(sysroot) = usual.filter(|it| it.join("lib/rustlib").join(WASM).is_dir()) {
        let mut cargo = Command::new("cargo");
        cargo.arg("build");
        return Ok((cargo, sysroot));
    }

    let debian = || {
        let files = ask("dpkg".as_ref(), &["-L", "rustc-web", "cargo-web", "rust-web-src"])?;
        let find = |ending| files.lines().find(|file| file.ends_with(ending));
        let rustc = find("bin/rustc")?;
        let mut cargo = Command::new(find("bin/cargo")?);
        cargo.args(["build", "-Zbuild-std=std,panic_abort"]);
        cargo.env("RUSTC", rustc).env("RUSTC_BOOTSTRAP", "1");
        Some((cargo, sysroot(rustc.as_ref())?))
    };
    let Some((mut cargo, sysroot)) = debian() else {
        bail!(
            "there is no Rust compiler for WebAssembly; run `rustup target add {WASM}`, \
             or install Debian's rustc-web, cargo-web and rust-web-src"
        );
    };
    // Debian's packages bring no linker for WebAssembly, and rustup's toolchains do.
    const LINKER: &str = "CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER";
    if env::var_os(LINKER).is_none() {
        let hosts = libraries.and_then(|it| it.read_dir().ok()).into_iter().flatten().flatten();
        let linker = hosts.map(|host| host.path().join("bin/rust-lld")).find(|it| it.exists());
        let mend = || {
            format!("there is no rust-lld; put rustup's rustc first on the PATH, or set {LINKER}")
        };
        cargo.env(LINKER, linker.with_context(mend)?);
    }
    Ok((cargo, sysroot))
}

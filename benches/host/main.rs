//! The host's benchmarks. Each checks its result before it is timed.

mod area;
mod codecs;
#[path = "../common.rs"]
mod common;
mod rules;

use std::path::{Path, PathBuf};
use std::process::Command;

/// Not the system's temporary folder, which may be in memory and make a sync free.
const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

fn repo(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn linegate(dir: &Path, args: &[&str]) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_linegate"));
    let output = command.current_dir(dir).env("XDG_CACHE_HOME", SCRATCH).args(args).output();
    let output = output.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

fn main() {
    let mut criterion = common::criterion();
    codecs::all(&mut criterion);
    rules::all(&mut criterion);
    area::all(&mut criterion);
    criterion.final_summary();
}

//! The rule of `tests/guests/oven`, built with Debian's C compiler and C library.

use std::fs;
use std::process::Command;

use wit_component::{ComponentEncoder, StringEncoding, embed_component_metadata};

use super::repo;

const ADAPTER: &str = "node_modules/@bytecodealliance/jco/lib/wasi_snapshot_preview1.reactor.wasm";

pub fn oven(flags: &[&str]) -> Vec<u8> {
    let dir = tempfile::tempdir().unwrap();
    let output = dir.path().join("oven.wasm");
    let mut clang = Command::new("clang-19");
    clang.args(["--target=wasm32-wasi", "--sysroot=/usr", "-mexec-model=reactor", "-g"]);
    clang.args(flags).arg(repo("tests/guests/oven/oven.c")).arg("-o").arg(&output);
    assert!(clang.status().expect("tests/install installs clang-19").success());

    // The contract comes from the binary, as a vendor's would.
    assert!(
        super::linegate()
            .current_dir(&dir)
            .args(["rule", "wit"])
            .output()
            .unwrap()
            .status
            .success()
    );
    fs::copy(repo("tests/guests/oven/oven.wit"), dir.path().join("wit/oven.wit")).unwrap();
    let mut resolve = wit_parser::Resolve::default();
    let (package, _) = resolve.push_dir(dir.path().join("wit")).unwrap();
    let world = resolve.select_world(&[package], Some("oven")).unwrap();
    let mut module = fs::read(output).unwrap();
    embed_component_metadata(&mut module, &resolve, world, StringEncoding::UTF8, false).unwrap();

    let mut encoder = ComponentEncoder::default();
    // The adapter names a later patch version of the sockets, and both are to be imported.
    encoder.merge_imports_based_on_semver(false);
    encoder.validate(true).module(&module).unwrap();
    encoder.adapter("wasi_snapshot_preview1", &fs::read(repo(ADAPTER)).unwrap()).unwrap();
    encoder.encode().unwrap()
}

//! The serving gateway's peak memory for an import of a million cells, against that for 100,000.
//! It reads `/proc`, so it needs Linux.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

/// Not the system's temporary folder, which may be in memory.
const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

const SITE: &str = r#"
admin.listen = "127.0.0.1:0"
areas.battery.rules = ["bindcode-mixing"]
rules.bindcode-mixing = { read = ["trays"], write = ["cells"] }
"#;

fn linegate(site: &Path, args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_linegate"));
    command.current_dir(site).args(args);
    command
}

fn write_site(site: &Path, rows: u32) -> std::io::Result<()> {
    let rule = "rules/bindcode-mixing.wasm";
    fs::write(site.join("linegate.toml"), SITE)?;
    fs::create_dir(site.join("rules"))?;
    fs::copy(
        Path::new(env!("CARGO_MANIFEST_DIR")).join("runtime/example").join(rule),
        site.join(rule),
    )?;
    let mut file = BufWriter::new(File::create(site.join("cells.csv"))?);
    writeln!(file, "SerialNo,Status,BindCode")?;
    (0..rows).try_for_each(|row| writeln!(file, "C{row:012},1,P0001"))?;
    file.flush()
}

fn peak_kib(rows: u32) -> u32 {
    let folder = tempfile::tempdir_in(SCRATCH).unwrap();
    let site = folder.path();
    write_site(site, rows).unwrap();
    // The first command compiles the rule, whose memory would otherwise hide the import's.
    assert!(linegate(site, &["state", "list"]).output().unwrap().status.success());
    let mut gateway =
        linegate(site, &["run"]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while !site.join("data/gateway.json").exists() {
        assert!(gateway.try_wait().unwrap().is_none(), "the gateway did not start");
        std::thread::sleep(Duration::from_millis(100));
    }
    let imported = linegate(site, &["import", "cells", "cells.csv"]).output();
    let status = fs::read_to_string(format!("/proc/{}/status", gateway.id()));
    gateway.kill().and_then(|()| gateway.wait()).unwrap();

    let imported = imported.unwrap();
    let said =
        String::from_utf8_lossy(&imported.stdout) + String::from_utf8_lossy(&imported.stderr);
    assert_eq!(said, format!("Imported {rows} rows into cells.\n"));
    let status = status.unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    peak.trim().trim_end_matches(" kB").parse().unwrap()
}

fn main() {
    let [small, large] = [100_000, 1_000_000].map(peak_kib);
    let ratio = f64::from(large) / f64::from(small);
    println!("100,000 rows: {small} KiB. 1,000,000 rows: {large} KiB. Ratio: {ratio:.2}");
    assert!(ratio <= 2.0, "a million rows take more than twice the memory");
}

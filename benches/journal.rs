//! Whether a search costs what its answer costs: the same questions, put to a journal of one
//! million entries and to one of ten million. Each is asked in a process of its own, whose peak
//! memory Linux tells.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use linegate::internals::{LongJournal, Question};

const SIZES: [u64; 2] = [1_000_000, 10_000_000];
const QUESTIONS: [Question; 3] =
    [Question::AnHour, Question::LastFiveOfALink, Question::AboutATray];
const RUNS: usize = 7;

/// Prints the seconds that one question takes, and the process's peak memory in KiB.
fn ask(path: &str, size: &str, question: &str) -> Result<()> {
    let (journal, question) = (LongJournal(size.parse()?), QUESTIONS[question.parse::<usize>()?]);
    let began = Instant::now();
    journal.ask(Path::new(path), question)?;
    let seconds = began.elapsed().as_secs_f64();
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no peak")?;
    println!("{seconds} {}", peak.trim_end_matches("kB").trim());
    Ok(())
}

fn measure(path: &Path, size: u64, question: usize) -> Result<(f64, f64)> {
    let mut command = Command::new(std::env::current_exe()?);
    let output =
        command.arg("ask").arg(path).args([size.to_string(), question.to_string()]).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let printed = String::from_utf8(output.stdout)?;
    let (seconds, kib) = printed.trim().split_once(' ').context("no figures")?;
    Ok((seconds.parse()?, kib.parse()?))
}

fn main() -> Result<()> {
    if let [_, verb, path, size, question] = &Vec::from_iter(std::env::args())[..]
        && verb == "ask"
    {
        return ask(path, size, question);
    }
    let dir = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let paths = SIZES.map(|size| dir.path().join(format!("{size}.db")));
    for (size, path) in SIZES.into_iter().zip(&paths) {
        LongJournal(size).write(path)?;
        println!("{size} entries: {} MB", path.metadata()?.len() / 1_000_000);
    }
    for (place, question) in QUESTIONS.iter().enumerate() {
        // The sizes take turns, and the fastest run of each counts, since other work only adds.
        let mut best = [(f64::INFINITY, 0.0); 2];
        for run in 0..2 * RUNS {
            let measured = measure(&paths[run % 2], SIZES[run % 2], place)?;
            if measured.0 < best[run % 2].0 {
                best[run % 2] = measured;
            }
        }
        let [(short, small), (long, large)] = best;
        println!(
            "{question:?}: {:.1} and {:.1} ms, {:.2} times; {small} and {large} KiB, {:.2} times",
            short * 1e3,
            long * 1e3,
            long / short,
            large / small
        );
    }
    Ok(())
}

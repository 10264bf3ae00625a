//! Each row counts once, whatever befalls the gateway, the share or the rule.

use std::fs::{File, OpenOptions};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nix::sys::signal::Signal;
use nix::sys::stat::Mode;

use super::*;

/// Kills the gateway at random while `write` is called with 1, 2, 3… Returns the last number.
fn kill_while_writing(site: &Site, kills: u32, write: impl Fn(u32) + Sync) -> u32 {
    site.start().stop();
    let stopped = AtomicBool::new(false);
    let mut written = 0;
    for _ in 0..kills {
        let gateway = site.start();
        stopped.store(false, Ordering::Relaxed);
        // The writer runs flat out at the start and up to the kill. The rest between the two keeps
        // what a fast disk takes within what a debug build can read.
        for is_last in [false, true] {
            let rest = Duration::from_millis(fastrand::u64(..if is_last { 20 } else { 300 }));
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    let most = written + if is_last { 1_000 } else { 100 };
                    while written < most && !stopped.load(Ordering::Relaxed) {
                        written += 1;
                        write(written);
                    }
                });
                std::thread::sleep(rest);
                if is_last {
                    gateway.signal(Signal::SIGKILL);
                    stopped.store(true, Ordering::Relaxed);
                }
            });
        }
    }
    written
}

fn append(path: &std::path::Path, header: &str, row: &str) {
    let mut file = OpenOptions::new().create(true).append(true).open(path).unwrap();
    let header = if file.metadata().unwrap().len() == 0 { header } else { "" };
    file.write_all(format!("{header}{row}").as_bytes()).unwrap();
}

#[test]
fn fifty_kills_lose_and_repeat_no_row() {
    let site = site();
    site.set("links.cable = { poll = '1ms', settle = '20ms' }");
    let path = |name: &str| site.path(&format!("exchange/{name}.csv"));
    let written = kill_while_writing(&site, 50, |number| {
        // The gateway may have taken either file.
        let _ = fs::rename(path("production"), path("production_client"));
        let _ = fs::rename(path("subfeedback"), path("subfeedback_client"));
        append(&path("production_client"), HEADER, &counts("J", number..=number));
        let serial = format!("J;2024-04-10T08:00:00;{number}\r\n");
        append(&path("subfeedback_client"), "JobName;Timestamp;JobPositionName\r\n", &serial);
        fs::rename(path("subfeedback_client"), path("subfeedback")).unwrap();
        fs::rename(path("production_client"), path("production")).unwrap();
    });
    let _gateway = site.start();
    wait_until_taken(&site);
    let journal = site.journal();
    for (report, field) in [("production", "value"), ("subfeedback", "serial")] {
        let read = journal.iter().filter_map(|entry| entry["payload"][report][field].as_str());
        assert!(read.map(|number| number.parse::<u32>().unwrap()).eq(1..=written), "{report}");
    }
    assert_eq!(site.get("jobs", "J")["count"], written);
}

#[test]
fn identical_files_under_the_clients_name_each_count_through_kills() {
    let site = site();
    site.set("links.cable = { claim = 'client', poll = '1ms', settle = '1ms' }");
    let (file, offered) =
        (HEADER.to_owned() + &row("J", 0, 6, "", "").repeat(3), std::sync::Mutex::new(0));
    kill_while_writing(&site, 10, |_| {
        std::thread::sleep(Duration::from_millis(1));
        if !site.path("exchange/production.csv").exists() {
            site.write("exchange/production.csv", &file);
            *offered.lock().unwrap() += 3;
        }
    });
    let _gateway = site.start();
    wait_until_taken(&site);
    assert_eq!(site.get("jobs", "J")["pauses"], *offered.lock().unwrap());
}

#[test]
fn the_machines_own_file_is_left_alone() {
    let site = site();
    site.write("exchange/production_client.csv", HEADER.to_owned() + &counts("J", 9..=9));
    site.write("exchange/production.csv", HEADER.to_owned() + &counts("J", 1..=1));
    let _gateway = site.start();
    wait_until("the report to go", || files(&site, "exchange") == ["production_client.csv"]);
    assert_eq!(counted(&site), [1]);
}

/// A site whose gateway has read two rows of a file and the start of a third.
fn half_read(claim: &str) -> (Site, File) {
    let site = site();
    site.set(&format!("links.cable = {{ claim = '{claim}', settle = '1h' }}"));
    site.write(
        "exchange/production.csv",
        [HEADER, &counts("J", 1..=2), "J;2024-04-10T08:00:00;1;;3"].concat(),
    );
    let handle =
        OpenOptions::new().append(true).open(site.path("exchange/production.csv")).unwrap();
    let gateway = site.start();
    wait_until("two rows", || counted(&site) == [1, 2]);
    drop(gateway);
    (site, handle)
}

#[test]
fn rows_written_through_an_open_handle_count_and_keep_their_order() {
    let (site, mut handle) = half_read("own");
    site.write("exchange/production.csv", HEADER.to_owned() + &counts("J", 31..=31));
    let _gateway = site.start();
    wait_until("the next file to be claimed", || !site.path("exchange/production.csv").exists());
    handle.write_all(b"0;;\r\n").unwrap();
    wait_until("all rows", || counted(&site) == [1, 2, 30, 31]);
}

#[test]
fn a_position_outlasts_a_share_that_is_gone_or_looks_empty() {
    for claim in ["own", "client"] {
        let (site, mut handle) = half_read(claim);
        handle.write_all(b";;").unwrap();
        fs::rename(site.path("exchange"), site.path("unmounted")).unwrap();
        site.set("links.cable.settle = '100ms'");
        let gateway = site.start();
        gateway.wait_for_log("link cable is down: cannot read the folder");
        hand_in(&site, "production.csv", HEADER.to_owned() + &counts("J", 1..=1));
        gateway.wait_for_log("link cable is up");
        wait_until("the share", || {
            fs::remove_dir_all(site.path("exchange/.read")).is_ok()
                && fs::rename(site.path("unmounted"), site.path("exchange")).is_ok()
        });
        wait_until_taken(&site);
        assert_eq!(counted(&site), [1, 2, 1, 3], "{claim}");
    }
}

#[test]
fn a_position_is_never_applied_to_another_file() {
    for (claim, expected) in [("client", &[1, 2, 5, 6, 7, 8][..]), ("own", &[1, 2])] {
        let (site, _) = half_read(claim);
        site.set("links.cable.settle = '100ms'");
        let name = files(&site, "exchange").remove(0);
        assert_eq!(name == "production_client.csv", claim == "client");
        site.write(&format!("exchange/{name}"), HEADER.to_owned() + &counts("J", 5..=8));
        let _gateway = site.start();
        wait_until_taken(&site);
        assert_eq!(counted(&site), expected);
        if claim == "own" {
            wait_for("an alarm", || site.alarm("changed after its rows up to line 3 were counted"));
        }
    }
}

#[test]
fn rows_wait_for_a_rule_that_is_missing() {
    let site = site();
    fs::write(site.path("rules/cable-report.wasm"), "broken").unwrap();
    site.write(
        "exchange/production.csv",
        HEADER.to_owned() + &row("J", 0, 6, "", "").repeat(10_050),
    );
    let gateway = site.start();
    gateway.wait_for_log("10000 events are parked");
    site.add_stock("cable-report");
    wait_until_taken(&site);
    wait_until("every row", || site.get("jobs", "J")["pauses"] == 10_050);
}

#[test]
fn a_share_that_hangs_holds_up_nothing_else() {
    let site = site();
    // Opening a pipe that nobody writes to never returns, as on a dead share.
    site.write("exchange/set-aside/production.linegate-1.csv", "");
    let note = site.path("exchange/set-aside/production.linegate-1.txt");
    nix::unistd::mkfifo(&note, Mode::S_IRWXU).unwrap();
    let gateway = site.start();
    gateway.wait_for_log("exchange does not answer");
    gateway.send("cables", "serials-checked", json!({ "job": "J" })).unwrap();
    gateway.stop();
}

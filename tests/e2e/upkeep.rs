//! Bad disks, clocks and files, and months of running.

use std::fs;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use crate::support::{Gateway, Site, assert_has, repo, wait_until};

/// A gateway under `tests/shim/faults.c`.
pub(crate) fn fragile(site: &Site) -> Gateway<'_> {
    let shim = site.path("faults.so");
    let mut compile = Command::new("cc");
    compile
        .args(["-shared", "-fPIC", "-Wall", "-Werror", "-o"])
        .arg(&shim)
        .arg(repo("tests/shim/faults.c"));
    assert!(compile.status().unwrap().success());
    let mut run = site.command(&["run"]);
    run.env("LD_PRELOAD", shim);
    let gateway = Gateway::spawn(site, run);
    // The first token is written once the gateway serves, and must not meet a test's fault.
    wait_until("the tokens", || site.path("data/tokens.json").exists());
    gateway
}

fn add() -> Value {
    json!({ "Steps": [{ "do": "add", "table": "t", "key": "n" }] })
}

#[test]
fn the_api_answers_while_a_new_token_waits_for_the_disk() {
    let site = Site::probe();
    let gateway = fragile(&site);
    site.write("stalled", "");
    std::thread::scope(|scope| {
        let making = scope.spawn(|| site.run(&["token", "new", "ada"]));
        wait_until("the stall", || site.path("waiting").exists());
        let answer = gateway.api().try_send("GET", "/api/v1/tokens", b"");
        fs::remove_file(site.path("stalled")).unwrap();
        assert!(!answer.unwrap().body.contains("ada"));
        making.join().unwrap();
    });
    assert_has(site.run(&["token", "list"]), "ada");
}

#[test]
fn a_full_disk_or_a_failed_sync_acknowledges_nothing_and_mends_by_itself() {
    for (flag, words) in [("full", "disk is full"), ("unsynced", "disk I/O error")] {
        let site = Site::probe();
        let gateway = fragile(&site);
        let (mut mom, health) =
            (gateway.mom(), || gateway.api().send("GET", "/healthz", b"").status);
        mom.accepted("Probe", add());

        site.write(flag, "");
        for request in [add(), json!({}), add()] {
            assert_has(mom.refused("Probe", request), words);
        }
        assert_eq!(mom.send("POST", "/api/MachineIntegration/Probe", b"{}").status, 503);
        assert_has(&site.alarm(words).unwrap()["message"], "line.db");
        assert_eq!(health(), 503);

        fs::remove_file(site.path(flag)).unwrap();
        wait_until("the recovery", || health() == 200);
        assert_eq!(mom.accepted("Probe", add())["Results"][0], 2);
        drop(gateway);
        assert_eq!(site.get("t", "n"), 2);
        assert!(site.alarm("events were refused for a time").is_some());
    }
}

#[test]
fn a_clock_that_is_set_raises_an_alarm_no_later_than_the_tray_that_it_releases() {
    let site = Site::example(&["battery"]);
    let gateway = fragile(&site);
    let tray = json!({ "TrayBarcode": "T1", "SerialNos": [{ "SerialNo": "DEMO0001" }] });
    let mut mom = gateway.mom();
    mom.accepted("AgingInput", tray.clone());
    site.write("skew", "-7200");
    mom.refused("AgingOutput", tray.clone());
    assert!(site.alarm("set back by 2h").is_some());

    site.write("skew", "90000");
    mom.accepted("AgingOutput", tray);
    let journal = site.journal();
    let last =
        |text: &str| journal.iter().rposition(|entry| entry.to_string().contains(text)).unwrap();
    assert!(last("set forward by 1day 3h") < last("AgingOutput"));

    drop(gateway);
    for (skew, words) in
        [("0", "behind where it was in the last run"), ("7230", "was stopped for 2h")]
    {
        site.write("skew", skew);
        let _gateway = fragile(&site);
        wait_until(words, || site.alarm(words).is_some());
    }
}

#[test]
fn a_database_that_is_damaged_gone_or_newer_is_named_and_left_as_it_is() {
    let site = Site::probe();
    site.run(&["state", "put", "t", "k", "1"]);
    let path = site.path("data/line.db");
    let sound = fs::read(&path).unwrap();
    let with = |at: usize, bytes: &[u8]| [&sound[..at], bytes, &sound[at + bytes.len()..]].concat();
    for (bytes, words) in [
        (with(0, b"not SQLite"), "not a database"),
        (with(4096, &[0xff; 64]), "it is damaged"),
        (sound[..sound.len() / 2].to_vec(), "malformed"),
        (with(60, &[0, 0, 0, 99]), "it has format 99"),
        (Vec::new(), "missing or empty"),
    ] {
        fs::write(&path, &bytes).unwrap();
        let why = site.fail(&["run"]);
        assert!(why.contains("line.db") && why.contains(words), "{why}");
        assert_has(site.fail(&["check"]), "line.db");
        assert!(fs::read(&path).unwrap() == bytes, "{words}");
    }
    fs::remove_file(&path).unwrap();
    assert_has(site.fail(&["state", "list", "t"]), "line.made to start the area afresh");
    fs::remove_file(site.path("data/line.made")).unwrap();
    assert_eq!(site.get("t", "k"), Value::Null);
}

#[test]
fn a_database_that_a_crash_has_left_is_judged_with_its_log_and_not_changed() {
    for (change, words) in [
        ("PRAGMA user_version = 99", "it has format 99"),
        (
            "UPDATE journal SET entry = '{' WHERE seq = 2; REPLACE INTO marks VALUES ('recent', '1')",
            "journal entry 2 is damaged",
        ),
    ] {
        let site = Site::probe();
        site.run(&["state", "put", "t", "k", "1"]);
        let paths = ["data/line.db", "data/line.db-wal"].map(|file| site.path(file));
        let read = || paths.each_ref().map(|path| fs::read(path).unwrap());
        let database = rusqlite::Connection::open(&paths[0]).unwrap();
        database.execute_batch(change).unwrap();
        let left = read();
        drop(database);
        paths.iter().zip(&left).for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
        for command in [&["run"][..], &["check"], &["backup", "site.tar.gz"]] {
            assert_has(site.fail(command), words);
            assert!(read() == left, "{command:?} after {change}");
        }
    }
}

#[test]
fn a_retention_size_needs_its_unit() {
    let site = Site::probe();
    for size in ["20", "'20'", "'0GB'", "'999kB'"] {
        site.set(&format!("areas.line.retention.size = {size}"));
        assert_has(site.fail(&["check"]), "under 1MB");
    }
    site.set("areas.line.retention.size = '1MB'").run(&["check"]);
}

#[test]
fn retention_forgets_the_oldest_entries_by_age_and_by_size() {
    for (limit, left) in [("age = '1s'", 1000..1260), ("size = '4MB'", 1010..2300)] {
        let site = Site::probe();
        let gateway = site.start();
        let mut mom = gateway.mom();
        for number in 0..2500 {
            let steps = json!([{ "do": "add", "table": "t", "key": "n" }, { "do": "about", "id": number.to_string() }]);
            let padding = String::from_iter((0..2500).map(|_| fastrand::alphanumeric()));
            mom.accepted("Probe", json!({ "Steps": steps, "Padding": padding }));
        }
        assert_eq!(site.records(&["journal", "--about", "0"]).len(), 1);
        site.set(&format!("areas.line.retention = {{ {limit} }}"));
        wait_until("the journal to shrink", || site.run(&["journal"]).lines().count() < left.end);
        gateway.stop();
        assert!(left.contains(&site.run(&["journal"]).lines().count()), "{limit}");
        assert_eq!(["0", "2499"].map(|id| site.records(&["journal", "--about", id]).len()), [0, 1]);
        assert_eq!((site.get("t", "n"), site.records(&["replay"])), (json!(2500), Vec::new()));
        assert_has(site.run(&["replay"]), "retention has deleted the entries before");
    }
}

#[test]
fn a_backup_made_under_load_restores_to_one_moment() {
    let site = Site::probe();
    site.set(
        r#"rules.probe.send = ["wire"]
        links.wire = { kind = "tcp", area = "line", listen = "127.0.0.1:0", framing.delimiter = "\r\n" }"#,
    );
    let gateway = site.start();
    let send = |text: &str, once: bool| json!({ "do": "send", "link": "wire", "text": text, "tag": text, "once": once });
    gateway.probe(json!([send("command", true), send("report", false)])).unwrap();
    site.write("data/fleet.json", "{}");
    let done = AtomicBool::new(false);
    let mut mom = gateway.mom();
    mom.accepted("Probe", add());
    let made = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                mom.accepted("Probe", add());
            }
        });
        let made = site.try_run(&["backup", "site.tar.gz"]);
        done.store(true, Ordering::Relaxed);
        made
    });
    made.unwrap();
    assert_has(site.fail(&["backup", "site.tar.gz"]), "exists already");
    assert_has(site.fail(&["restore", "site.tar.gz"]), "restore into an empty folder");

    let whole = fs::read(site.path("site.tar.gz")).unwrap();
    let copy = Site::bare();
    copy.write("cut.tar.gz", &whole[..whole.len() - 5]);
    assert_has(copy.fail(&["restore", "cut.tar.gz"]), "cannot restore cut.tar.gz");
    copy.run(&["restore", site.path("site.tar.gz").to_str().unwrap()]);
    assert_eq!(copy.get("t", "n"), copy.records(&["journal", "--link", "mom"]).len());
    assert_eq!(copy.read("data/fleet.json"), "{}");
    let restored = copy.start();
    assert_eq!(crate::support::Line::connect(restored.link("wire")).line(), "report");
    wait_until("the command's outcome", || copy.get("outcomes", "command") == "unknown");
}

#[test]
fn completions_name_the_commands() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert_has(Site::bare().run(&["completions", shell]), "rollback");
    }
}

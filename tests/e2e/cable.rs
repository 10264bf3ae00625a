//! Cable machines' reports, through a real folder.

mod files;
mod once;
mod unfinished;

use std::fs;

use serde_json::{Value, json};

use crate::support::{Gateway, Site, assert_has, wait_for, wait_until};

const HEADER: &str = "JobName;Timestamp;EventID;CableName;DataValue;Description;EventName\r\n";

fn site() -> Site {
    let site = Site::example(&["cables"]);
    site.set("links.cable = { poll = '20ms', settle = '100ms' }");
    site
}

/// A row of production.csv, at a second of one minute.
fn row(job: &str, second: u32, event: u32, value: &str, description: &str) -> String {
    format!("\"{job}\";2024-04-10T08:00:{second:02};{event};\"W1\";{value};\"{description}\";\r\n")
}

fn counts(job: &str, counts: std::ops::RangeInclusive<u32>) -> String {
    counts.map(|count| row(job, 0, 1, &count.to_string(), "")).collect()
}

/// The names of the files in a folder of the site.
fn files(site: &Site, folder: &str) -> Vec<String> {
    let files = fs::read_dir(site.path(folder)).unwrap().flatten();
    let files = files.filter(|file| !file.path().is_dir());
    files.map(|file| file.file_name().into_string().unwrap()).collect()
}

fn wait_until_taken(site: &Site) {
    // A listing can miss a file that is being renamed.
    wait_until("the folder to be empty", || (0..3).all(|_| files(site, "exchange").is_empty()));
}

fn hand_in(site: &Site, name: &str, contents: impl AsRef<[u8]>) {
    site.write(&format!("exchange/{name}"), contents);
    wait_until_taken(site);
}

/// The rows of a report that the rules have had.
fn rows(site: &Site, report: &str) -> Vec<Value> {
    let entries = site.journal().into_iter();
    let entries = entries.filter(|entry| entry["event"] == report && entry["verdict"] == "next");
    entries.map(|mut entry| entry["payload"][report].take()).collect()
}

fn counted(site: &Site) -> Vec<u32> {
    let rows = rows(site, "production");
    rows.iter().map(|row| row["value"].as_str().unwrap().parse().unwrap()).collect()
}

fn job(site: &Site, name: &str) -> Value {
    let job = site.get("jobs", name);
    let fields = ["state", "count", "material_mm", "lots", "operator", "pauses", "abort_reason"];
    fields.iter().map(|field| job[field].clone()).collect()
}

#[test]
fn two_new_jobs_give_two_records_and_a_serial_leads_to_its_lot() {
    let site = site();
    let _gateway = site.start();
    // The serials come first, so no lot is known when they are read.
    let serials = "JobName;Timestamp;JobPositionName;CableName\r\n\
                   \"A/1\";2024-04-10T08:00:04;\"000417\";\"W1\"\r\n\
                   \"B (2)\";2024-04-10T08:00:15;\"000418\";\"W1\"\r\n";
    hand_in(&site, "SubFeedback.csv", serials);
    let report = [
        HEADER.into(),
        row("", 0, 0, "", ""),
        row("", 0, 3, "\"mara\"", ""),
        row("A/1", 1, 4, "", ""),
        row("A/1", 2, 5, "", ""),
        row("A/1", 2, 2, "\"LOT-7\"", ""),
        row("A/1", 4, 1, "1", ""),
        row("A/1", 5, 1, "2", ""),
        row("A/1", 5, 6, "", ""),
        row("A/1", 5, 6, "", ""),
        row("A/1", 6, 9, "2501,5", ""),
        row("A/1", 6, 8, "", ""),
        row("B (2)", 10, 4, "", ""),
        row("B (2)", 11, 5, "", ""),
        row("B (2)", 11, 2, "\"LOT-8\"", ""),
        row("B (2)", 15, 1, "30", ""),
        row("B (2)", 16, 9, "900.0", ""),
        row("B (2)", 16, 8, "", ""),
    ];
    hand_in(&site, "Production.CSV", report.concat());
    assert_eq!(job(&site, "A/1"), json!(["terminated", 2, 2501.5, ["LOT-7"], "mara", 2, null]));
    assert_eq!(job(&site, "B (2)"), json!(["terminated", 30, 900.0, ["LOT-8"], "mara", 0, null]));
    assert_eq!(site.get("serials", "B (2)/000418")["lot"], "LOT-8");
    let story = site.run(&["journal", "--about", "000417"]);
    assert!(
        story.contains("A/1") && story.contains("LOT-7") && !story.contains("LOT-8"),
        "{story}"
    );
    assert_has(site.run(&["journal", "--about", "000418", "--limit", "1"]), "LOT-8");

    hand_in(&site, "subfeedback.csv", serials.replace("000418", "000419"));
    assert_has(site.run(&["journal", "--about", "000419"]), "[000419, B (2), LOT-8]");
    assert!(site.alarm("serial 000417 was used twice in job A/1").is_some());
}

#[test]
fn a_job_is_resumed_after_the_machine_starts_again() {
    let site = site();
    site.set("rules.cable-report.settings.alive_within = '200ms'");
    let _gateway = site.start();
    let before = [
        HEADER.into(),
        row("J", 0, 4, "", ""),
        row("J", 1, 5, "", ""),
        row("J", 1, 2, "L1", ""),
        row("J", 2, 1, "40", ""),
        row("J", 3, 9, "4000", ""),
        row("J", 3, 7, "", "kein Material; Rolle leer"),
    ];
    hand_in(&site, "production.csv", before.concat());
    let reason = "kein Material; Rolle leer";
    assert_eq!(job(&site, "J"), json!(["aborted", 40, 4000.0, ["L1"], null, 0, reason]));
    let after = [
        HEADER.into(),
        row("", 20, 0, "", ""),
        row("j", 21, 4, "", ""),
        row("j", 22, 5, "", ""),
        row("j", 22, 2, "L2", ""),
        row("j", 23, 1, "100", ""),
        row("j", 24, 6, "", ""),
        row("j", 25, 9, "10000", ""),
        row("j", 25, 8, "", ""),
    ];
    hand_in(&site, "production.csv", after.concat());
    assert_eq!(job(&site, "J"), json!(["terminated", 100, 10000.0, ["L1", "L2"], null, 1, reason]));
    wait_for("the silence to be noticed", || site.alarm("no psAlive"));
}

#[test]
fn the_simulator_and_the_demo_play_jobs() {
    let site = site();
    let gateway = site.start();
    let said = site.run(&["sim", "cable", "--cables", "20", "--pace", "5ms"]);
    wait_until_taken(&site);
    let record = job(&site, said.split(' ').nth(1).unwrap());
    assert_eq!((&record[0], &record[1]), (&json!("terminated"), &json!(20)));
    let serial = said.trim().rsplit(' ').next().unwrap();
    assert_has(site.run(&["journal", "--about", serial]), record[3][1].as_str().unwrap());
    gateway.stop();

    let demo = Gateway::start(&site, &["demo", "--verbose", "--site", "."]);
    demo.wait_for_log("made 6 cables");
    wait_until("the demo's serials", || rows(&site, "subfeedback").len() >= 26);
    demo.stop();
}

#[test]
fn the_simulators_unkind_machines_lose_no_cable() {
    let site = site();
    let _gateway = site.start();
    for (writes, habits) in [("holds-open", "recounts,late-row"), ("copies", "recounts,twice")] {
        let flags = ["--cables", "4", "--pace", "200ms", "--writes", writes, "--habits", habits];
        let said = site.run(&[&["sim", "cable"][..], &flags].concat());
        let record = || site.get("jobs", said.split(' ').nth(1).unwrap());
        wait_until("the job's end", || record()["state"] == "terminated");
        wait_until_taken(&site);
        assert_eq!([&record()["count"], &record()["earlier_count"]], [2, 2]);
        assert_eq!(site.alarm("is the same file as").is_some(), habits.contains("twice"));
    }
}

#[test]
fn check_names_a_setting_that_cannot_work() {
    for (set, cause) in [
        ("links.cable.claim=server", "client"),
        ("links.cable.archive=exchange", "read again"),
        ("links.cable.encoding=ansi", "not a known encoding"),
        ("links.twin={kind='cable',area='cables',folder='exchange'}", "this folder too"),
    ] {
        assert_has(site().fail(&["check", "--set", set]), cause);
    }
}

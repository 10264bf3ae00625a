//! What each release left in `tests/releases/` still opens, reads and serves.

use std::collections::BTreeSet;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use crate::support::{Http, Line, Site, assert_has, repo, wait_for, wait_until};
use crate::upkeep::fragile;

const TOKEN: &str = "0000000000000000000000000000000000000000000000000000000000000000";
const YEAR_2200: u64 = 7_258_118_400_000;
const LABEL: &str = "LABEL T1";

fn releases() -> Vec<PathBuf> {
    let folders = fs::read_dir(repo("tests/releases")).unwrap().map(|it| it.unwrap().path());
    let releases = Vec::from_iter(folders.filter(|it| it.join("expected.json").exists()));
    assert!(releases.contains(&repo("tests/releases/0.1.0")));
    releases
}

/// A copy of a release's site, and the records that its commands printed then.
pub(crate) fn open(release: &Path) -> (Site, Map<String, Value>) {
    fn copy(from: &Path, name: &Path, site: &Site) {
        let path = from.join(name);
        match fs::read_dir(&path) {
            Ok(files) => files.for_each(|it| copy(from, &name.join(it.unwrap().file_name()), site)),
            Err(_) => site.write(name.to_str().unwrap(), fs::read(path).unwrap()),
        }
    }
    println!("Opening {}", release.display());
    let site = Site::new("");
    copy(&release.join("site"), Path::new(""), &site);
    (site, serde_json::from_slice(&fs::read(release.join("expected.json")).unwrap()).unwrap())
}

/// A later release may add fields to a record, and may change or drop none.
fn assert_kept(then: &Value, now: &Value, place: &str) {
    match (then, now) {
        (Value::Object(then), Value::Object(now)) => {
            for (name, then) in then {
                let now = now.get(name).unwrap_or_else(|| panic!("{place} has lost {name}"));
                assert_kept(then, now, &format!("{place}.{name}"));
            }
        }
        (Value::Array(then), Value::Array(now)) => {
            assert_eq!(then.len(), now.len(), "the length of {place}");
            for (index, (then, now)) in then.iter().zip(now).enumerate() {
                assert_kept(then, now, &format!("{place}[{index}]"));
            }
        }
        _ => assert_eq!(then, now, "{place}"),
    }
}

fn note(site: &Site, key: &str) -> Value {
    wait_for(key, || Some(site.get("notes", key)).filter(|it| !it.is_null()))
}

#[test]
fn everything_reads_back_as_its_release_printed_it() {
    for release in releases() {
        let (site, expected) = open(&release);
        site.run(&["check"]);
        for (command, then) in &expected {
            let now = site.records(&Vec::from_iter(command.split(' ')));
            assert_kept(then, &now.into(), command);
        }
    }
}

#[test]
fn the_first_journal_has_every_kind_of_payload_reply_effect_and_verdict() {
    let (_, expected) = open(&repo("tests/releases/0.1.0"));
    let entries = expected["journal"].as_array().unwrap();
    let kinds = |values: Vec<&Value>| {
        let names = values.into_iter().filter_map(|value| match value {
            Value::Object(case) => case.keys().next().map(String::as_str),
            other => other.as_str(),
        });
        Vec::from_iter(BTreeSet::from_iter(names)).join(" ")
    };
    let each = |pointer: &str| kinds(entries.iter().filter_map(|it| it.pointer(pointer)).collect());
    assert_eq!(
        each("/payload"),
        "alc edit frame http invalid link message migrate mom mom-upstream mqtt notice outcome \
         plc production secs start subfeedback timer"
    );
    assert_eq!(each("/reply"), "alc frame http json mom secs");
    assert_eq!(each("/verdict"), "answer defer forward next park refuse");
    assert_eq!(each("/settles/0/how"), "answer refuse resume");
    assert_eq!(
        each("/payload/outcome/outcome/status").to_lowercase(),
        "expired failed reply sent superseded unknown"
    );
    let effects = entries.iter().filter_map(|it| it["effects"].as_array()).flatten();
    assert_eq!(
        kinds(effects.map(|it| &it["body"]).collect()),
        "alc disconnect frame http mqtt plc secs"
    );
}

#[test]
fn the_old_rules_decide_the_old_events_as_they_did() {
    for release in releases() {
        let (site, _) = open(&release);
        let said = site.run(&["replay"]);
        let events = said.split("No difference in ").nth(1).unwrap_or_else(|| panic!("{said}"));
        assert!(events.split(' ').next().unwrap().parse::<u32>().unwrap() > 60, "{said}");
    }
}

#[test]
fn a_gateway_goes_on_where_the_release_stopped() {
    for release in releases() {
        let (site, expected) = open(&release);
        let gateway = fragile(&site);
        let version = || gateway.send("line", "version", json!({})).unwrap()["version"].take();
        assert_eq!(version(), "2.0.0");
        let mut scale = Line::connect(gateway.link("scale"));
        assert_eq!(scale.line(), "HELLO");
        assert_eq!(scale.ask("W,C3,300"), "ACK C3");
        assert_eq!(scale.ask("W,C4,501"), "NAK C4 over 500 g");

        for (password, found) in [("made-up", "password matched"), ("other", "password wrong")] {
            let fields = json!({ "EquipmentModel": 0, "EmployeeNo": "E1", "Password": password });
            assert_eq!(gateway.mom().accepted("EqptRun", fields)["MOMMessage"], found);
        }
        let mut viewer =
            Http::new(gateway.admin()).header("Authorization", &format!("Bearer {TOKEN}"));
        assert_eq!(viewer.send("GET", "/api/v1/overview", b"").status, 200);
        assert_has(site.run(&["alarms"]), "the oven is at 85 °C (1x, acknowledged by");

        assert_eq!(Line::connect(gateway.link("printer")).line(), LABEL);
        assert_eq!(note(&site, "outcome waiting"), "sent");

        assert_eq!(site.records(&["parked", "list"]).len(), 1);
        site.run(&["state", "put", "switches", "mended", "true"]);
        site.run(&["parked", "retry"]);
        let scanned = note(&site, "scanned");
        let time = expected["parked list"][0]["time"].as_str().unwrap();
        let time = time.parse::<jiff::Timestamp>().unwrap().as_millisecond();
        assert_eq!(scanned, json!({ "text": "ENGINE-7", "at": time }));

        let differences = |shadow: &Value| shadow["differences"].as_array().unwrap().len();
        wait_until("the shadow to find more", || {
            differences(&site.records(&["shadow"])[0]) > differences(&expected["shadow"][0])
        });
        site.run(&["rollback", "recorder"]);
        assert_eq!(version(), "1.0.0");

        assert_eq!(site.get("notes", "timer far"), Value::Null);
        site.write("skew", (YEAR_2200 / 1000).to_string());
        assert_eq!(note(&site, "timer far"), json!({ "due": YEAR_2200, "data": { "tray": "T1" } }));
        gateway.stop();
    }
}

/// The probe imports far more of the WIT than the site's compiled rule does.
#[test]
fn the_old_probe_links_and_runs() {
    for release in releases() {
        let (file, mut probe) = (fs::File::open(release.join("probe.wasm.gz")).unwrap(), vec![]);
        flate2::read::GzDecoder::new(file).read_to_end(&mut probe).unwrap();
        let site = Site::probe();
        site.write("rules/probe.wasm", probe);
        let put = json!([{ "do": "put", "table": "t", "key": "k", "value": [7] }]);
        site.start().probe(put).unwrap();
        assert_eq!(site.get("t", "k"), json!([7]));
    }
}

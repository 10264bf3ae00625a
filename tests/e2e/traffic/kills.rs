//! `LINEGATE_TEST_KILLS` and `LINEGATE_TEST_SEED` make a longer run, or another.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;

use super::{AREAS, Traffic, setting, site, swap};
use crate::support::{Site, assert_has, wait_until};

type Tables = BTreeMap<String, BTreeMap<String, Value>>;

#[test]
fn after_random_kills_all_that_was_acknowledged_is_there_and_nothing_is_half_applied() {
    let (kills, seed) = (setting("LINEGATE_TEST_KILLS", 12u64), setting("LINEGATE_TEST_SEED", 1));
    println!("LINEGATE_TEST_SEED={seed}");
    let (site, mut random) = (site(), fastrand::Rng::with_seed(seed));
    let traffic = Traffic::new(&site, Duration::from_millis(5), 10);
    let protocols = || {
        HashSet::<_>::from_iter(
            traffic.promised.lock().unwrap().iter().map(|(protocol, _)| *protocol),
        )
        .len()
    };
    traffic.play(|| {
        for kill in 0..kills {
            let gateway = site.start();
            wait_until("traffic on each protocol", || kill > 0 || protocols() == 5);
            swap(
                &site,
                random
                    .choice([
                        "bindcode-mixing",
                        "green-mode",
                        "error-proofing",
                        "alc-router",
                        "cable-report",
                    ])
                    .unwrap(),
                random.u64(..),
            );
            std::thread::sleep(Duration::from_millis(random.u64(..600)));
            // Once it is dead its ports may become another test's, where no machine must go.
            std::fs::remove_file(site.path("data/gateway.json")).unwrap();
            drop(gateway);
        }
    });
    let gateway = site.start();
    wait_until("the last report", || {
        let entries = || site.path("exchange").read_dir().unwrap().flatten();
        (0..3).all(|_| entries().all(|entry| entry.file_name() == ".read"))
    });
    gateway.stop();

    let mut marks = HashMap::new();
    AREAS.iter().for_each(|area| audit(&site, area, &mut marks));
    let promised = traffic.promised.into_inner().unwrap();
    for (protocol, mark) in &promised {
        assert_eq!(
            marks.get(mark),
            Some(&1),
            "seed {seed}: the times that {mark} of {protocol} took effect"
        );
    }
    assert_has(site.run(&["replay"]), "No difference in");
    println!(
        "seed {seed}: {kills} kills, and {} acknowledged messages are there once each",
        promised.len()
    );
}

/// Checks that an area's tables are exactly what its unbroken journal adds up to, and counts the
/// marks of the messages that were accepted.
fn audit(site: &Site, area: &str, marks: &mut HashMap<String, u32>) {
    let mut journal = site
        .command(&["journal", "--json", "--area", area])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut tables = Tables::new();
    for (line, seq) in BufReader::new(journal.stdout.take().unwrap()).lines().zip(1..) {
        let entry: Value = serde_json::from_str(&line.unwrap()).unwrap();
        assert!(entry["seq"] == seq && entry["verdict"] != "park", "{entry}");
        for write in entry["writes"].as_array().into_iter().flatten() {
            let (rows, key) = (
                tables.entry(write["table"].as_str().unwrap().into()).or_default(),
                write["key"].as_str().unwrap(),
            );
            let old = match write.get("new") {
                Some(new) => rows.insert(key.into(), new.clone()),
                None => rows.remove(key),
            };
            assert_eq!(old.as_ref(), write.get("old"), "{entry}");
        }
        assert_eq!(cells_by_trays(&tables), cells_by_placements(&tables), "after {entry}");
        if entry["verdict"] != "refuse" && entry["event"] != "outcome" {
            let mark =
                entry["payload"].to_string().split('~').nth(1).map(|number| format!("~{number}~"));
            mark.into_iter().for_each(|mark| *marks.entry(mark).or_default() += 1);
        }
    }
    assert!(journal.wait().unwrap().success());
    assert_eq!(tables.contains_key("placements"), area == "battery");
    for table in site.run(&["state", "list", "--area", area]).lines() {
        let rows = site.records(&["state", "list", table, "--area", area]).into_iter();
        let rows = BTreeMap::from_iter(
            rows.map(|mut row| (row["key"].as_str().unwrap().to_owned(), row["value"].take())),
        );
        assert_eq!(rows, tables.remove(table).unwrap_or_default(), "{area}: {table}");
    }
    assert!(tables.values().all(BTreeMap::is_empty));
}

/// Each bound cell with its tray, in the order of the cells.
fn cells_by_trays(tables: &Tables) -> Vec<(&str, &str)> {
    let mut cells = Vec::new();
    for (tray, row) in tables.get("trays").into_iter().flatten() {
        let slots = row["Cells"].as_array().unwrap();
        cells.extend(slots.iter().map(|slot| (slot["SerialNo"].as_str().unwrap(), tray.as_str())));
    }
    cells.sort();
    cells
}

fn cells_by_placements(tables: &Tables) -> Vec<(&str, &str)> {
    let rows = tables.get("placements").into_iter().flatten();
    rows.map(|(cell, row)| (cell.as_str(), row["TrayBarcode"].as_str().unwrap())).collect()
}

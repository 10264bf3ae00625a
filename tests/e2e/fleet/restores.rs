//! Restoring on a bad day, and knowing beforehand that it would work.

use std::time::Instant;

use serde_json::{Value, json};

use super::relay::Relay;
use super::{bury, member, noise, put, restorable, rows, try_restore};
use crate::support::{Nats, Site, assert_has, wait_until};

fn generations(nats: &Nats) -> Vec<Value> {
    let newest = nats.record("snapshot.a.line");
    let earlier = newest["earlier"].as_array().cloned().unwrap_or_default();
    [newest].into_iter().chain(earlier).collect()
}

fn remove_piece(nats: &Nats, snapshot: &Value) {
    nats.purge("FILES", &format!("linegate.file.{}.0", snapshot["file"].as_str().unwrap()));
}

/// `LINEGATE_TEST_SHIPPED` is the size in MB.
#[test]
fn a_long_journal_is_restored_over_a_slow_line_that_breaks_with_one_server_down() {
    let size = std::env::var("LINEGATE_TEST_SHIPPED").map_or(20, |it| it.parse().unwrap());
    let size: u64 = size * 1_000_000;
    let mut nats = Nats::new(3, "");
    let site = member(&nats, "a");
    // Plain, so that every byte has to cross the line.
    let gateway = site.set("fleet.compress = false").start();
    restorable(&site, "a");
    for n in 0..size.div_ceil(200_000) {
        let big =
            json!({ "do": "put_big", "table": "t", "key": format!("k{n}"), "bytes": 200_000 + n });
        gateway.probe(json!([big, { "do": "add", "table": "t", "key": "count" }])).unwrap();
        if n % 200 == 199 {
            restorable(&site, "a");
        }
    }
    let last = restorable(&site, "a");
    let shipped = nats.stream("JOURNAL")["state"]["bytes"].as_u64().unwrap();
    assert!(shipped >= size && generations(&nats).len() == 1);
    bury(&nats, "a", gateway);

    let leader = nats.stream("JOURNAL")["cluster"]["leader"].take();
    let leader = (0..3).find(|node| leader == format!("n{}", nats.port(*node))).unwrap();
    nats.kill(leader);
    let (relay, new) = (Relay::to(nats.port((leader + 1) % 3), size / 2), Site::bare());
    let began = Instant::now();
    let printed = new.run(&["fleet", "restore", "a", "--url", &relay.url()]);
    println!("{shipped} bytes shipped, {} relayed, in {:?}", relay.bytes(), began.elapsed());
    assert_has(printed, &format!("after entry {last},"));
    assert_eq!(relay.connections(), 2);
    // It went on, and did not begin again.
    assert!((shipped * 9 / 10..shipped * 14 / 10).contains(&relay.bytes()), "{}", relay.bytes());
    assert!(rows(&new) == rows(&site));

    // The other commands work with that server down too.
    let _gateway = new.start();
    restorable(&new, "a");
    assert_eq!(new.run(&["fleet", "journal", "--about", "nothing"]), "");
    assert_has(
        new.run(&["fleet", "deploy", "rules/probe.wasm", "--watch", "1ms"]),
        "It serves on a.",
    );
}

#[test]
fn snapshots_hold_the_state_alone_and_an_earlier_one_stands_in_for_a_lost_one() {
    let nats = Nats::new(1, "");
    let site = member(&nats, "a");
    let gateway = site.set("fleet.snapshot_every = '1ms'").start();
    // Megabytes of journal, of which nothing is left in the tables.
    (0..10).for_each(|_| put(&gateway, "k", noise(100_000)));
    put(&gateway, "k", 0);
    for n in 0..4 {
        put(&gateway, &format!("k{n}"), n);
        let last = restorable(&site, "a");
        wait_until("a snapshot", || generations(&nats)[0]["last"]["seq"] == last);
    }
    gateway.stop();
    let gateway = site.set("fleet.snapshot_every = '24h'").start();
    // Larger than a message, even compressed.
    put(&gateway, "late", noise(300_000));
    restorable(&site, "a");
    drop(gateway);
    let kept = generations(&nats);
    let files = nats.subjects("FILES").into_iter().filter(|it| it.ends_with(".count")).count();
    // Stopping may have come between a snapshot and the deleting of the oldest.
    assert!((3..=4).contains(&kept.len()) && files <= kept.len() + 1, "{kept:?}");
    let piece = format!("linegate.file.{}.0", kept[1]["file"].as_str().unwrap());
    assert!(nats.last("FILES", &piece).unwrap().1.len() < 20_000);

    // It reads nothing from before its snapshot.
    let (relay, new) = (Relay::to(nats.port(0), u64::MAX), Site::bare());
    new.run(&["fleet", "restore", "a", "--trial", "--url", &relay.url()]);
    let journal = nats.stream("JOURNAL")["state"]["bytes"].as_u64().unwrap();
    assert!(rows(&new) == rows(&site) && relay.bytes() < journal, "{}", relay.bytes());
    remove_piece(&nats, &kept[0]);
    assert!(rows(&try_restore(&nats, "a")) == rows(&site));
    // The journal is there from its first entry.
    kept.iter().for_each(|snapshot| remove_piece(&nats, snapshot));
    assert!(rows(&try_restore(&nats, "a")) == rows(&site));
}

#[test]
fn whatever_nats_loses_the_gateway_stores_again() {
    let mut nats = Nats::new(1, "");
    let site = member(&nats, "a");
    let gateway = site.start();
    let losses: [fn(&mut Nats); 4] = [
        |nats| nats.purge("JOURNAL", "linegate.packed.>"),
        |nats| remove_piece(nats, &generations(nats)[0]),
        |nats| nats.purge("RECORDS", "linegate.record.>"),
        Nats::wipe,
    ];
    for (n, lose) in losses.into_iter().enumerate() {
        restorable(&site, "a");
        put(&gateway, &format!("k{n}"), n);
        restorable(&site, "a");
        lose(&mut nats);
        restorable(&site, "a");
        let new = try_restore(&nats, "a");
        assert_eq!(rows(&new), rows(&site));
        assert!(new.path("rules/probe.wasm").exists());
    }
    wait_until("the alarm", || site.alarm("NATS keeps losing what a restore needs").is_some());
}

#[test]
fn a_restore_that_cannot_reach_the_last_shipped_entry_says_so_and_can_take_what_there_is() {
    let nats = Nats::new(1, "");
    let site = member(&nats, "a");
    let gateway = site.start();
    let snapshot = restorable(&site, "a");
    let mut places = Vec::new();
    for n in 1..=3 {
        put(&gateway, "k", n);
        assert_eq!(restorable(&site, "a"), snapshot + n);
        places.push(nats.stream("JOURNAL")["state"]["last_seq"].take());
    }
    bury(&nats, "a", gateway);
    let (last, url) = (snapshot + 3, nats.url());
    assert_has(
        site.run(&["fleet", "status"]),
        &format!("can be restored up to entry {last}, of 2"),
    );

    let check = |reached: u64, value: Value| {
        let gone = format!("the entries from {} to {last} were shipped, but", reached + 1);
        let status = site.run(&["fleet", "status"]);
        assert_has(&status, &format!("up to entry {reached},"));
        assert_has(&status, &gone);
        let new = Site::bare();
        assert_has(new.fail(&["fleet", "restore", "a", "--url", &url]), &gone);
        assert!(!new.path("data").exists());
        assert_has(new.run(&["fleet", "restore", "a", "--url", &url, "--partial"]), &gone);
        assert_eq!(new.get("t", "k"), value);
    };
    nats.api("STREAM.MSG.DELETE.LINEGATE_JOURNAL", json!({ "seq": places[1] }));
    check(snapshot + 1, 1.into());
    nats.purge("JOURNAL", "linegate.packed.>");
    check(snapshot, Value::Null);
}

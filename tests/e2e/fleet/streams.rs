//! What is in the streams, how little of it is read, and what happens at their limits.

use std::io::Read;

use flate2::read::GzDecoder;
use serde_json::{Value, json};

use super::relay::Relay;
use super::{member, noise, put, restorable, settled};
use crate::support::{Nats, assert_has, wait_until};

#[test]
fn a_search_by_id_or_time_reads_only_the_messages_that_can_match() {
    let nats = Nats::new(1, "");
    let site = member(&nats, "a");
    let gateway = site.start();
    for n in 0..12 {
        let put =
            json!({ "do": "put", "table": "t", "key": format!("k{n}"), "value": noise(150_000) });
        gateway.probe(json!([put, { "do": "about", "id": format!("C{n}") }])).unwrap();
    }
    restorable(&site, "a");
    let all = site.records(&["fleet", "journal"]);
    let entries = &all[all.len() - 12..];
    let time = |n: usize| entries[n]["time"].as_str().unwrap();
    let stored = nats.stream("JOURNAL")["state"]["bytes"].as_u64().unwrap();
    let search = |words: &[&str]| {
        let relay = Relay::to(nats.port(0), u64::MAX);
        let found = site.records(&[&["fleet", "journal", "--url", &relay.url()], words].concat());
        (found, relay.bytes())
    };
    let (found, read) = search(&["--about", "C7"]);
    assert!(found == entries[7..8] && read < stored * 2 / 3, "{read} of {stored}");
    let (found, read) = search(&["--since", time(3), "--until", time(5)]);
    assert!(found == entries[3..5] && read < stored * 2 / 3, "{read} of {stored}");
    assert!(search(&["--since", time(10)]).0 == entries[10..]);
    let (found, read) = search(&["--since", "2200-01-01T00:00:00Z"]);
    assert!(found.is_empty() && read < stored);
    assert_has(site.fail(&["fleet", "journal", "--since", "1h", "--until", "2h"]), "is not before");
}

#[test]
fn entries_are_compressed_on_subjects_of_their_own() {
    let nats = Nats::new(1, "");
    let site = member(&nats, "a");
    let gateway = site.start();
    put(&gateway, "k", "ab".repeat(20_000));
    let last = restorable(&site, "a");
    let [subject] = &nats.subjects("JOURNAL")[..] else { panic!("not one subject") };
    assert!(subject.starts_with("linegate.packed.a.line."));
    let (packed, mut lines) = (nats.last("JOURNAL", subject).unwrap().1, String::new());
    GzDecoder::new(&packed[..]).read_to_string(&mut lines).unwrap();
    assert!(packed.len() * 10 < lines.len());
    assert_eq!(lines.lines().last().unwrap().parse::<Value>().unwrap()["seq"], last);
}

#[test]
fn a_snapshot_that_does_not_fit_is_named_and_takes_no_room_from_others() {
    let nats = Nats::new(1, "");
    let [site, other] = ["a", "b"].map(|name| member(&nats, name));
    let _other = other.start();
    restorable(&other, "b");
    let (files, before) = (nats.stream("FILES"), nats.subjects("FILES"));
    nats.limit("FILES", "max_bytes", files["state"]["bytes"].as_i64().unwrap() + 30_000);
    site.run(&["state", "put", "t", "k", &json!(noise(100_000)).to_string()]);
    let _gateway = site.start();
    wait_until("the alarm", || site.alarm("do not fit into").is_some());
    assert_eq!(nats.subjects("FILES"), before);
    assert_has(site.run(&["fleet", "status"]), "MISSING: it has no whole snapshot");
    nats.limit("FILES", "max_bytes", -1);
    restorable(&site, "a");
}

#[test]
fn a_gateway_is_not_taken_for_dead_while_the_store_is_full_and_no_upload_leaves_pieces() {
    let nats = Nats::with_jetstream(1, Some("max_file_store: 4MB"), "");
    let site = member(&nats, "a");
    let gateway = site.start();
    restorable(&site, "a");
    let before = nats.subjects("FILES");
    site.write("probe.js", format!("// {}", noise(4_500_000)));
    assert_has(site.fail(&["fleet", "deploy", "probe.js"]), "the store of NATS is full");
    assert_eq!(nats.subjects("FILES"), before);
    put(&gateway, "k", 1);
    restorable(&site, "a");

    // As from a command that was killed. The last pieces leave no room even for a status.
    let (hash, mut pieces) = ("0".repeat(64), 0..);
    for size in [200_000, 5_000, 10] {
        let subject = |n| format!("linegate.file.{hash}.{n}");
        pieces.find(|n| nats.request(&subject(*n), &[], &vec![0; size])["error"].is_object());
    }
    put(&gateway, "k", noise(5_000));
    wait_until("the alarm", || site.alarm("the store of NATS is full").is_some());
    assert_has(site.fail(&["fleet", "forget", "a"]), "has reported");
    wait_until("the sweep", || nats.subjects("FILES").iter().all(|it| !it.contains(&hash)));
    restorable(&site, "a");

    // Nor while no status at all can be stored.
    nats.limit("RECORDS", "max_msg_size", 100);
    nats.purge("RECORDS", "linegate.record.gateway.a");
    assert_has(site.run(&["fleet", "status"]), "a  online");
    assert_has(site.fail(&["fleet", "forget", "a"]), "has reported");
}

#[test]
fn a_status_leaves_out_the_alarms_that_would_make_it_too_large() {
    let nats = Nats::new(1, "max_payload: 16KB");
    let site = member(&nats, "a");
    site.write(
        "rules/loud.js",
        r#"on("message", "shout", () => {
        for (let n = 0; n < 20; n++) alarms.raise(`k${n}`, "warning", "w".repeat(1500));
        return answer({});
    });"#,
    );
    let gateway = site.set("areas.line.rules = ['loud', 'probe']").start();
    // The server may hang up on a request for a stream that it is still making.
    settled(&site, 1);
    gateway.send("line", "shout", json!({})).unwrap();
    wait_until("a status with alarms", || {
        let area = nats.record("gateway.a")["areas"]["line"].take();
        let left_out = area["alarms_left_out"].as_u64().unwrap_or(0) as usize;
        left_out > 0 && area["alarms"].as_array().unwrap().len() + left_out == 20
    });
    settled(&site, 1);
    assert_has(site.run(&["fleet", "status"]), "more alarms would make its status too large");
}

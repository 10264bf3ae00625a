//! What a broker refuses holds up nothing else.

use std::fs;
use std::io::Write;
use std::net::TcpListener;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::{OPEN, VERSIONS, connected, distinct, publish, read_packet, row, site};
use crate::support::{Mosquitto, PATIENCE, Site, assert_has, wait_for, wait_until};
use crate::upkeep::fragile;

#[test]
fn a_message_that_is_refused_or_hung_up_on_fails_alone() {
    // For the first limit mosquitto has an answer. At the second it closes a 3.1.1 connection.
    for (version, limit, why) in [
        (VERSIONS[0], "message_size_limit 1000", "the broker refuses it: PacketTooLarge"),
        (VERSIONS[1], "max_packet_size 1000", "closes the connection each time"),
    ] {
        let broker = Mosquitto::new(&format!("{OPEN}\n{limit}"));
        let subscriber = broker.subscribe("out/#");
        let site = site(broker.port, version);
        let gateway = connected(&site);
        let steps = [("a", 1), ("b", 2000), ("c", 1), ("d", 3000), ("e", 1)].map(|(tag, size)| {
            json!({ "do": "publish", "link": "bus", "topic": "out/a", "text": tag.repeat(size),
                "tag": tag })
        });
        gateway.probe(json!(steps)).unwrap();
        for tag in ["b", "d"] {
            assert_has(&row(&site, "outcomes", tag)["failed"], why);
        }
        for tag in ["a", "c", "e"] {
            assert_eq!(row(&site, "outcomes", tag), "sent");
        }
        let mut texts = Vec::from_iter(subscriber.until("\te").into_iter().map(|it| it.text));
        texts.dedup();
        assert_eq!(texts, ["a", "c", "e"]);
        assert_eq!(site.alarm("client id"), None);
    }
}

#[test]
fn a_record_that_is_too_large_for_the_broker_goes_shortened() {
    for (version, limit) in VERSIONS.into_iter().zip(["message_size_limit", "max_packet_size"]) {
        let broker = Mosquitto::new(&format!("{OPEN}\n{limit} 1000"));
        let subscriber = broker.subscribe("alarms");
        let site = site(broker.port, &format!("{version}\npublish.alarms = 'alarms'"));
        let gateway = connected(&site);
        for (key, message) in [("long", "x".repeat(1000)), ("short", "m".into())] {
            gateway.probe(json!([{ "do": "raise", "key": key, "message": message }])).unwrap();
        }
        subscriber.until(r#""key":"short""#);
        let heard = subscriber.until(r#""truncated":true"#);
        assert!(heard.iter().any(|it| it.text.contains(r#""key":"long""#)));
    }
}

#[test]
fn a_stuck_feed_is_an_alarm_that_the_other_feed_carries_and_loses_nothing() {
    let files = Site::bare();
    files.write("acl", "topic readwrite site/alarms\n");
    let broker = Mosquitto::new(&format!("{OPEN}\nacl_file {}", files.path("acl").display()));
    let subscriber = broker.subscribe("site/#");
    let site = site(broker.port, "publish = { journal = 'site/journal', alarms = 'site/alarms' }");
    let gateway = connected(&site);
    for _ in 0..300 {
        gateway.probe(json!([{ "do": "add", "table": "t", "key": "n" }])).unwrap();
    }
    gateway.probe(json!([{ "do": "raise", "key": "hot", "message": "too hot" }])).unwrap();
    subscriber.until("too hot");
    subscriber.until("feed bus/journal is stuck at journal entry 1");
    assert_has(&site.alarm("is stuck").unwrap()["message"], "NotAuthorized");

    files.write("acl", "topic readwrite site/#\n");
    broker.signal(Signal::SIGHUP);
    wait_until("the alarm's end", || site.alarm("is stuck").is_none());
    gateway.probe(json!([{ "do": "log", "message": "the end" }])).unwrap();
    let mut heard = subscriber.until("the end");
    heard.retain(|it| it.topic == "site/journal");
    for (text, seq) in distinct(&heard).into_iter().zip(1..) {
        assert_eq!(serde_json::from_str::<Value>(text).unwrap()["seq"], seq);
    }
}

#[test]
fn a_feed_whose_mark_cannot_be_written_repeats_nothing() {
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = site(broker.local_addr().unwrap().port(), "publish.alarms = 'a'");
    let gateway = fragile(&site);
    let (mut stream, _) = broker.accept().unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    read_packet(&mut stream);
    stream.write_all(&[0x20, 3, 0, 0, 0]).unwrap();
    gateway.probe(json!([{ "do": "raise", "key": "jam", "message": "m" }])).unwrap();
    let first = read_packet(&mut stream);
    site.write("full", "");
    stream.write_all(&[0x40, 2, first[3], first[4]]).unwrap();
    wait_for("the store to fail", || site.alarm("events are refused"));
    fs::remove_file(site.path("full")).unwrap();
    let raise = json!([{ "do": "raise", "key": "hot", "message": "m" }]);
    wait_for("the store to work", || gateway.probe(raise.clone()).ok());
    let next = String::from_utf8_lossy(&read_packet(&mut stream)).into_owned();
    assert!(next.contains(r#""key":"store""#) || next.contains(r#""key":"hot""#), "{next}");
}

#[test]
fn a_link_that_only_publishes_is_up() {
    let broker = Mosquitto::new(OPEN);
    let site = site(broker.port, "");
    let gateway = connected(&site);
    publish(&gateway, "count", json!({}));
    assert_eq!(row(&site, "outcomes", "count"), "sent");
    let overview = gateway.api().send("GET", "/api/v1/overview", b"").json();
    let mut links = overview["areas"][0]["links"].as_array().unwrap().iter();
    assert_eq!(links.find(|it| it["link"] == "bus").unwrap()["state"], "up");
}

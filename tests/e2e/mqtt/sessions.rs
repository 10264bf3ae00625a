//! The link's session at the broker: its id and its filters.

use std::io::Write;
use std::net::TcpListener;

use serde_json::json;

use super::{OPEN, VERSIONS, connected, read_packet, received, set, site};
use crate::support::{Mosquitto, Site, assert_has, wait_for, wait_until};

#[test]
fn a_site_that_is_restored_twice_gets_what_the_broker_has_kept() {
    let broker = Mosquitto::new(OPEN);
    let mut site = site(broker.port, "subscribe = ['in/#']");
    connected(&site).stop();
    for (count, text) in [(1, "one"), (2, "two")] {
        site.run(&["backup", "b.tar.gz"]);
        broker.publish("in/scale", text, &[]);
        let restored = Site::bare();
        restored.run(&["restore", site.path("b.tar.gz").to_str().unwrap()]);
        std::os::unix::fs::symlink(
            site.path("data/cache").canonicalize().unwrap(),
            restored.path("data/cache"),
        )
        .unwrap();
        let gateway = connected(&restored);
        assert_eq!(received(&restored, count).last().unwrap(), text);
        gateway.stop();
        site = restored;
    }
}

#[test]
fn overlapping_filters_give_one_event_and_equal_messages_one_each() {
    for version in VERSIONS {
        let broker = Mosquitto::new(OPEN);
        let site = site(broker.port, &format!("{version}\nsubscribe = ['p/a/x']"));
        connected(&site).stop();
        broker.publish("p/a/x", "queued", &[]);
        broker.publish("q/a", "retained", &["-r"]);
        set(&site, "subscribe = ['p/a/x', 'p/+/x', 'p/a/+', 'q/+', 'q/#', 'q/#']");
        let _gateway = connected(&site);
        for (topic, text) in [("p/a/x", "same"), ("p/a/x", "same"), ("p/a/y", "same"), ("q", "end")]
        {
            broker.publish(topic, text, &[]);
        }
        assert_eq!(received(&site, 6), ["queued", "retained", "same", "same", "same", "end"]);
    }
}

#[test]
fn two_gateways_under_one_id_are_named_until_one_stops() {
    let broker = Mosquitto::new(OPEN);
    let [site, twin] =
        [(); 2].map(|()| site(broker.port, "client_id = 'gate-1'\nkeep_alive = '4s'"));
    let (_gateway, other) = (connected(&site), connected(&twin));
    for site in [&site, &twin] {
        let alarm = wait_for("the alarm", || site.alarm("another client uses the client id"));
        assert_has(alarm["message"].as_str().unwrap(), "\"gate-1\"");
    }
    other.stop();
    wait_until("the alarm's end", || site.alarm("client id").is_none());
}

#[test]
fn a_broker_that_says_taken_over_is_believed_at_once() {
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = site(broker.local_addr().unwrap().port(), "");
    let _gateway = site.start();
    let (mut stream, _) = broker.accept().unwrap();
    read_packet(&mut stream);
    stream.write_all(&[0x20, 3, 0, 0, 0, 0xE0, 1, 0x8E]).unwrap();
    let alarm = wait_for("the alarm", || site.alarm("the broker says that another client uses"));
    assert_eq!(alarm["key"], json!("client-id:bus"));
}

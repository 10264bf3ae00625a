//! The link `mqtt`, against mosquitto and its own clients.

mod refusals;
mod sessions;

use std::collections::HashSet;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::{
    Gateway, Heard, Mosquitto, Site, assert_has, wait_for, wait_until, write_certificates,
};

const OPEN: &str = "allow_anonymous true";
const VERSIONS: [&str; 2] = ["version = '5'", "version = '3.1.1'"];

fn set(site: &Site, keys: &str) {
    site.set(&format!("[links.bus]\n{keys}"));
}

fn site(port: u16, keys: &str) -> Site {
    let site = Site::probe();
    site.set("rules.probe.send = ['bus']");
    set(&site, &format!("kind = 'mqtt'\narea = 'line'\nurl = 'mqtt://127.0.0.1:{port}'"));
    set(&site, keys);
    site
}

fn connected(site: &Site) -> Gateway<'_> {
    let gateway = site.start();
    gateway.wait_for_log("link bus is up");
    gateway
}

/// Publishes the text, which is also its tag.
fn publish(gateway: &Gateway, text: &str, more: Value) {
    let mut step =
        json!({ "do": "publish", "link": "bus", "topic": "out/a", "text": text, "tag": text });
    step.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    gateway.probe(json!([step])).unwrap();
}

fn row(site: &Site, table: &str, key: &str) -> Value {
    wait_for(&format!("row {key}"), || Some(site.get(table, key)).filter(|it| !it.is_null()))
}

/// The texts that the rule has been given, once there are this many.
fn received(site: &Site, count: usize) -> Vec<Value> {
    wait_until("the messages", || site.get("t", "mqtt").as_u64() >= Some(count as u64));
    assert_eq!(site.get("t", "mqtt"), count);
    (1..=count).map(|n| site.get("t", &format!("mqtt/{n:06}"))["text"].take()).collect()
}

/// What a subscriber keeps that drops repeats by their id.
fn distinct(heard: &[Heard]) -> Vec<&str> {
    assert!(heard.iter().all(|message| !message.id.is_empty()));
    let mut seen = HashSet::new();
    heard.iter().filter(|message| seen.insert(&message.id)).map(|it| it.text.as_str()).collect()
}

#[test]
fn ten_thousand_messages_outlast_a_stopped_broker_and_a_killed_gateway() {
    let mut broker = Mosquitto::new(OPEN);
    broker.enrol("out/#");
    let site = site(broker.port, "");
    let gateway = connected(&site);
    broker.stop();
    gateway.wait_for_log("link bus is down");
    let thousands = |gateway: &Gateway, range: std::ops::Range<u32>| {
        for thousand in range {
            publish(gateway, "m{n}", json!({ "count": 1000, "from": thousand * 1000 }));
        }
    };
    thousands(&gateway, 0..5);
    publish(&gateway, "stale", json!({ "ttl_ms": 300 }));
    drop(gateway);
    let gateway = site.start();
    thousands(&gateway, 5..10);
    assert_eq!(row(&site, "outcomes", "stale"), "expired");

    broker.start();
    let subscriber = broker.listen("out/#");
    // A second kill, in mid-flow, so that some go twice.
    subscriber.until("m1000");
    drop(gateway);
    let _gateway = site.start();
    let expected: Vec<String> = (0..10_000).map(|n| format!("m{n}")).collect();
    assert!(distinct(&subscriber.until("m9999")) == expected);
    assert_eq!(row(&site, "outcomes", "m9999"), "sent");
}

#[test]
fn the_outbox_decides_what_goes_again_after_a_lost_connection() {
    let mut broker = Mosquitto::new(OPEN);
    broker.enrol("out/#");
    broker.stop();
    broker.start();
    let site = site(broker.port, "keep_alive = '3s'");
    let gateway = connected(&site);
    broker.signal(Signal::SIGSTOP);
    let step = |text, once, ttl_ms| {
        json!({ "do": "publish", "link": "bus", "topic": "out/a", "text": text, "tag": text,
            "once": once, "ttl_ms": ttl_ms })
    };
    let steps = [
        step("first", false, None),
        step("command", true, None),
        step("stale", false, Some(1000)),
        step("last", false, None),
    ];
    gateway.probe(json!(steps)).unwrap();
    gateway.wait_for_log("the broker has been silent");
    assert_eq!(row(&site, "outcomes", "command"), "unknown");
    assert_eq!(row(&site, "outcomes", "stale"), "expired");
    assert_eq!(site.get("outcomes", "first"), Value::Null);
    broker.kill();
    broker.start();
    assert_eq!(distinct(&broker.listen("out/#").until("last")), ["first", "last"]);
}

#[test]
fn an_effect_that_cannot_go_fails_alone() {
    // Around the payload are 12 bytes of header, topic and number.
    let (fits, too_long) = ("y".repeat(1012), "n".repeat(1013));
    let broker = Mosquitto::new(OPEN);
    let subscriber = broker.subscribe("out/#");
    let site = site(broker.port, "version = '3.1.1'\nmax_packet = 1024");
    let gateway = connected(&site);
    let deep = "/".repeat(200);
    for (topic, why) in
        [("out/#", "subscribing"), ("", "empty"), ("a\nb", "control"), (&deep, "levels")]
    {
        publish(&gateway, why, json!({ "topic": topic }));
        assert_has(&row(&site, "outcomes", why)["failed"], why);
    }
    publish(&gateway, "deep", json!({ "topic": deep[1..] }));
    publish(&gateway, &too_long, json!({ "tag": "long" }));
    publish(&gateway, &fits, json!({ "tag": "fits" }));
    assert_has(&row(&site, "outcomes", "long")["failed"], "1025 bytes, and max_packet is 1024");
    assert_eq!(row(&site, "outcomes", "deep"), "sent");
    assert_eq!(subscriber.until(&fits).len(), 1);
    assert!(!gateway.log().contains("link bus is down"));
}

#[test]
fn what_a_broker_forbids_is_failed() {
    let files = Site::probe();
    files.write("acl", "topic readwrite out/#\n");
    let acl = files.path("acl");
    let limits = "max_packet_size 500\nretain_available false";
    let broker = Mosquitto::new(&format!("{OPEN}\n{limits}\nacl_file {}", acl.display()));
    let site = site(broker.port, "publish.alarms = 'secret'");
    let gateway = connected(&site);
    publish(&gateway, "denied", json!({ "topic": "secret" }));
    publish(&gateway, "kept", json!({ "retain": true }));
    publish(&gateway, &"n".repeat(500), json!({ "tag": "long" }));
    gateway.probe(json!([{ "do": "raise", "key": "jam", "message": "jammed" }])).unwrap();
    gateway.wait_for_log("\"secret\": NotAuthorized; it will be sent again");
    publish(&gateway, "fine", json!({}));
    assert_has(&row(&site, "outcomes", "denied")["failed"], "NotAuthorized");
    assert_has(&row(&site, "outcomes", "kept")["failed"], "does not retain");
    assert_has(&row(&site, "outcomes", "long")["failed"], "the broker's limit is 500");
    assert_eq!(row(&site, "outcomes", "fine"), "sent");
}

/// A packet's bytes after its fixed header.
fn read_packet(stream: &mut TcpStream) -> Vec<u8> {
    let mut bytes = std::iter::repeat_with(|| {
        let mut byte = [0];
        stream.read_exact(&mut byte).unwrap();
        byte[0]
    });
    bytes.next();
    let mut length = 0;
    for (place, digit) in bytes.by_ref().enumerate() {
        length |= usize::from(digit & 0x7F) << (7 * place);
        if digit < 0x80 {
            break;
        }
    }
    bytes.take(length).collect()
}

#[test]
fn answers_count_though_the_broker_hangs_up_behind_them() {
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = site(broker.local_addr().unwrap().port(), "publish.alarms = 'a'");
    let gateway = site.start();
    let accept = || {
        let (mut stream, _) = broker.accept().unwrap();
        stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        read_packet(&mut stream);
        stream
    };
    let mut stream = accept();
    for key in ["taken", "refused"] {
        gateway.probe(json!([{ "do": "raise", "key": key, "message": "m" }])).unwrap();
    }
    let connack = [0x20, 3, 0, 0, 0];
    stream.write_all(&connack).unwrap();
    // A PUBLISH begins with the topic's length, the topic, and the packet's number.
    let mut answers = Vec::new();
    while answers.last() != Some(&0x87) {
        let packet = read_packet(&mut stream);
        let refused = String::from_utf8_lossy(&packet).contains("refused");
        answers.extend([0x40, 3, packet[3], packet[4], if refused { 0x87 } else { 0 }]);
    }
    stream.write_all(&answers).unwrap();
    stream.shutdown(std::net::Shutdown::Write).unwrap();
    gateway.wait_for_log("\"a\": NotAuthorized; it will be sent again");

    let mut stream = accept();
    stream.write_all(&connack).unwrap();
    let first = String::from_utf8_lossy(&read_packet(&mut stream)).into_owned();
    assert!(first.contains("\"key\":\"refused\""), "{first}");
}

#[test]
fn subscriptions_outlast_a_restart_and_follow_the_site_file() {
    for version in VERSIONS {
        let broker = Mosquitto::new(OPEN);
        broker.publish("old/a", "kept", &["-r"]);
        let site = site(broker.port, &format!("{version}\nsubscribe = ['in/+', 'old/#']"));
        let gateway = connected(&site);
        broker.publish("in/秤", "一", &[]);
        assert_eq!(received(&site, 2), ["kept", "一"]);
        assert_eq!(site.get("t", "mqtt/000001")["retained"], true);
        assert_eq!(site.get("t", "mqtt/000002")["topic"], "in/秤");
        gateway.stop();

        broker.publish("in/a", "two", &[]);
        broker.publish("in/a", "three", &[]);
        set(&site, "subscribe = ['in/+']");
        let _gateway = connected(&site);
        broker.publish("old/a", "unwanted", &[]);
        broker.publish("in/a", "four", &[]);
        assert_eq!(received(&site, 5), ["kept", "一", "two", "three", "four"]);
    }
}

#[test]
fn an_oversized_message_is_journalled_and_skipped() {
    // Around the payload are 11 bytes of header, topic and number, and in MQTT 5 one more.
    for (version, room) in VERSIONS.into_iter().zip([1012, 1013]) {
        let broker = Mosquitto::new(&format!("{OPEN}\nmax_inflight_messages 1"));
        let site =
            site(broker.port, &format!("{version}\nsubscribe = ['in/#']\nmax_packet = 1024"));
        let gateway = connected(&site);
        let fits = "y".repeat(room);
        for text in ["n".repeat(room + 1), "n".repeat(100_000), fits.clone()] {
            broker.publish("in/a", &text, &[]);
        }
        assert_eq!(received(&site, 1), [fits]);
        assert_has(json!(site.journal()), "1025 bytes, and max_packet is 1024");
        assert!(!gateway.log().contains("link bus is down"));
    }
}

#[test]
fn credentials_and_certificates_are_checked() {
    for version in VERSIONS {
        let site = site(1, &format!("{version}\nusername = 'line'\npassword = 'wrong'"));
        write_certificates(&site);
        let path = |file| site.path(file).display().to_string();
        let mut users = Command::new("mosquitto_passwd");
        assert!(
            users.args(["-c", "-b", &path("users"), "line", "sesame"]).status().unwrap().success()
        );
        let broker = Mosquitto::new(&format!(
            "password_file {}\ncafile {}\ncertfile {}\nkeyfile {}",
            path("users"),
            path("ca.pem"),
            path("cert.pem"),
            path("key.pem")
        ));
        set(&site, &format!("url = 'mqtts://127.0.0.1:{}'", broker.port));
        site.start().wait_for_log("TLS fails: invalid peer certificate");
        set(&site, "tls.ca = 'ca.pem'");
        site.start().wait_for_log("check username and password");
        set(&site, "password = 'sesame'");
        let gateway = connected(&site);
        publish(&gateway, "hello", json!({ "retain": true }));
        assert_eq!(row(&site, "outcomes", "hello"), "sent");
        assert!(broker.listen("out/a").until("hello")[0].retained);
        assert!(!format!("{}{:?}", gateway.log(), site.journal()).contains("sesame"));
    }
}

#[test]
fn the_will_is_published_however_the_gateway_ends() {
    for version in VERSIONS {
        let broker = Mosquitto::new(OPEN);
        let will = "will = { topic = 'state', payload = 'killed', retain = true }";
        let site = site(broker.port, &format!("{version}\nclient_id = 'gate-1'\n{will}"));
        drop(connected(&site));
        let level = if version.contains('5') { "p5" } else { "p2" };
        assert_has(broker.log(), &format!("as gate-1 ({level},"));
        let subscriber = broker.listen("state");
        subscriber.until("killed");
        set(&site, "will.payload = 'stopped'");
        connected(&site).stop();
        subscriber.until("stopped");
    }
}

#[test]
fn the_journal_and_alarms_are_published_with_no_rule() {
    let mut broker = Mosquitto::new(OPEN);
    broker.enrol("site/#");
    let topics = "publish = { journal = 'site/journal', alarms = 'site/alarms' }";
    let site = site(broker.port, &format!("max_packet = 4096\n{topics}"));
    site.set("rules.probe.send = []");
    let gateway = connected(&site);
    broker.stop();
    gateway.probe(json!([{ "do": "raise", "key": "jam", "message": "belt jammed" }])).unwrap();
    gateway.probe(json!([{ "do": "put_big", "table": "t", "key": "k", "bytes": 5000 }])).unwrap();
    drop(gateway);
    broker.start();
    let gateway = connected(&site);
    let subscriber = broker.listen("site/#");
    gateway.probe(json!([{ "do": "clear", "key": "jam" }])).unwrap();
    let heard = subscriber.until(r#""raised":false"#);
    let on = |topic: &str| -> Vec<Value> {
        let mut seen = HashSet::new();
        let messages = heard.iter().filter(|it| it.topic == topic && seen.insert(&it.id));
        let records = messages.map(|message| {
            let mut record: Value = serde_json::from_str(&message.text).unwrap();
            assert_eq!(record.as_object_mut().unwrap().remove("id").unwrap(), message.id);
            record
        });
        records.collect()
    };
    let (published, mut journal) = (on("site/journal"), site.journal());
    for entry in journal.iter_mut().filter_map(Value::as_object_mut) {
        entry.retain(|name, _| name != "message" && name != "sent");
    }
    assert_eq!(published.len(), journal.len());
    let differ: Vec<_> = published.iter().zip(&journal).filter(|(a, b)| a != b).collect();
    let [(short, whole)] = differ[..] else { panic!("{differ:?}") };
    assert_eq!((&short["truncated"], &short["seq"]), (&json!(true), &whole["seq"]));
    let alarms = on("site/alarms");
    let alarms = alarms.iter().map(|it| json!([it["key"], it["raised"], it["message"]]));
    assert!(alarms.eq([json!(["jam", true, "belt jammed"]), json!(["jam", false, null])]));

    // After an orderly stop it goes on where it was.
    gateway.stop();
    let gateway = connected(&site);
    gateway.probe(json!([{ "do": "log", "message": "the end" }])).unwrap();
    let later = subscriber.until("the end");
    let earlier: HashSet<_> = heard.iter().map(|message| &message.id).collect();
    assert!(later[heard.len()..].iter().all(|message| !earlier.contains(&message.id)));
}

#[test]
fn check_names_what_is_wrong() {
    for (keys, why) in [
        ("url = 'tcp://broker:1883'", "no MQTT URL"),
        ("url = 'mqtt://me:secret@broker'", "move them to username and password"),
        ("tls.ca = 'ca.pem'", "does not ask for TLS"),
        ("version = 4", "\"3.1.1\""),
        ("password = 'x'", "needs a username"),
        ("keep_alive = '999ms'", "from 1 to 65535"),
        ("keep_alive = '65536s'", "from 1 to 65535"),
        ("max_packet = 1023", "from 1024"),
        ("subscribe = ['a/#/b']", "no topic filter"),
        ("will = { topic = 'a/+', payload = '' }", "no topic"),
        ("publish.journal = '厂/log'\nsubscribe = ['+/log']", "each entry would cause another"),
        ("publish.journal = 'a'\nsubscribe = ['$share/g/a/#']", "each entry would cause another"),
    ] {
        assert_has(site(1, keys).fail(&["check"]), why);
    }
    let keys =
        "version = 5\nkeep_alive = '65535s'\npublish.journal = 'a/b'\nsubscribe = ['a', '+/c']";
    let site = site(1, keys);
    site.run(&["check"]);
    site.set("links.ear = { kind = 'mqtt', area = 'line', url = 'mqtt://127.0.0.1:1', subscribe = ['#'] }");
    assert_has(site.fail(&["check"]), "where link bus publishes");
}

//! Both sides of the limits in docs/limits.md that belong to no one protocol.

mod web;

use std::fs;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Gateway, Line, Site, assert_has, wait_until};
use crate::upkeep::fragile;

/// The probe on the link `wire`, whose frames are lines.
fn wired() -> Site {
    let site = Site::probe();
    site.set(
        r#"
        rules.probe = { send = ["wire"], fuel = 20_000_000_000, memory_mib = 256 }
        [links.wire]
        kind = "tcp"
        area = "line"
        listen = "127.0.0.1:0"
        framing.delimiter = "\r\n"
        "#,
    );
    site
}

/// Sends a frame for each step, 64 to a connection: as many as one may have in flight.
fn flood(gateway: &Gateway, steps: &[Value]) -> Vec<Line> {
    let send = |steps: &[Value]| {
        let mut line = Line::connect(gateway.link("wire"));
        line.write(String::from_iter(
            steps.iter().map(|it| format!("{}\r\n", json!({ "steps": [it] }))),
        ));
        line
    };
    steps.chunks(64).map(send).collect()
}

#[track_caller]
fn wait_for_metric(gateway: &Gateway, line: &str) {
    let line = format!("linegate_{line}\n");
    wait_until(&line, || gateway.api().send("GET", "/metrics", b"").body.contains(&line));
}

fn add() -> Value {
    json!({ "do": "add", "table": "t", "key": "n" })
}

#[test]
fn a_full_queue_holds_its_senders_back_and_loses_nothing() {
    let site = wired();
    let gateway = fragile(&site);
    site.write("stalled", "");
    let first = flood(&gateway, &[add()]);
    wait_until("the area to stall", || site.path("waiting").exists());
    let lines = flood(&gateway, &vec![add(); 32 * 64]);
    wait_for_metric(&gateway, r#"queue_depth{area="line"} 1024"#);
    assert!(first.iter().chain(&lines).all(|line| line.is_silent(Duration::ZERO)));

    fs::remove_file(site.path("stalled")).unwrap();
    for mut line in lines {
        let count = |_| line.line().parse::<Value>().unwrap()["results"][0].as_u64().unwrap();
        assert!((0..64).map(count).is_sorted());
    }
    assert_eq!(site.get("t", "n"), 1 + 32 * 64);
}

#[test]
fn ten_thousand_requests_may_be_deferred() {
    let site = wired();
    let gateway = site.start();
    let defer =
        |token: u32, ms: u32| json!({ "do": "defer", "token": token.to_string(), "within_ms": ms });
    let mut lines =
        flood(&gateway, &Vec::from_iter((0..10_000).map(|token| defer(token, 600_000))));
    wait_for_metric(&gateway, r#"events_total{area="line",link="wire",verdict="defer"} 10000"#);
    let one_more = || gateway.probe(json!([add(), defer(10_000, 1)])).unwrap_err();
    assert_has(one_more(), "10000 requests are deferred already");
    assert_eq!(site.get("t", "n"), Value::Null);

    gateway.probe(json!([{ "do": "answer", "token": "0", "reply": "done" }])).unwrap();
    assert_eq!(lines[0].line(), "done");
    assert_has(one_more(), "had no answer within 1 ms");
}

#[test]
fn beyond_ten_thousand_parked_events_a_link_holds_its_message() {
    let site = wired();
    let gateway = site.set("links.wire.park = true").start();
    let _faulting = flood(&gateway, &[json!({ "do": "panic" })]);
    wait_for_metric(&gateway, r#"parked_events{area="line"} 1"#);
    let _behind = flood(&gateway, &vec![add(); 9_999]);
    wait_for_metric(&gateway, r#"parked_events{area="line"} 10000"#);
    assert!(!gateway.log().contains("holds a message back"));
    let mut held = flood(&gateway, &[add()]);
    gateway.wait_for_log("link wire holds a message back: 10000 events are parked");

    site.set("rules.probe.settings.mended = true");
    wait_until("every event", || site.get("t", "n") == 10_000);
    wait_for_metric(&gateway, r#"parked_events{area="line"} 0"#);
    assert_eq!(held[0].ask("echo"), "echo");
}

#[test]
fn one_event_has_so_many_effects_fields_and_log_lines() {
    let site = wired();
    let gateway = site.start();
    let send = |count| gateway.probe(vec![json!({ "do": "send", "link": "wire" }); count].into());
    assert_has(send(10_001).unwrap_err(), "it sent over 10000 effects");
    send(10_000).unwrap();
    wait_for_metric(&gateway, r#"outbox_depth{area="line",link="wire"} 10000"#);

    let field = |name: u32| json!({ "do": "field", "name": name.to_string(), "value": 1 });
    let fields = |count| {
        gateway.send("line", "probe", json!({ "steps": Value::from_iter((0..count).map(field)) }))
    };
    assert_eq!(fields(1_000).unwrap().as_object().unwrap().len(), 1_000);
    assert_has(fields(1_001).unwrap_err(), "it gave over 1000 fields");

    for (lines, bytes) in [(100, 2_000), (101, 2_001)] {
        gateway
            .probe(vec![json!({ "do": "log", "message": "x".repeat(bytes) }); lines].into())
            .unwrap();
        let log = site.records(&["journal", "--limit", "1"])[0]["log"].take();
        assert_eq!(log.as_array().unwrap().len(), 100);
        assert_eq!(log[99]["message"], "x".repeat(2_000));
    }
}

#[test]
fn a_page_has_a_thousand_rows_for_a_rule_and_for_the_api() {
    let site = wired();
    let gateway = site.start();
    let put =
        |key: u32| json!({ "do": "put", "table": "t", "key": format!("{key:04}"), "value": 0 });
    gateway.probe((0..1_001).map(put).collect()).unwrap();
    let count = |rows: &Value| rows.as_array().unwrap().len();
    for (after, limit, rows, more) in
        [("", 999, 999, true), ("", 1_001, 1_000, true), ("0000", 1_000, 1_000, false)]
    {
        let scan = json!([{ "do": "scan", "table": "t", "after": after, "limit": limit }]);
        assert_eq!(count(&gateway.probe(scan).unwrap()[0]), rows);
        let path = format!("/api/v1/areas/line/tables/t?after={after}&limit={limit}");
        let page = gateway.api().send("GET", &path, b"").json();
        assert_eq!((count(&page["rows"]), &page["more"]), (rows, &json!(more)));
    }
}

#[test]
fn a_scan_gives_32_mib() {
    let site = wired();
    let gateway = site.start();
    // With its key each row has 1 MiB.
    let put = |key: u32| json!({ "do": "put_big", "table": "t", "key": key.to_string(), "bytes": (1 << 20) - 2 });
    gateway.probe((10..42).map(put).collect()).unwrap();
    let scan = || gateway.probe(json!([{ "do": "scan", "table": "t" }, { "do": "next" }]));
    scan().unwrap();
    gateway.probe(json!([{ "do": "put", "table": "t", "key": "", "value": 0 }])).unwrap();
    assert_has(scan().unwrap_err(), "one scan of table t passed 32 MiB; ask for fewer rows");
}

#[test]
fn a_name_has_64_bytes_and_a_rules_file_128_mib() {
    let site = Site::probe();
    let grant = |bytes| site.set(&format!("rules.probe.read = ['{}']", "n".repeat(bytes)));
    assert_has(grant(65).fail(&["check"]), "use up to 64 letters");
    grant(64).run(&["check"]);

    let is_too_large = |bytes| {
        fs::File::create(site.path("rules/probe.wasm")).unwrap().set_len(bytes).unwrap();
        site.fail(&["check"]).contains("it is larger than 128 MiB")
    };
    assert_eq!([128 << 20, (128 << 20) + 1].map(is_too_large), [false, true]);
}

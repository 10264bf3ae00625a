//! Requests wait for a service that is away or busy.

use std::collections::HashSet;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::{outcome, request, site, site_at};
use crate::support::{Gateway, Service, Talker, assert_has, free_port, repo};

#[test]
fn a_thousand_reports_outlast_an_outage_and_two_kills_in_order() {
    let port = free_port();
    let site = site_at(&format!("http://127.0.0.1:{port}"), "");
    let report = |gateway: &Gateway, hundreds: std::ops::Range<u32>| {
        for hundred in hundreds {
            let steps = (hundred * 100..(hundred + 1) * 100).map(|n| {
                json!({ "do": "request", "link": "mes", "method": "POST", "path": ["reports"],
                    "body": n.to_string(), "tag": n.to_string() })
            });
            gateway.probe(steps.collect()).unwrap();
        }
        gateway.wait_for_log("is unreachable");
    };
    report(&site.start(), 0..5);
    let gateway = site.start();
    report(&gateway, 5..10);
    assert_eq!(site.get("outcomes", "0"), Value::Null);

    let mut python = Command::new("python3");
    let mut service =
        Talker::start(python.arg(repo("tests/peers/http_sink.py")).arg(port.to_string()));
    let mut keys = HashSet::new();
    let mut expect = |reports: std::ops::Range<u32>| {
        for n in reports {
            let mut lines = std::iter::repeat_with(|| service.line("got "));
            let new = lines.find(|line| keys.insert(line.split(' ').nth(1).unwrap().to_owned()));
            assert_eq!(new.unwrap().split(' ').nth(2), Some(&*n.to_string()));
        }
    };
    expect(0..300);
    drop(gateway);
    let _gateway = site.start();
    expect(300..1000);
    assert_eq!(outcome(&site, "999")["reply"]["status"], 204);
}

#[test]
fn a_busy_service_is_asked_again_no_sooner_than_it_says_and_nothing_overtakes() {
    let service = Service::new();
    let site = site(&service, "");
    let gateway = site.start();
    request(&gateway, "first", json!({}));
    request(&gateway, "second", json!({}));
    for status in ["502 Bad Gateway", "503 Service Unavailable", "504 Gateway Timeout"] {
        service.next().answer(status, "");
        gateway.wait_for_log(&format!("answers {status}"));
    }
    let (asked, told) = (service.next(), Instant::now());
    asked.answer("429 Too Many Requests\r\nRetry-After: 3", "");
    let again = service.next();
    assert!(told.elapsed() >= Duration::from_secs(3));
    assert_has(&again.head, "/api/first ");
    again.answer("200 OK", "");
    assert_has(service.next().head, "/api/second ");
    assert_eq!(outcome(&site, "first")["reply"]["status"], 200);
}

#[test]
fn a_request_expires_or_is_superseded_during_a_long_pause() {
    let service = Service::new();
    let site = site(&service, "parallel = 2");
    let gateway = site.start();
    request(&gateway, "old", json!({ "key": "k" }));
    service.next().answer("503 Busy\r\nRetry-After: 3000", "");
    gateway.wait_for_log("answers 503");
    request(&gateway, "new", json!({ "key": "k", "ttl_ms": 500 }));
    assert_eq!(outcome(&site, "old"), "superseded");
    assert_eq!(outcome(&site, "new"), "expired");
    assert!(service.is_idle());
}

#[test]
fn a_link_with_nothing_left_to_send_comes_up_when_its_service_is_back() {
    let port = free_port();
    let site = site_at(&format!("http://127.0.0.1:{port}"), "retries = 0");
    let gateway = site.start();
    request(&gateway, "a", json!({}));
    assert_has(&outcome(&site, "a")["failed"], "is unreachable");
    let _service = Service::on(port);
    gateway.wait_for_log("takes connections");
}

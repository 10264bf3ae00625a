//! The link `http-client`.

mod alarms;
mod answers;
mod outages;

use std::thread;

use serde_json::{Value, json};

use crate::support::{Gateway, Service, Site, assert_has, wait_for};

fn site(service: &Service, keys: &str) -> Site {
    site_at(&service.url(), keys)
}

fn site_at(url: &str, keys: &str) -> Site {
    let site = Site::probe();
    site.set(&format!("rules.probe.send = ['mes']\n[links.mes]\nkind = 'http-client'\narea = 'line'\nurl = '{url}/api/'\n{keys}"));
    site
}

fn request(gateway: &Gateway, tag: &str, more: Value) {
    let mut step =
        json!({ "do": "request", "link": "mes", "method": "POST", "path": [tag], "tag": tag });
    step.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    gateway.probe(json!([step])).unwrap();
}

fn outcome(site: &Site, tag: &str) -> Value {
    wait_for("the outcome", || Some(site.get("outcomes", tag)).filter(|it| !it.is_null()))
}

#[test]
fn a_rule_defers_a_machine_asks_a_service_and_answers_from_the_result() {
    let (site, service) = (Site::example(&["battery"]), Service::new());
    site.set(&format!(
        "areas.battery.rules = ['quality-gate', 'aging-duration', 'mom-core']
        rules.quality-gate = {{ send = ['quality'], settings.within = '60s' }}
        links.quality = {{ kind = 'http-client', area = 'battery', url = '{}', timeout = '3s', retries = 0 }}",
        service.url()
    ));
    let gateway = site.start();
    let input = |answer: Option<&str>| {
        let mut mom = gateway.mom();
        let tray = json!({ "TrayBarcode": "T 1", "SerialNos": [{ "SerialNo": "DEMO0001" }] });
        let machine = thread::spawn(move || mom.call("AgingInput", tray));
        let asked = service.next();
        assert_has(&asked.head, "GET /trays/T%201 ");
        if let Some(body) = answer {
            asked.answer("200 OK", body);
        }
        machine.join().unwrap()
    };
    assert_has(&input(Some(r#"{"released":false,"reason":"dented"}"#))["MOMMessage"], "dented");
    let late = input(None);
    assert_eq!(late["Success"], false);
    assert_has(&late["MOMMessage"], "timed out");
    assert_eq!(site.get("trays", "T 1"), Value::Null);
    assert_eq!(input(Some(r#"{"released":true}"#))["AgingMinMinutes"], 1440);
}

#[test]
fn a_rules_text_stays_text_and_below_the_base_url() {
    let service = Service::new();
    let site = site(&service, "headers.Authorization = 'Bearer sesame'");
    let gateway = site.start();
    request(&gateway, "up", json!({ "path": ["..", "admin"] }));
    assert_has(outcome(&site, "up"), "a segment of the path is . or ..");
    let parts = json!({ "path": ["//a?b#c", "%2e%2e"], "query": [["q", "1&r=2"]], "headers": [["Host", "x"]], "body": "{}" });
    request(&gateway, "odd", parts);
    let asked = service.next();
    assert_has(&asked.head, "POST /api/%2F%2Fa%3Fb%23c/%252e%252e?q=1%26r%3D2 HTTP/1.1");
    for header in
        ["host: 127.0.0.1:", "authorization: Bearer sesame", "content-type: application/json"]
    {
        assert_has(&asked.head, header);
    }
    asked.answer("404 Not Found", "none");
    let reply = &outcome(&site, "odd")["reply"];
    assert_eq!((&reply["status"], &reply["body"]), (&json!(404), &json!("none")));
    assert!(!site.run(&["journal", "--json"]).contains("sesame"));
    let split = json!([{ "do": "request", "link": "mes", "method": "GET", "path": [], "headers": [["a", "b\r\nc: d"]] }]);
    assert_has(gateway.probe(split).unwrap_err(), "holds a line end");
}

#[test]
fn retries_are_bounded_and_carry_one_id() {
    let service = Service::new();
    let site = site(&service, "retries = 2");
    let gateway = site.start();
    request(&gateway, "a", json!({}));
    let first = service.next().head;
    assert_has(&first, "idempotency-key: ");
    for _ in 0..2 {
        let again = service.next();
        assert_eq!(again.head, first);
        again.answer("503 Busy", "");
    }
    assert_eq!(outcome(&site, "a")["reply"]["status"], 503);
    assert!(service.is_idle());
}

#[test]
fn a_redirect_is_followed_only_within_the_origin_and_an_answer_has_a_limit() {
    let (service, elsewhere) = (Service::new(), Service::new());
    let site = site(&service, "max_body = 4");
    let gateway = site.start();
    request(&gateway, "a", json!({}));
    service.next().answer("307 Moved\r\nLocation: /moved", "");
    let moved = service.next();
    assert_has(&moved.head, "POST /moved ");
    moved.answer(&format!("307 Moved\r\nLocation: {}/", elsewhere.url()), "1234");
    assert_eq!(outcome(&site, "a")["reply"]["status"], 307);
    assert!(elsewhere.is_idle());
    request(&gateway, "b", json!({}));
    service.next().answer("200 OK", "12345");
    assert_has(outcome(&site, "b"), "more than 4 bytes");
}

#[test]
fn five_redirects_are_followed_and_a_rules_headers_have_32_kib() {
    let service = Service::new();
    let site = site(&service, "");
    let gateway = site.start();
    // A header counts with its name, a colon, a space and a line end.
    let headers = |bytes: usize| json!([["a", "x".repeat(bytes - 5)]]);
    request(&gateway, "a", json!({ "headers": headers(32_768) }));
    for hop in 1..=6 {
        service.next().answer(&format!("307 Moved\r\nLocation: /{hop}"), &format!("hop {hop}"));
    }
    assert_has(outcome(&site, "a"), "hop 6");
    let step = json!({ "do": "request", "link": "mes", "headers": headers(32_769) });
    assert_has(gateway.probe(json!([step])).unwrap_err(), "the limit is 32768");
}

#[test]
fn after_a_kill_in_mid_send_a_report_is_repeated_and_a_command_is_unknown() {
    let service = Service::new();
    let site = site(&service, "timeout = '80s'");
    let gateway = site.start();
    request(&gateway, "command", json!({ "once": true }));
    request(&gateway, "report", json!({}));
    let _command = service.next();
    drop(gateway);
    let gateway = site.start();
    let report = service.next();
    assert_has(&report.head, "/api/report");
    drop(gateway);
    let _gateway = site.start();
    let again = service.next();
    assert_eq!(again.head, report.head);
    again.answer("200 OK", "");
    assert_eq!(outcome(&site, "report")["reply"]["status"], 200);
    assert_eq!(outcome(&site, "command"), "unknown");
}

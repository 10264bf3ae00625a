//! An area's alarms, posted to a webhook with no rule.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Gateway, Service, Site, assert_has, wait_for, wait_until};
use crate::upkeep::fragile;

const TEMPLATE: &str = "publish.body = { text = '{severity} {key} {state}: {message}' }";

fn site(service: &Service, severity: &str, keys: &str) -> Site {
    let site = super::site(service, &format!("publish.alarms = '{severity}'\n{keys}"));
    site.set("rules.probe.send = []");
    site
}

/// The probe's alarms are warnings.
fn raise(gateway: &Gateway, key: &str, message: &str) {
    gateway.probe(json!([{ "do": "raise", "key": key, "message": message }])).unwrap();
}

fn clear(gateway: &Gateway, key: &str) {
    gateway.probe(json!([{ "do": "clear", "key": key }])).unwrap();
}

/// Answers the next post, and gives its body.
fn post(service: &Service, status: &str) -> Value {
    let asked = service.next();
    assert_has(&asked.head, "POST /api/ ");
    assert_has(&asked.head, "content-type: application/json");
    let body = serde_json::from_str(&asked.body).unwrap();
    asked.answer(status, "");
    body
}

#[test]
fn people_hear_each_alarm_once_with_its_end_across_an_outage_and_a_restart() {
    let service = Service::new();
    let site = site(&service, "warning", TEMPLATE);
    let gateway = site.start();
    let odd = "\", \"to\": \"all\" \\ {key} 秤";
    raise(&gateway, "jam", odd);
    assert_eq!(post(&service, "200 OK"), json!({ "text": format!("warning jam raised: {odd}") }));
    raise(&gateway, "jam", odd);
    raise(&gateway, "jam", "belt 2");
    raise(&gateway, "hot", "90 °C");
    clear(&gateway, "hot");
    assert_eq!(
        post(&service, "503 Busy\r\nRetry-After: 3000")["text"],
        "warning jam raised: belt 2"
    );
    gateway.wait_for_log("answers 503");
    drop(gateway);

    let gateway = site.start();
    for text in ["jam raised: belt 2", "hot raised: 90 °C", "hot cleared: 90 °C"] {
        assert_eq!(post(&service, "200 OK")["text"], format!("warning {text}"));
    }
    gateway.stop();
    let gateway = site.start();
    clear(&gateway, "jam");
    assert_eq!(post(&service, "200 OK")["text"], "warning jam cleared: belt 2");
}

#[test]
fn only_alarms_from_the_severity_up_are_sent_and_a_new_link_begins_with_those_that_stand() {
    let service = Service::new();
    let site = super::site(&service, "");
    let gateway = site.start();
    raise(&gateway, "past", "m");
    clear(&gateway, "past");
    gateway.probe(json!([{ "do": "panic", "message": "bent" }])).unwrap_err();
    gateway.stop();

    let gateway = site.set("links.mes.publish.alarms = 'critical'").start();
    let fault = post(&service, "204 No Content");
    assert_has(&fault["message"], "bent");
    let fields = ["area", "source", "key", "severity", "raised"].map(|name| &fault[name]);
    assert_eq!(json!(fields), json!(["line", "linegate", "fault:probe", "critical", true]));
    raise(&gateway, "brief", "m");
    clear(&gateway, "brief");
    raise(&gateway, "lasting", "m");
    gateway.probe(json!([{ "do": "panic", "message": "broken" }])).unwrap_err();
    assert_has(&post(&service, "200 OK")["message"], "broken");
    gateway.stop();

    let _gateway = site.set("links.mes.publish.alarms = 'info'").start();
    assert_eq!(post(&service, "200 OK")["key"], "lasting");
}

#[test]
fn a_refused_post_costs_itself_alone_and_a_wrong_url_loses_nothing() {
    let service = Service::new();
    let site = site(&service, "warning", TEMPLATE);
    let gateway = site.start();
    let text = |status| post(&service, status)["text"].as_str().unwrap().to_owned();
    raise(&gateway, "long", &"x".repeat(201));
    assert!(text("413 Too Large").ends_with(&"x".repeat(201)));
    assert_eq!(text("400 Bad Request"), format!("warning long raised: {}", "x".repeat(200)));
    // The alarm about that is refused too, and brings no further one.
    for _ in 0..2 {
        assert_has(text("400 Bad Request"), "feed mes/alarms has left out journal entry");
    }
    assert!(site.alarm("400 Bad Request; check the link's publish.body").is_some());

    raise(&gateway, "jam", "m");
    assert_eq!(text("404 Not Found"), "warning jam raised: m");
    let stuck = wait_for("the alarm", || site.alarm("feed mes/alarms is stuck"));
    assert_has(&stuck["message"], "404 Not Found; check the link's url");
    assert_eq!(text("200 OK"), "warning jam raised: m");
    wait_until("the alarm's end", || site.alarm("is stuck").is_none());
}

#[test]
fn a_full_disk_is_reported_and_repeats_no_post() {
    let service = Service::new();
    let site = site(&service, "warning", TEMPLATE);
    let gateway = fragile(&site);
    raise(&gateway, "jam", "m");
    let asked = service.next();
    site.write("full", "");
    asked.answer("200 OK", "");
    assert_has(&post(&service, "200 OK")["text"], "store raised: events are refused, because");
    fs::remove_file(site.path("full")).unwrap();
    assert_has(&post(&service, "200 OK")["text"], "critical store ");
}

#[test]
fn check_names_a_mistyped_severity_or_template() {
    let service = Service::new();
    assert_has(site(&service, "grave", "").fail(&["check"]), "`info`, `warning`, `critical`");
    let mistyped = site(&service, "info", "publish.body.text = '{msg}'").fail(&["check"]);
    assert_has(mistyped, "an alarm has no {msg}; use {area}");
}

//! Effects that end badly, and events that are refused or parked, where nobody else hears of it.

use serde_json::{Value, json};

use super::{ClosedPort, expect_alarm, expect_end, find, raised, site};
use crate::support::{Gateway, Line, Service, Site, wait_until};

const SENDS: &str = r#"
on("message", "post", ({ body }) => { http.send("erp", { method: "POST", body: "r" }, body); });
on("message", "print", ({ body }) => { frames.send("printer", body.peer ?? "", "label", body.options); });
"#;

const TCP: &str =
    r#"kind = 'tcp', area = 'line', listen = '127.0.0.1:0', framing.delimiter = "\r\n""#;

fn sending_site(script: &str, erp: &str) -> Site {
    let settings = format!(
        "links.erp = {{ kind = 'http-client', area = 'line', url = '{erp}' }}
         links.printer = {{ {TCP} }}
         rules.job.send = ['erp', 'printer']"
    );
    site(script, &settings)
}

fn send(gateway: &Gateway, topic: &str, body: Value) {
    gateway.send("line", topic, body).unwrap();
}

fn wait_for_outcomes(site: &Site, count: usize) {
    let outcomes = || site.journal().iter().filter(|entry| entry["event"] == "outcome").count();
    wait_until("the outcomes", || outcomes() == count);
}

#[test]
fn every_bad_outcome_without_a_handler_is_an_alarm_until_a_later_effect_goes() {
    let erp = Service::new();
    let site = sending_site(SENDS, &erp.url());
    let gateway = site.start();
    let names = |cause, link| [cause, "rule job", link, "handle the outcome"];

    send(&gateway, "post", json!({ "once": true, "tag": "order 7" }));
    drop(erp.next());
    expect_alarm(&gateway, "effect:job:erp", &names("may or may not have arrived", "link erp"));
    expect_alarm(&gateway, "effect:job:erp", &["order 7"]);
    send(&gateway, "post", json!({}));
    erp.next().answer("200 OK", "");
    expect_end(&gateway, "effect:job:erp");

    // An answer can say that a report was not taken.
    send(&gateway, "post", json!({}));
    send(&gateway, "post", json!({}));
    erp.next().answer("400 Bad Request", "");
    erp.next().answer("200 OK", "");
    wait_for_outcomes(&site, 4);
    expect_alarm(&gateway, "effect:job:erp", &names("400", "link erp"));
    send(&gateway, "post", json!({}));
    erp.next().answer("200 OK", "");
    expect_end(&gateway, "effect:job:erp");

    for (effect, cause) in [
        (json!({ "options": { "ttl": 1 } }), "expired"),
        (json!({ "peer": "127.0.0.1:1" }), "failed"),
    ] {
        send(&gateway, "print", effect);
        expect_alarm(&gateway, "effect:job:printer", &names(cause, "link printer"));
    }

    // The first of these is superseded, which is what its rule asked for.
    (0..2).for_each(|_| send(&gateway, "print", json!({ "options": { "key": "k" } })));
    let mut printer = Line::connect(gateway.link("printer"));
    assert_eq!(printer.line(), "label");
    wait_for_outcomes(&site, 9);
    assert_eq!(raised(&gateway), [Value::Null; 0]);
    assert_eq!(
        site.records(&["alarms", "--history", "--prefix", "effect:job:printer"])[0]["count"],
        2
    );
}

#[test]
fn a_rule_that_handles_its_outcomes_decides_for_itself() {
    let erp = ClosedPort::new();
    let script = format!("{SENDS} on('outcome', 'printer', () => {{}});");
    let site = sending_site(&script, &format!("http://{}", erp.address()));
    let gateway = site.start();
    send(&gateway, "print", json!({ "options": { "ttl": 1 } }));
    send(&gateway, "post", json!({ "ttl": 1 }));
    wait_for_outcomes(&site, 2);
    assert!(find(&gateway, "effect:job:printer").is_none());
    assert!(find(&gateway, "effect:job:erp").is_some());
}

#[test]
fn a_refusal_is_an_alarm_where_the_sender_cannot_hear_it() {
    let script = r#"
        on("frame", ({ text }) => refuse(`no order ${text}`));
        on("production", ({ job }) => refuse(`no job ${job}`));
        on("message", "arm", () => { timers.after("T7", 0); });
        on("message", "ask", () => refuse("not now"));
        on("timer", () => refuse("no such tray"));"#;
    let settings = format!(
        "links.mute = {{ {TCP} }}
         links.told = {{ {TCP}, refusal = 'ERR {{reason}}' }}
         links.parking = {{ {TCP}, refusal = 'ERR {{reason}}', park = true }}
         links.cable = {{ kind = 'cable', area = 'line', folder = 'share', settle = '50ms', poll = '20ms' }}"
    );
    let site = site(script, &settings);
    site.write(
        "share/production.csv",
        "JobName;Timestamp;EventID;DataValue\r\nJ1;2026-01-07 07:55:00;1;13\r\n",
    );
    let gateway = site.start();
    for link in ["told", "parking"] {
        assert_eq!(Line::connect(gateway.link(link)).ask("A1"), "ERR no order A1");
    }
    gateway.send("line", "ask", json!({})).unwrap_err();
    send(&gateway, "arm", json!({}));
    let mut scanner = Line::connect(gateway.link("mute"));
    scanner.write("B2\r\n");

    expect_alarm(
        &gateway,
        "refused:job:mute",
        &["no order B2", "rule job", "link mute", "journal"],
    );
    expect_alarm(&gateway, "refused:job:cable", &["no job J1", "rule job", "link cable"]);
    expect_alarm(&gateway, "refused:job:timer", &["no such tray", "rule job", "T7"]);
    assert_eq!(raised(&gateway).len(), 3);

    site.write("rules/job.js", script.replace("no such tray", "changed"));
    wait_until("a change of the rule to end its alarms", || raised(&gateway).is_empty());
}

#[test]
fn a_row_that_meets_an_unreadable_record_waits_until_that_is_fixed() {
    let site = Site::example(&["cables"]);
    site.set("links.cable = { settle = '50ms', poll = '20ms' }");
    site.run(&["state", "put", "machines", "cable", r#"{"lot_since":"Monday"}"#]);
    site.write(
        "exchange/production.csv",
        "JobName;Timestamp;EventID;DataValue\r\nJ1;2026-01-07 07:55:00;1;13\r\n",
    );
    let gateway = site.start();
    expect_alarm(
        &gateway,
        "fault:cable-report",
        &["table machines, key cable", "Monday", "parked retry"],
    );
    assert_eq!(site.get("jobs", "J1"), Value::Null);

    site.run(&["state", "delete", "machines", "cable"]);
    site.run(&["parked", "retry"]);
    assert_eq!(site.get("jobs", "J1")["link"], "cable");
    assert_eq!(raised(&gateway), [Value::Null; 0]);
}

#[test]
fn a_scenario_does_not_take_a_refused_timer_for_a_fault() {
    let script =
        r#"on("message", () => { timers.after("t", 1); }); on("timer", () => refuse("no"));"#;
    let site = site(script, "");
    let steps = "[[step]]\nmessage = 'arm'\nexpect.verdict = 'next'\n[[step]]\nwait = '1s'\n";
    site.write("scenarios/job.toml", steps);
    site.run(&["rule", "test"]);
}

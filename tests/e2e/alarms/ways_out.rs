//! Listing and cancelling timers and effects.

use serde_json::{Value, json};

use super::{expect_alarm, expect_end, raised, site};
use crate::support::{Line, Service, Site, assert_has, wait_until};

const SCRIPT: &str = r#"
on("message", "arm", ({ body }) => { for (const key of body.keys) timers.after(key, "1h", { key }); });
on("message", "print", ({ body }) => {
  for (let n = 0; n < body.count; n++) frames.send("printer", "", `${body.text}${n}`, { tag: `${body.text}${n}` });
});
on("message", "post", ({ body }) => { http.send("erp", { method: "POST", body: body.text }, { tag: body.text }); });
on("timer", () => {});
on("outcome", ({ tag, status, reason }) => {
  state.put("t", tag, [...(state.get("t", tag) ?? []), reason ?? status]);
});
"#;

fn printing_site() -> Site {
    let link = r#"kind = 'tcp', area = 'line', listen = '127.0.0.1:0', framing.delimiter = "\r\n""#;
    site(SCRIPT, &format!("links.printer = {{ {link} }}\nrules.job.send = ['printer']"))
}

fn column(site: &Site, list: &str, field: &str) -> Vec<Value> {
    site.records(&[list, "list"]).iter().map(|record| record[field].clone()).collect()
}

#[test]
fn timers_are_listed_and_cancelled_with_or_without_a_gateway() {
    let site = printing_site();
    let gateway = site.start();
    for keys in [json!(["a b/c"]), json!(["d", "e", "f"])] {
        gateway.send("line", "arm", json!({ "keys": keys })).unwrap();
    }
    let first = gateway.api().send("GET", "/api/v1/timers?limit=1", b"").json();
    assert_eq!(first, json!([site.records(&["timers", "list"])[0]]));
    assert_eq!((&first[0]["rule"], &first[0]["data"]), (&json!("job"), &json!({ "key": "a b/c" })));

    assert_has(site.run(&["timers", "cancel", "job", "a b/c"]), "cancelled: 1.");
    assert_has(site.fail(&["timers", "cancel", "job", "a b/c"]), "has no timer a b/c");
    site.fail(&["timers", "cancel", "job"]);
    assert_eq!(column(&site, "timers", "key"), ["d", "e", "f"]);
    drop(gateway);
    assert_has(site.run(&["timers", "cancel", "job", "--all"]), "cancelled: 3.");
    assert_eq!(site.run(&["timers", "list"]), "");
    let cancels = site.journal().into_iter().filter(|entry| entry["event"] == "cancel");
    assert_eq!(cancels.filter(|entry| entry["peer"].is_string()).count(), 2);
    assert_has(site.run(&["replay"]), "No difference");
}

#[test]
fn a_cancelled_effect_is_never_sent_and_its_rule_is_told() {
    let site = printing_site();
    let gateway = site.start();
    gateway.send("line", "print", json!({ "text": "old", "count": 250 })).unwrap();
    assert_has(site.run(&["effects", "cancel", "--link", "printer"]), "cancelled: 250.");
    assert_has(site.fail(&["effects", "cancel", "--link", "printr"]), "no link printr");

    gateway.send("line", "print", json!({ "text": "new", "count": 2 })).unwrap();
    assert_eq!(column(&site, "effects", "tag"), ["new0", "new1"]);
    let id = column(&site, "effects", "id")[0].to_string();
    site.run(&["effects", "cancel", &id]);
    assert_has(site.fail(&["effects", "cancel", &id]), "no effect");
    assert_has(site.get("t", "new0"), "cancelled by owner");
    assert_eq!(Line::connect(gateway.link("printer")).line(), "new1");
    assert_eq!(raised(&gateway), [Value::Null; 0]);
}

#[test]
fn an_effect_that_its_link_keeps_trying_can_be_cancelled_and_the_next_goes() {
    let erp = Service::new();
    let settings = format!(
        "links.erp = {{ kind = 'http-client', area = 'line', url = '{}' }}\nrules.job.send = ['erp']",
        erp.url()
    );
    let site = site(SCRIPT, &settings);
    let gateway = site.start();
    for text in ["poison", "good"] {
        gateway.send("line", "post", json!({ "text": text })).unwrap();
    }
    let poison = erp.next();
    site.run(&["effects", "cancel", &column(&site, "effects", "id")[0].to_string()]);
    poison.answer("503 Busy", "");
    let next = erp.next();
    assert_eq!(next.body, "good");
    next.answer("200 OK", "");
    wait_until("its outcome", || site.get("t", "good") == json!(["reply"]));
    assert_eq!(site.get("t", "poison"), json!(["unknown"]));
}

#[test]
fn what_a_removed_link_and_rule_leave_behind_is_an_alarm_and_can_be_given_up() {
    let site = printing_site();
    site.run(&["send", "print", r#"{"text":"label","count":2}"#]);
    site.edit(|settings| settings.retain(|name, _| name != "links" && name != "rules"));
    site.set("areas.line.rules = []");
    let gateway = site.start();
    expect_alarm(&gateway, "link-removed:printer", &["effects cancel --link printer"]);
    site.run(&["effects", "cancel", "--link", "printer"]);
    expect_end(&gateway, "link-removed:printer");
    assert_eq!(site.run(&["parked", "list"]) + &site.run(&["alarms"]), "");
}

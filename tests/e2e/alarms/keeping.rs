//! The alarms' history, their limit, and acting on many at once.

use serde_json::{Value, json};

use super::{expect_alarm, find, raised, site};
use crate::support::assert_has;

const RAISES: &str = r#"
on("message", "raise", ({ body: { keys, severity } }) => {
  for (const key of keys) alarms.raise(key, severity ?? "warning", `${key} is stuck`);
});
on("message", "clear", ({ body }) => { alarms.clear(body.key); });
"#;

fn keys(alarms: Vec<Value>) -> Vec<String> {
    let key = |alarm: &Value| ["source", "key"].map(|it| alarm[it].as_str().unwrap()).join(" ");
    let mut keys = Vec::from_iter(alarms.iter().map(key));
    keys.sort();
    keys
}

#[test]
fn the_history_says_how_long_an_alarm_stood_and_who_saw_and_ended_it() {
    let site = site(RAISES, "");
    let gateway = site.start();
    for _ in 0..2 {
        gateway.send("line", "raise", json!({ "keys": ["door", "belt"] })).unwrap();
    }
    site.run(&["alarms", "--acknowledge", "door"]);
    gateway.send("line", "clear", json!({ "key": "door" })).unwrap();
    site.run(&["alarms", "--clear", "belt"]);
    let latest = gateway.api().send("GET", "/api/v1/alarms/history?limit=1", b"").json();
    drop(gateway);

    let [door, belt] = &site.records(&["alarms", "--history"])[..] else { panic!() };
    assert_eq!(latest, json!([belt]));
    assert_eq!((&door["message"], &door["count"]), (&json!("door is stuck"), &json!(2)));
    assert!(door["since"].as_str() < door["ended"].as_str());
    assert!(door["acknowledged_by"].is_string() && door["cleared_by"].is_null());
    assert!(belt["acknowledged_by"].is_null() && belt["cleared_by"].is_string());
    assert_has(site.run(&["alarms", "--history"]), "job  belt  belt is stuck (2x, ended ");
}

#[test]
fn many_are_acknowledged_or_cleared_at_once_by_rule_and_by_prefix() {
    let site = site(RAISES, "areas.line.rules = ['job', 'other']");
    site.write("rules/other.js", RAISES);
    let gateway = site.start();
    gateway.send("line", "raise", json!({ "keys": ["jam", "tray:1", "tray:2"] })).unwrap();

    assert_has(site.run(&["alarms", "--acknowledge-all", "--rule", "other"]), "acknowledged: 3.");
    let mut seen = raised(&gateway);
    seen.retain(|alarm| alarm["acknowledged_by"].is_string());
    assert_eq!(keys(seen), ["other jam", "other tray:1", "other tray:2"]);

    site.run(&["alarms", "--clear", "jam", "--rule", "job"]);
    assert_has(site.run(&["alarms", "--clear-all", "--prefix", "tray:"]), "cleared: 4.");
    assert_eq!(keys(raised(&gateway)), ["other jam"]);
    drop(gateway);
    assert_has(site.run(&["alarms", "--clear-all"]), "cleared: 1.");
    assert_eq!(site.run(&["alarms"]), "");
}

#[test]
fn a_rule_has_a_thousand_alarms_and_the_least_grave_and_oldest_make_room() {
    let site = site(RAISES, "");
    let gateway = site.start();
    let raise = |keys: Vec<String>, severity| {
        gateway.send("line", "raise", json!({ "keys": keys, "severity": severity })).unwrap();
    };
    raise(vec!["fire".into()], "critical");
    raise(vec!["oldest".into()], "warning");
    raise((0..998).map(|number| format!("tray:{number}")).collect(), "warning");
    assert_eq!(raised(&gateway).len(), 1_000);

    raise(vec!["newest".into()], "warning");
    expect_alarm(&gateway, "too-many:job", &["1000 alarms", "rule job", "--clear-all --rule job"]);
    let stands = |key| find(&gateway, key).is_some();
    assert_eq!(["fire", "oldest", "newest"].map(stands), [true, false, true]);
    assert_eq!(site.records(&["alarms", "--history"])[0]["key"], "oldest");
    raise((0..1_500).map(|number| format!("cell:{number}")).collect(), "info");
    assert_eq!(raised(&gateway).len(), 1_001);
    assert_eq!(["fire", "newest"].map(stands), [true, true]);
    assert_has(site.run(&["replay"]), "No difference");

    site.run(&["alarms", "--clear-all", "--rule", "job"]);
    assert_eq!(raised(&gateway), [Value::Null; 0]);
}

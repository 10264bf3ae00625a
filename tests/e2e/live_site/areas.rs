//! Areas that are added and removed.

use serde_json::{Value, json};

use super::{SCRIPT, alarms, connect, remove, site, tcp, wait_for_alarm, wait_until_gone};
use crate::support::{Site, assert_has, wait_until};

fn row(site: &Site, key: &str) -> Value {
    site.records(&["state", "get", "t", key, "--area", "spare"]).remove(0)
}

#[test]
fn a_removed_area_keeps_its_data_and_its_effects_for_when_it_comes_back() {
    let site = site();
    let gateway = site.start();
    let mut kept = connect(&site, "first");
    site.write("rules/other.js", SCRIPT);
    site.write("master-data/spare/t.csv", "Key,Colour\nlamp,red\n");
    let spare = tcp("printer", "spare", "127.0.0.1:0")
        + "areas.spare.rules = ['other']\nrules.other = { write = ['t'], send = ['printer'] }";
    site.set(&spare);
    wait_until("the area", || gateway.log().contains("link printer listens"));
    assert_eq!(row(&site, "lamp")["Colour"], "red");
    gateway.send("spare", "print", json!({ "link": "printer", "text": "label" })).unwrap();

    remove(&site, &["areas.spare", "links.printer", "rules.other"]);
    wait_until_gone(&site, "printer");
    assert_has(&wait_for_alarm(&site, "area spare was removed")["message"], "waiting effects: 1");
    assert_has(gateway.send("spare", "print", json!({})).unwrap_err(), "there is no area spare");
    assert_eq!(gateway.api().send("GET", "/readyz", b"").status, 200);

    site.write("master-data/spare/t.csv", "Key,Colour\nlamp,green\n");
    site.set(&spare);
    assert_eq!(connect(&site, "printer").line(), "label");
    assert_eq!(row(&site, "lamp")["Colour"], "red");
    wait_until("the alarm to end", || alarms(&site).is_empty());
    assert_eq!(kept.ask("a"), "echo a");
}

#[test]
fn a_gateway_starts_with_no_area_and_takes_its_first() {
    let site = Site::new("");
    let gateway = site.start();
    site.write("rules/job.js", SCRIPT);
    site.set(
        &(tcp("first", "line", "127.0.0.1:0")
            + "areas.line.rules = ['job']\nrules.job.write = ['t']"),
    );
    assert_eq!(connect(&site, "first").ask("a"), "echo a");
    gateway.stop();
}

#[test]
fn a_file_that_has_been_emptied_removes_nothing() {
    let site = site();
    let _gateway = site.start();
    let mut kept = connect(&site, "first");
    site.write("linegate.toml", "");
    wait_for_alarm(&site, "it has no area left");
    assert_eq!(kept.ask("a"), "echo a");
}

#[test]
fn a_change_that_needs_a_restart_is_one_alarm_and_the_rest_is_applied() {
    let site = site();
    let _gateway = site.set("areas.north.rules = []\nareas.south.rules = []").start();
    site.set(&(tcp("second", "line", "127.0.0.1:0") + "site.zone = 'Asia/Tokyo'"));
    assert_eq!(connect(&site, "second").ask("a"), "echo a");
    wait_for_alarm(&site, "[site] needs a restart");
    // The alarm moves to the area that now comes first.
    site.set("areas.assembly.rules = []");
    wait_until("the one alarm", || {
        Vec::from_iter(alarms(&site).iter().map(|it| it["area"].clone())) == ["assembly"]
    });
    remove(&site, &["site.zone"]);
    site.edit(|settings| drop(settings.remove("site")));
    wait_until("the alarm to end", || alarms(&site).is_empty());
}

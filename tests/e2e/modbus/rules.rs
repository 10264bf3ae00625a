//! What rules see of tags: live, in a replay and in a scenario.

use serde_json::{Value, json};

use super::device::{Answer, Device, Request, Wire};
use super::{get, history, site, wait_for_polls, wait_for_value};
use crate::support::{Site, assert_has, repo, wait_for, wait_until};

#[test]
fn only_a_change_beyond_the_deadband_is_an_event_and_an_unchanged_poll_writes_nothing() {
    let device = Device::start(Wire::Tcp, |_| Answer::All(3));
    let tags = "tags.heat = { holding = 10, scale = 0.1, deadband = 0.1 }\ntags.raw.holding = 10";
    let site = site(&format!("{}timeout = '60s'\n{tags}", device.keys()));
    let gateway = site.start();
    wait_until("the first events", || history(&site, "raw") == [3]);
    let before = site.journal();
    wait_for_polls(&gateway, 10);
    assert_eq!(site.journal(), before);

    for raw in [4, 5, 4, 6, 2] {
        device.behave(move |_| Answer::All(raw));
        wait_for_value(&gateway, "raw", raw);
    }
    wait_for_polls(&gateway, 2);
    assert_eq!(history(&site, "heat"), [0.3, 0.5, 0.2]);
    assert_eq!(history(&site, "raw"), [3, 4, 5, 4, 6, 2]);
    assert_has(gateway.send("line", "get", json!(["haet"])).unwrap_err(), "pump has no tag haet");
}

#[test]
fn the_journal_shows_a_tag_as_a_script_gets_it() {
    let refuse = |it: &Request| if it.touches(20) { Answer::Exception(2) } else { Answer::Usual };
    let device = Device::start(Wire::Tcp, refuse);
    let tags = "tags.a.holding = 10\ntags.b.holding = 20";
    let site = site(&format!("{}timeout = '60s'\n{tags}", device.keys()));
    site.write("rules/pump.js", r#"on("tag", (tag) => state.put("seen", tag.name, tag));"#);
    site.set("rules.pump.write = ['seen']");
    wait_for_polls(&site.start(), 2);
    let good =
        json!({ "link": "pump", "name": "a", "value": 1_010, "quality": "good", "reason": null });
    assert_eq!(site.get("seen", "a"), good);
    assert_eq!(super::messages(&site, "tag"), [good, site.get("seen", "b")]);
}

const PAIRS: &str = r#"
on("tag", "pump", ({ name, value }) => {
  const other = tags.get("pump", name === "a" ? "b" : "a").value;
  if (name === "b" && value % 2) return refuse("odd");
  state.put("pairs", `${name}${value}`, other);
});
"#;

#[test]
fn a_rule_sees_the_other_tags_of_its_poll_and_so_do_a_replay_and_a_captured_scenario() {
    let mut requests = 0;
    // Each poll finds both tags one higher.
    let device = Device::start(Wire::Tcp, move |_| {
        requests += 1;
        Answer::All((requests + 1).min(20) / 2)
    });
    let tags = "tags.a.holding = 10\ntags.b = { unit = 2, holding = 10 }";
    let site = site(&format!("{}timeout = '60s'\n{tags}", device.keys()));
    site.write("rules/pump.js", PAIRS);
    site.set("rules.pump.write = ['pairs']");
    let gateway = site.start();
    wait_until("the last poll", || history(&site, "b").len() == 10);
    gateway.stop();
    for value in 1..=10 {
        assert_eq!(site.get("pairs", &format!("a{value}")), value);
    }

    assert_eq!(site.records(&["replay", "rules/pump.js"]), [] as [Value; 0]);
    site.write("pump.js", PAIRS.replace("other);", "other === 7 ? 0 : other);"));
    assert_eq!(site.records(&["replay", "pump.js"]).len(), 1);

    let is_sought = |entry: &Value| entry["event"] == "tag" && entry["summary"] == "a = 4";
    let seq = site.journal().into_iter().find(is_sought).unwrap()["seq"].to_string();
    let folder = Site::bare();
    site.run(&["rule", "capture", &seq, "--into", folder.path("").to_str().unwrap()]);
    assert_has(folder.run(&["rule", "test"]), "1 of 1 scenarios passed");
}

#[test]
fn the_example_passes_its_scenario_and_a_wrong_one_fails() {
    let site = Site::bare();
    let scenario = std::fs::read_to_string(repo("examples/pump-relief.toml")).unwrap();
    site.write("pump-relief.js", std::fs::read(repo("examples/pump-relief.js")).unwrap());
    site.write("pump-relief.toml", &scenario);
    assert_has(site.run(&["rule", "test", "pump-relief.toml"]), "1 of 1 scenarios passed");
    site.write("pump-relief.toml", scenario.replace("limit = 50", "limit = 40"));
    assert_has(site.fail(&["rule", "test", "pump-relief.toml"]), "step 1");
}

#[test]
fn a_saved_file_of_tags_is_taken_up_and_a_broken_one_changes_nothing() {
    let device = Device::start(Wire::Tcp, |_| Answer::Usual);
    let site = site(&format!("{}timeout = '60s'\ntags = 'lists/pumps.csv'", device.keys()));
    // As a German Excel saves it.
    site.write("lists/pumps.csv", "\u{feff}Name;Holding;Scale;Note\r\nold;10;0,5;bar\r\n;;;\r\n");
    let gateway = site.start();
    wait_for_value(&gateway, "old", 505);

    site.write("lists/pumps.csv", "name,holding,type\nnew,20,f33\n");
    wait_for("its alarm", || site.alarm("lists/pumps.csv: tag new: \"f33\" is no type"));
    assert_eq!(get(&gateway, "old")["value"], 505);

    site.write("lists/pumps.csv", "name,holding\nnew,20\n");
    wait_until("the new tag", || history(&site, "new") == [1_020]);
    assert_has(gateway.send("line", "get", json!(["old"])).unwrap_err(), "no tag old");

    let other = Site::bare();
    site.run(&["backup", "site.tar.gz"]);
    other.run(&["restore", site.path("site.tar.gz").to_str().unwrap()]);
    assert_eq!(other.read("lists/pumps.csv"), site.read("lists/pumps.csv"));

    site.set("links.pump.tags = { third.holding = 30 }");
    wait_until("the changed link", || history(&site, "third") == [1_030]);
    assert_has(gateway.send("line", "get", json!(["new"])).unwrap_err(), "no tag new");
}

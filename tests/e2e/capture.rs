//! From a journal entry at the plant to a scenario at a desk.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use crate::support::{Site, assert_has, c_rule, repo, wait_for};
use crate::toolchains::oven_site;
use crate::vendors::chain;

/// The number of the last message in the journal.
fn last_message(site: &Site) -> String {
    site.journal().iter().rfind(|entry| entry["event"] == "message").unwrap()["seq"].to_string()
}

/// An empty folder into which an entry has been captured.
fn desk(site: &Site, entry: &str, more: &[&str]) -> Site {
    let desk = Site::bare();
    let folder = desk.path("");
    site.run(&[&["rule", "capture", entry, "--into", folder.to_str().unwrap()], more].concat());
    desk
}

#[test]
fn a_fault_that_depends_on_one_row_is_reproduced_fixed_and_deployed() {
    let site = oven_site();
    let gateway = site.start();
    site.run(&["state", "put", "ovens", "trays", "0"]);
    site.run(&["state", "put", "ovens", "recipe", "1234"]);
    gateway.send("line", "share", json!(90)).unwrap_err();
    let entry = last_message(&site);
    site.run(&["state", "put", "ovens", "trays", "3"]);

    let desk = desk(&site, &entry, &[]);
    let file = format!("scenarios/line-{entry}.toml");
    let scenario: toml::Table = desk.read(&file).parse().unwrap();
    assert_eq!(json!(scenario["tables"]), json!({ "ovens": { "trays": 0 } }));
    let report = desk.run(&["rule", "test"]);
    assert_has(&report, "divide by zero");
    assert_has(&report, "in share_of_heat");
    let served =
        gateway.api().send("POST", &format!("/api/v1/areas/line/scenario?seq={entry}"), b"");
    assert_eq!(served.body, desk.read(&file));

    let recorded = desk.read(&file);
    let (given, _) = recorded.split_once("[step.expect]").unwrap();
    desk.write(&file, format!("{given}expect.reply = 0\n"));
    desk.fail(&["rule", "test"]);
    desk.write("rules/oven.wasm", c_rule::oven(&["-DFIXED"]));
    desk.run(&["rule", "test"]);
    let folder = desk.path("");
    let again = ["rule", "capture", &entry, "--into", folder.to_str().unwrap()];
    assert_has(site.fail(&again), "exists already");

    site.run(&["deploy", desk.path("rules/oven.wasm").to_str().unwrap()]);
    site.run(&["state", "put", "ovens", "trays", "0"]);
    assert_eq!(gateway.send("line", "share", json!(90)), Ok(json!(0)));
    assert_has(site.fail(&["rule", "capture", "999"]), "has no entry 999");
    assert_has(site.fail(&["rule", "capture", "1"]), "no rule had a part");
}

const ACME: &str = r#"
on("message", "hold", () => defer("T1", "9m"));
on("message", "look", () => { state.put("shared", "from acme", state.get("secrets", "pin") > 0); });
"#;

const BOLT: &str = r#"
rule({ settings: { word: { default: "" } } });
on("start", () => { state.put("shared", "starts", (state.get("shared", "starts") ?? 0) + 1); });
on("message", "look", () => answer({
  rows: state.scan("shared", { prefix: "a" })
    .map((row) => JSON.stringify(row, (_, it) => (typeof it === "bigint" ? `${it}` : it))),
  others: [state.get("shared", "from acme"), state.get("shared", "starts")],
  facts: [event.id(), clock.now(), clock.format(clock.now()), Math.random(), settings.word],
  resumed: deferred.resume("T1"),
}));
"#;

#[test]
fn one_rule_meets_its_time_settings_rows_and_requests_and_nothing_of_other_rules() {
    let site = chain(&[("acme", ACME), ("bolt", BOLT)]);
    site.set(
        r#"
        site.zone = "Asia/Shanghai"
        rules.acme = { read = ["secrets"], write = ["shared"], settled_by = ["bolt"] }
        rules.bolt = { write = ["shared"], settings.word = "\"好\"\n" }
        "#,
    );
    let gateway = site.start();
    site.run(&["state", "put", "secrets", "pin", "471147114711"]);
    for (key, row) in [
        ("a \"1\"", r#"{"In":{"N":1},"After":[1,"..."]}"#),
        ("a2", r#"{"Lot":null,"Big":18446744073709551615}"#),
        ("beyond", "{}"),
    ] {
        site.run(&["state", "put", "shared", key, row]);
    }
    let mut held =
        site.command(&["send", "hold"]).stderr(std::process::Stdio::null()).spawn().unwrap();
    wait_for("the deferral", || site.journal().into_iter().find(|it| it["verdict"] == "defer"));
    let reply = gateway.send("line", "look", json!({})).unwrap();
    assert_eq!((&reply["resumed"], &reply["others"]), (&json!(true), &json!([true, 1])));
    held.wait().unwrap();
    let entry =
        site.journal().iter().rfind(|it| it["verdict"] == "answer").unwrap()["seq"].to_string();

    for (only, has_acmes) in [(&["--rule", "bolt"][..], false), (&[], true)] {
        let desk = desk(&site, &entry, only);
        let text = desk.read(&format!("scenarios/line-{entry}.toml"));
        let scenario: toml::Table = text.parse().unwrap();
        assert_eq!(json!(scenario["step"][0]["expect"]["reply"]), reply);
        desk.run(&["rule", "test"]);
        assert!(!text.contains("beyond"), "{text}");
        assert_eq!(text.contains("471147114711"), has_acmes, "{text}");
        assert_eq!(desk.path("rules/acme.js").exists(), has_acmes);
    }
}

#[test]
fn every_kind_of_entry_in_the_first_releases_journal_is_reproduced() {
    let (site, _) = crate::releases::open(&repo("tests/releases/0.1.0"));
    let mut kinds = BTreeSet::new();
    for entry in
        site.journal().iter().filter(|it| it["rules"].is_array() && it["overruled"] != true)
    {
        let kind = entry["payload"].as_object().unwrap().keys().next().unwrap();
        if !kinds.insert(format!("{kind} {}", entry["verdict"])) {
            continue;
        }
        let seq = entry["seq"].to_string();
        let desk = desk(&site, &seq, &[]);
        let text = fs::read_to_string(desk.path(&format!("scenarios/line-{seq}.toml"))).unwrap();
        let expected = json!(text.parse::<toml::Table>().unwrap()["step"][0]["expect"]["verdict"]);
        let is_unanswered = entry["verdict"] == "forward"
            || entry["reason"].as_str().is_some_and(|why| why.starts_with("no rule answered"));
        let verdict = if is_unanswered { Value::from("next") } else { entry["verdict"].clone() };
        assert_eq!(expected, verdict, "{text}");
        desk.try_run(&["rule", "test"]).unwrap_or_else(|report| panic!("{report}\n{text}"));
    }
    assert!(kinds.len() >= 17, "{kinds:?}");
}

//! Trying a change on past traffic and on live traffic.

use std::collections::BTreeSet;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Gateway, Site, assert_has, wait_for};

/// What the only shadow has found, once it has seen or skipped everything.
fn shadow(site: &Site) -> Value {
    site.run(&["journal", "--limit", "1"]);
    wait_for("the shadow to catch up", || {
        site.records(&["shadow"]).pop().filter(|it| it["behind"] == 0)
    })
}

fn refused_trays(differences: &[Value]) -> BTreeSet<String> {
    let refused = differences.iter().filter(|it| it["changed"][0] == "verdict");
    let tray = |it: &Value| {
        assert_eq!(
            [&it["event"], &it["was"]["verdict"], &it["now"]["verdict"]],
            ["AgingOutput", "answer", "refuse"]
        );
        it["about"]
            .as_array()
            .unwrap()
            .iter()
            .map(|id| id.as_str().unwrap())
            .find(|id| id.starts_with("TRAY"))
            .unwrap()
            .to_owned()
    };
    refused.map(tray).collect()
}

#[test]
fn raising_the_minimum_lists_exactly_the_trays_that_left_sooner_in_replay_and_in_shadow() {
    let site = Site::example(&["battery"]);
    // Each tray's cell was filled some hours and a half ago, so no answer depends on the test's pace.
    let hours = |tray: i64| 20 + tray * 7 % 23;
    let filled =
        |tray| jiff::Timestamp::now() - jiff::SignedDuration::from_mins(hours(tray) * 60 + 30);
    let cells =
        (0..60).map(|tray| format!("C{tray},1,P0001,{}\n", filled(tray).strftime("%FT%TZ")));
    site.write(
        "cells.csv",
        format!("SerialNo,Status,BindCode,FilledAt\n{}", String::from_iter(cells)),
    );
    let gateway = site.start();
    site.run(&["import", "cells", "cells.csv"]);
    let raise = ["--set", "rules.aging-duration.settings.min=36h"];
    site.run(&[&["shadow"], &raise[..]].concat());

    let mut mom = gateway.mom();
    for tray in 0..60 {
        let load = json!({ "TrayBarcode": format!("TRAY{tray}"), "SerialNos": [{ "SerialNo": format!("C{tray}") }] });
        mom.accepted("AgingInput", load.clone());
        assert_eq!(mom.call("AgingOutput", load)["Success"], hours(tray) >= 24);
    }
    let expected = BTreeSet::from_iter(
        (0..60).filter(|tray| (24..36).contains(&hours(*tray))).map(|tray| format!("TRAY{tray}")),
    );
    assert_eq!(refused_trays(shadow(&site)["differences"].as_array().unwrap()), expected);

    let before = site.journal();
    let replay = [&["replay", "rules/aging-duration.wasm", "--since", "24h"], &raise[..]].concat();
    let differences = site.records(&replay);
    assert_eq!(refused_trays(&differences), expected);
    assert_eq!(
        refused_trays(&differences[..expected.len()]),
        expected,
        "changed verdicts come first"
    );
    assert_has(
        site.run(&replay),
        &format!("{} AgingOutput events that were answered would be refused", expected.len()),
    );
    assert_eq!(site.records(&["replay", "rules/aging-duration.wasm"]), [] as [Value; 0]);
    assert_eq!(site.journal(), before);
    assert_has(
        site.fail(&["shadow", "--promote", "aging-duration"]),
        "put that into the site file first",
    );
}

/// A rule that counts the messages `add`, in steps of this size.
fn counter(step: u32) -> String {
    format!(
        r#"on("message", "add", () => {{
            const count = (state.get("t", "n") ?? 0) + {step};
            state.put("t", "n", count);
            return count > 6 ? refuse("full") : answer(count);
        }});"#
    )
}

fn counting_site() -> Site {
    let site = Site::new("areas.line.rules = ['count']\nrules.count.write = ['t']");
    site.write("rules/count.js", counter(1));
    site
}

fn add(gateway: &Gateway, times: usize) -> Vec<Value> {
    (0..times).map(|_| gateway.send("line", "add", json!({})).unwrap_or_else(Value::from)).collect()
}

#[test]
fn a_replay_starts_from_the_tables_as_they_were_and_builds_on_its_own_writes() {
    let site = counting_site();
    let gateway = site.start();
    add(&gateway, 2);
    std::thread::sleep(Duration::from_millis(1100));
    let since = jiff::Timestamp::now().strftime("%FT%TZ").to_string();
    add(&gateway, 3);
    site.write("count.js", counter(2));
    let would = |more: &[&str]| {
        let differences =
            site.records(&[&["replay", "count.js", "--since", &since], more].concat());
        Value::from_iter(differences.iter().map(|it| it["now"]["reply"]["json"].clone()))
    };
    assert_eq!(would(&[]), json!([null, 4, 6]));
    assert_eq!(would(&["--isolated"]), json!([4, 5, 6]));
    assert_eq!(site.get("t", "n"), 5);
    site.write("other.js", counter(2));
    assert_has(site.fail(&["replay", "other.js"]), "no chain has the rule other");
    let first =
        site.records(&["replay", "other.js", "--set", "areas.line.rules=['other','count']"]);
    assert_has(&first[0]["now"]["reason"], "no grant");
}

#[test]
fn a_shadow_outlasts_a_restart_and_is_promoted() {
    let site = counting_site();
    let mut gateway = site.start();
    site.write("count.js", counter(2));
    site.run(&["shadow", "count.js"]);
    assert_eq!(add(&gateway, 1), [1]);
    assert_eq!(shadow(&site)["differences"][0]["now"]["reply"]["json"], 2);
    gateway.stop();
    gateway = site.start();
    assert_eq!(add(&gateway, 1), [2]);
    assert_eq!(shadow(&site)["summary"]["events"], 2);
    site.run(&["shadow", "--promote", "count"]);
    assert_eq!((add(&gateway, 1), site.records(&["shadow"])), (vec![json!(4)], Vec::new()));
}

#[test]
fn a_looping_shadow_leaves_every_live_reply_as_it_was_and_says_what_it_skipped() {
    let site = Site::probe();
    let gateway =
        site.set("rules.probe.settings.mended = true\nlinks.mom.journal = 'changes'").start();
    site.run(&[
        "shadow",
        "--set",
        "rules.probe.settings.mended=false",
        "--set",
        "rules.probe.fuel=3_000_000_000",
    ]);
    let mut mom = gateway.mom();
    mom.accepted("Probe", json!({ "Steps": [{ "do": "loop" }] }));
    for count in 1..=400 {
        let steps =
            json!({ "Steps": [{ "do": "add", "table": "t", "key": "n" }, { "do": "loop" }] });
        assert_eq!(mom.accepted("Probe", steps)["Results"][0], count);
    }
    let found = shadow(&site);
    let count = |name: &str| found["summary"][name].as_u64().unwrap();
    assert!(
        count("skipped") > 0 && count("events") + count("skipped") >= 401,
        "{}",
        found["summary"]
    );
    assert_has(&found["differences"][0]["now"]["reason"], "used up its fuel");
    assert_has(site.run(&["shadow", "--drop", "probe"]), "It fell behind, and skipped");
    assert_eq!(site.get("t", "n"), 400);
}

fn weigher(limit: &str) -> String {
    format!(r#"on("message", ({{ body }}) => (body > {limit} ? refuse("heavy") : answer("ok")));"#)
}

fn weighed(limit: &str) -> Site {
    let site =
        Site::new("areas.line.rules = ['w']\nrules.w = { write = ['t'], settings.max = 100 }");
    site.write("rules/w.js", weigher(limit));
    site.write("master-data/line/t.csv", "Key,max\nA,100\n");
    let gateway = site.start();
    let taken = [10, 70, 200].map(|grams| gateway.send("line", "weigh", json!(grams)).is_ok());
    assert_eq!(taken, [true, true, false]);
    gateway.stop();
    site
}

#[test]
fn a_candidate_migrates_the_master_data_that_its_range_begins_with() {
    let site = weighed(r#"state.get("t", "A").max"#);
    let replay = |limit: &str| {
        let each = r#"for (const { key, value } of state.scan("t")) state.put("t", key, "#;
        let migrate = format!(r#"on("migrate", () => {{ {each} {{ limit: {limit} }}); }});"#);
        site.write("new/w.js", weigher(r#"state.get("t", "A").limit"#) + &migrate);
        site.run(&["replay", "new/w.js"])
    };
    assert_has(replay("0"), "2 of 3 events would differ");
    let sound = replay("value.max");
    assert_has(&sound, "No difference in 3 events");
    assert_has(&sound, "its migration would change 1 of the rows");

    site.run(&["state", "put", "t", "B", "{}"]);
    let later = replay("value.max.trim()");
    assert_has(&later, "its migration would fail");
    assert_has(&later, "kept their old shape");
}

#[test]
fn an_override_counts_though_the_site_file_has_it_by_now() {
    let site = weighed("settings.max");
    site.set("rules.w.settings.max = 50");
    assert_has(site.run(&["replay", "--set", "rules.w.settings.max=50"]), "1 of 3 events");
    assert_has(site.fail(&["replay", "--set", "rules.w.setings.max=50"]), "--set rules.w.setings");
}

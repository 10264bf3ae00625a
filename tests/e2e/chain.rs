//! The way of a message: verdicts, transactions, deferral, timers and parking.

use std::thread;

use serde_json::{Value, json};

use crate::support::{Site, assert_has, wait_for, wait_until};

/// The probe twice in a chain. A step says which of the two it is for.
fn pair() -> Site {
    let site = Site::probe();
    site.add_probe("first");
    site.set(
        r#"
        areas.line.rules = ["first", "probe"]
        rules.first = { write = ["t"], settings.word = "a" }
        rules.probe.settings.word = "b"
        "#,
    );
    site
}

#[test]
fn a_later_rule_sees_earlier_writes_and_the_reply_gains_earlier_fields() {
    let site = pair();
    let gateway = site.start();
    let steps = json!([
        { "rule": "a", "do": "put", "table": "t", "key": "k", "value": { "n": 1 } },
        { "rule": "a", "do": "field", "name": "Added", "value": 7 },
        { "rule": "b", "do": "get", "table": "t", "key": "k" },
    ]);
    let reply = gateway.mom().accepted("Probe", json!({ "Steps": steps }));
    assert_eq!((&reply["Added"], &reply["Results"][2]), (&json!(7), &json!({ "n": 1 })));

    let entry = &site.records(&["journal", "--link", "mom"])[0];
    assert_eq!((&entry["event"], &entry["verdict"]), (&json!("Probe"), &json!("answer")));
    assert_eq!(entry["writes"], json!([{ "table": "t", "key": "k", "new": { "n": 1 } }]));
    assert_eq!(entry["rules"][0]["rule"], "first");
    assert_eq!(entry["rules"][1]["version"].as_str().unwrap().len(), 12);
}

#[test]
fn a_refusal_drops_the_whole_chains_writes_and_keeps_its_alarms() {
    let site = pair();
    let gateway = site.start();
    let refused = gateway.probe(json!([
        { "do": "put", "table": "t", "key": "k", "value": 1 },
        { "do": "timer", "key": "x", "after_ms": 0 },
        { "rule": "a", "do": "raise", "key": "door", "message": "the door is open" },
        { "rule": "a", "do": "next" },
        { "rule": "b", "do": "refuse", "reason": "not today" },
    ]));
    assert_has(refused.unwrap_err(), "not today");
    assert_eq!(site.get("t", "k"), Value::Null);
    assert!(site.alarm("the door is open").is_some());
    let last = site.journal().pop().unwrap();
    assert_eq!((&last["verdict"], &last["timers"]), (&json!("refuse"), &Value::Null));
}

#[test]
fn a_request_that_nobody_answers_is_refused_and_commits_nothing() {
    let site = Site::probe();
    let gateway = site.start();
    let steps = json!([{ "do": "add", "table": "t", "key": "n" }, { "do": "next" }]);
    assert_has(gateway.mom().refused("Probe", json!({ "Steps": steps })), "no rule answered Probe");
    assert_eq!(site.get("t", "n"), Value::Null);
    gateway.probe(steps).unwrap();
    assert_eq!(site.get("t", "n"), 1, "a message needs no answer");
    assert_has(gateway.send("line", "prob", json!({})).unwrap_err(), "wants the topic prob");
}

#[test]
fn with_no_rules_the_link_is_up_and_refuses() {
    let site = Site::example(&["battery"]);
    std::fs::remove_dir_all(site.path("rules")).unwrap();
    let gateway = site.start();
    assert_has(gateway.mom().refused("EqptAlive", json!({})), "is not loaded");
}

#[test]
fn a_scan_pages_through_stored_and_pending_rows() {
    let site = Site::probe();
    let gateway = site.start();
    let put = |key: &str| json!({ "do": "put", "table": "t", "key": key, "value": 0 });
    gateway.probe(json!([put("a"), put("p1"), put("p3"), put("p5"), put("q")])).unwrap();
    let results = gateway.probe(json!([
        put("p2"),
        put("p6"),
        { "do": "delete", "table": "t", "key": "p3" },
        { "do": "scan", "table": "t", "prefix": "p", "limit": 2 },
        { "do": "scan", "table": "t", "prefix": "p", "after": "p2" },
    ]));
    let results = results.unwrap();
    let keys = |page: &Value| {
        Value::from_iter(page.as_array().unwrap().iter().map(|row| row["key"].clone()))
    };
    assert_eq!((keys(&results[3]), keys(&results[4])), (json!(["p1", "p2"]), json!(["p5", "p6"])));
}

#[test]
fn a_deferred_request_is_answered_refused_resumed_or_timed_out() {
    let site = pair();
    let gateway = site.start();
    let settled = |settle: Value| {
        thread::scope(|scope| {
            let steps = json!([
                { "rule": "a", "do": "defer", "token": "w", "within_ms": 80_000 },
                { "rule": "b", "do": "setting" },
            ]);
            let mut mom = gateway.mom();
            let asker = scope.spawn(move || mom.call("Probe", json!({ "Steps": steps })));
            wait_until("the request to wait", || {
                gateway.probe(json!([settle])).unwrap()[0] == true
            });
            asker.join().unwrap()
        })
    };
    assert_eq!(settled(json!({ "do": "answer", "token": "w", "reply": 5 }))["Reply"], 5);
    assert_eq!(
        settled(json!({ "do": "reject", "token": "w", "reason": "no" }))["MOMMessage"],
        "no"
    );
    assert_eq!(settled(json!({ "do": "resume", "token": "w" }))["Results"][1], "b");

    let late = gateway.probe(json!([{ "do": "defer", "token": "w", "within_ms": 30 }]));
    assert_has(late.unwrap_err(), "rule first had no answer within 30 ms");
}

#[test]
fn a_timer_fires_once_unless_it_is_replaced_or_cancelled() {
    let site = Site::probe();
    let gateway = site.start();
    let timer = |key: &str, after_ms: u32| {
        let steps = json!([{ "do": "add", "table": "t", "key": key }]);
        json!({ "do": "timer", "key": key, "after_ms": after_ms, "steps": steps })
    };
    let cancel = json!({ "do": "cancel", "key": "gone" });
    gateway.probe(json!([timer("gone", 0), cancel, timer("kept", 0), timer("kept", 100)])).unwrap();
    wait_until("the timer", || site.get("t", "kept") == 1);
    assert_eq!(site.get("t", "gone"), Value::Null);
    assert_eq!(site.journal().iter().filter(|entry| entry["event"] == "timer").count(), 1);
}

#[test]
fn a_timer_that_faults_is_parked_and_runs_at_its_own_time_once_the_rule_is_mended() {
    let site = Site::probe();
    let gateway = site.start();
    let steps = json!([{ "do": "add", "table": "t", "key": "n" }, { "do": "panic" }]);
    gateway.probe(json!([{ "do": "timer", "key": "x", "after_ms": 0, "steps": steps }])).unwrap();
    let find = |verdict: &str| {
        site.journal().into_iter().find(|it| it["event"] == "timer" && it["verdict"] == verdict)
    };
    let parked = wait_for("the parked timer", || find("park"));
    assert_eq!(site.get("t", "n"), Value::Null);

    site.set("rules.probe.settings.mended = true");
    let again = wait_for("its second run", || find("answer"));
    assert_eq!((&again["time"], &again["retries"]), (&parked["time"], &parked["seq"]));
    assert_eq!(site.get("t", "n"), 1);
    assert!(site.alarm("faulted").is_none());
}

#[test]
fn a_quiet_link_journals_only_changes_and_refusals() {
    let site = Site::probe();
    let gateway = site.set("links.mom.journal = 'changes'").start();
    let mut mom = gateway.mom();
    mom.accepted("Probe", json!({ "Steps": [{ "do": "get", "table": "t", "key": "n" }] }));
    mom.accepted("Probe", json!({ "Steps": [{ "do": "add", "table": "t", "key": "n" }] }));
    mom.refused("EqptAlive", json!({}));
    let entries = site.records(&["journal", "--link", "mom"]);
    assert_eq!(Vec::from_iter(entries.iter().map(|it| &it["verdict"])), ["answer", "refuse"]);
}

#[test]
fn a_parked_timer_can_still_be_cancelled() {
    let site = Site::probe();
    let gateway = site.start();
    let timer = |key: &str| {
        let steps = json!([{ "do": "add", "table": "t", "key": key }, { "do": "panic" }]);
        json!({ "do": "timer", "key": key, "after_ms": 0, "steps": steps })
    };
    gateway.probe(json!([timer("a"), timer("b")])).unwrap();
    wait_until("both", || site.journal().iter().filter(|it| it["verdict"] == "park").count() == 2);
    gateway.probe(json!([{ "do": "cancel", "key": "a" }])).unwrap();
    site.set("rules.probe.settings.mended = true");
    wait_until("the other", || site.get("t", "b") == 1);
    assert_eq!(site.get("t", "a"), Value::Null);
}

#[test]
fn no_kind_of_password_reaches_the_journal() {
    let site = Site::probe();
    let gateway = site.start();
    let body = json!({ "Password2": "sesame", "Inner": [{ "passwordConfirm": "sesame" }], "Form": "a=1&Password=sesame" });
    gateway.mom().accepted("Probe", body.clone());
    gateway.send("line", "probe", body).unwrap();
    assert!(!site.run(&["journal", "--json"]).contains("sesame"));
}

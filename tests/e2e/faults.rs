//! A rule that goes wrong costs one event.

use serde_json::{Value, json};

use crate::support::{Site, assert_has};

#[test]
fn each_kind_of_fault_undoes_its_event_and_the_next_is_served() {
    let site = Site::probe();
    let gateway = site.set("rules.probe.read = ['shown']").start();
    let add = json!({ "do": "add", "table": "t", "key": "n" });
    let faults = [
        (json!({ "do": "loop" }), "used up its fuel"),
        (json!({ "do": "spin_calls", "table": "t" }), "used up its fuel"),
        (json!({ "do": "panic", "message": "the gauge is bent" }), "the gauge is bent"),
        (json!({ "do": "recurse" }), "rule probe faulted"),
        (json!({ "do": "eat" }), "memory cap of 64 MiB"),
        (json!({ "do": "get", "table": "hidden", "key": "k" }), "no grant to read table hidden"),
        (json!({ "do": "add", "table": "shown", "key": "k" }), "no grant to write table shown"),
        (json!({ "do": "raw", "table": "t", "key": "k", "text": "{" }), "document is not JSON"),
    ];
    let mut mom = gateway.mom();
    for (served, (fault, words)) in faults.iter().enumerate() {
        assert_has(mom.refused("Probe", json!({ "Steps": [add, fault] })), words);
        assert!(site.alarm(words).is_some(), "{words}");
        assert_eq!(mom.accepted("Probe", json!({ "Steps": [add] }))["Results"][0], served + 1);
    }
}

#[test]
fn other_areas_go_on_while_a_rule_loops() {
    let site = Site::probe();
    site.add_probe("slow");
    site.set("areas.stuck.rules = ['slow']\nrules.slow.fuel = 9_000_000_000_000_000");
    let gateway = site.start();
    let mut stuck = gateway.api();
    stuck.stream.get_mut().set_read_timeout(Some(std::time::Duration::from_millis(300))).unwrap();
    let path = "/api/v1/areas/stuck/messages?topic=probe";
    assert!(stuck.try_send("POST", path, br#"{"steps":[{"do":"loop"}]}"#).is_err());
    assert_eq!(gateway.probe(json!([{ "do": "add", "table": "t", "key": "n" }])), Ok(json!([1])));
}

#[test]
fn an_advisory_rules_fault_drops_only_its_own_writes() {
    let site = Site::probe();
    site.add_probe("advice");
    site.set(
        r#"
        areas.line.rules = ["advice", "probe"]
        rules.advice = { write = ["t"], on_fault = "skip", settings.word = "a" }
        "#,
    );
    let gateway = site.start();
    let results = gateway.probe(json!([
        { "do": "add", "table": "t", "key": "n" },
        { "rule": "a", "do": "panic" },
    ]));
    assert_eq!(results, Ok(json!([1, null])));
    assert!(site.alarm("rule advice faulted").is_some());
}

#[test]
fn each_limit_on_a_rule_holds_on_both_sides() {
    let site = Site::probe();
    let gateway = site.set("rules.probe.memory_mib = 16").start();
    let key = |bytes| json!({ "do": "put", "table": "t", "key": "k".repeat(bytes), "value": 1 });
    let document =
        |bytes: usize| json!({ "do": "put_big", "table": "t", "key": "k", "bytes": bytes });
    let eat = |mib: u32| json!({ "do": "eat", "mib": mib });
    let limits: [(Value, Value, &str); 3] = [
        (key(512), key(513), "the limit is 512"),
        (document(1 << 20), document((1 << 20) + 1), "the limit is 1 MiB"),
        (eat(10), eat(16), "memory cap of 16 MiB"),
    ];
    for (obeyed, broken, words) in limits {
        gateway.probe(json!([obeyed])).unwrap();
        assert_has(gateway.probe(json!([broken])).unwrap_err(), words);
    }
    let forever = json!([{ "do": "defer", "token": "w", "within_ms": 600_001 }]);
    assert_has(gateway.probe(forever).unwrap_err(), "more than ten minutes");
}

#[test]
fn fuel_pays_for_the_rows_that_a_rule_replaces_or_steps_over() {
    let site = Site::probe();
    let gateway = site.set("rules.probe.fuel = 50_000_000").start();
    let delete = |key: usize| json!({ "do": "delete", "table": "t", "key": key.to_string() });
    for key in 0..6 {
        gateway.probe(json!([{ "do": "put_big", "table": "t", "key": key.to_string(), "bytes": 1 << 20 }])).unwrap();
    }
    assert_has(gateway.probe((0..6).map(delete).collect()).unwrap_err(), "used up its fuel");
    gateway.probe((0..3).map(delete).collect()).unwrap();

    let scans =
        |from: &str| vec![json!({ "do": "scan", "table": "outcomes", "prefix": from }); 400];
    let deletes =
        (0..400).map(|key| json!({ "do": "delete", "table": "outcomes", "key": key.to_string() }));
    gateway.probe(deletes.clone().chain(scans("z")).collect()).unwrap();
    assert_has(gateway.probe(deletes.chain(scans("")).collect()).unwrap_err(), "used up its fuel");
}

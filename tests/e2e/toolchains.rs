//! Rules from toolchains that are not ours: WASI, faults' places, leaks, and what cannot be loaded.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::support::{Site, assert_has, c_rule, repo};

pub static OVEN: LazyLock<Vec<u8>> = LazyLock::new(|| c_rule::oven(&[]));

pub fn oven_site() -> Site {
    let site = Site::new("areas.line.rules = ['oven']\nrules.oven.write = ['ovens']");
    site.write("rules/oven.wasm", &*OVEN);
    site
}

fn last_message(site: &Site) -> Value {
    site.journal().into_iter().rfind(|entry| entry["event"] == "message").unwrap()
}

fn logged(entry: &Value) -> Vec<&str> {
    let lines = entry["log"].as_array().unwrap().iter();
    lines.map(|line| line["message"].as_str().unwrap()).collect()
}

#[test]
fn a_c_rule_serves_logs_and_replays() {
    let site = oven_site();
    let gateway = site.start();
    let reply = gateway.send("line", "bake", json!({})).unwrap();
    let entry = last_message(&site);
    let time: jiff::Timestamp = entry["time"].as_str().unwrap().parse().unwrap();
    assert_eq!(reply, json!([time.as_millisecond(), 1]));
    assert_eq!(logged(&entry), [&format!("baking at {}", time.as_second()), "the door is open"]);
    assert_ne!(entry["log"][0]["level"], entry["log"][1]["level"]);

    // A restart must not show, though the C library keeps its generator in memory.
    let mut drawn = BTreeSet::new();
    let mut draw = |gateway: crate::support::Gateway| {
        for _ in 0..3 {
            drawn.insert(gateway.send("line", "draw", json!({})).unwrap().as_u64());
        }
        gateway.send("line", "bake", json!({})).unwrap();
        gateway.stop();
    };
    draw(gateway);
    draw(site.start());
    assert_eq!(drawn.len(), 6);
    assert_eq!(site.records(&["replay"]), Vec::<Value>::new());
}

#[test]
fn a_generator_that_is_seeded_at_the_start_replays_with_fresh_instances() {
    for (settings, differences) in [
        ("settings.seed = 'random'", 0),
        ("settings.seed = 'random', fresh = false", 2),
        ("settings.seed = 'time'", 2),
        ("settings.seed = 'time', fresh = true", 0),
    ] {
        let site = oven_site();
        site.set(&format!("rules.oven = {{ {settings} }}"));
        for _ in 0..2 {
            let gateway = site.start();
            let drawn = [(); 2].map(|()| gateway.send("line", "rand", json!({})).unwrap());
            assert!(drawn[0] != drawn[1] || settings.ends_with("true"), "{settings}");
            gateway.stop();
        }
        assert_eq!(site.records(&["replay"]).len(), differences, "{settings}");
    }
}

#[test]
fn a_guest_finds_no_file_variable_or_socket_and_its_sleep_holds_up_nothing() {
    let site = oven_site();
    let gateway = site.start();
    // The socket's error is the second, access-denied.
    let found = json!({ "files": 0, "variables": 0, "socket": -1, "input": -1 });
    assert_eq!(gateway.send("line", "look", json!({})), Ok(found));
    assert!(!site.path("new.txt").exists());
    assert_eq!(gateway.send("line", "sleep", json!({})), Ok(json!(86_400_000)));
    assert_has(gateway.send("line", "quit", json!({})).unwrap_err(), "it called exit");
    gateway.send("line", "bake", json!({})).unwrap();
}

#[test]
fn a_fault_keeps_the_last_output_and_its_place() {
    let site = oven_site();
    let gateway = site.start();
    let source = std::fs::read_to_string(repo("tests/guests/oven/oven.c")).unwrap();
    let line = source.lines().position(|line| line.contains("The line that faults")).unwrap() + 1;
    let place = format!("oven.c:{line})");

    assert_has(gateway.send("line", "share", json!(90)).unwrap_err(), "divide by zero");
    let entry = last_message(&site);
    let [output, stack] = logged(&entry)[..] else { panic!("{entry}") };
    assert_eq!(output, "sharing 90 among 0 trays");
    let frames = Vec::from_iter(stack.lines().skip(1));
    assert!(frames[0].contains("share_of_heat") && frames[0].ends_with(&place), "{stack}");
    assert_has(frames[1], "on_message");

    gateway.send("line", "chatter", json!({})).unwrap_err();
    let entry = last_message(&site);
    let lines = logged(&entry);
    assert_eq!((lines.len(), lines[99], lines[109]), (111, "line 100", "line 500"));

    site.write("scenarios/oven.toml", "[[step]]\nmessage = 'share'\nexpect.verdict = 'answer'");
    let report = site.fail(&["rule", "test"]);
    assert_has(&report, "sharing 0 among 0 trays");
    assert_has(&report, &place);

    let problem = site.fail(&["check", "--set", "rules.oven.settings.broken=true"]);
    assert_has(&problem, "Assertion failed");
    assert_has(&problem, "in init");
}

#[test]
fn a_leak_costs_no_event_and_undoes_nothing_of_other_rules() {
    let site = oven_site();
    site.set("areas.line.rules = ['first', 'oven']\nrules.first.write = ['ovens']");
    site.write(
        "rules/first.js",
        r#"on("message", () => { state.put("ovens", "leaked", (state.get("ovens", "leaked") ?? 0) + 10); });"#,
    );
    let gateway = site.set("rules.oven.memory_mib = 8").start();
    for event in 1..=10 {
        assert_eq!(gateway.send("line", "leak", json!(3)), Ok(json!([11 * event, 1])));
    }
    let mut messages = site.journal().into_iter().filter(|entry| entry["event"] == "message");
    assert!(messages.all(|entry| logged(&entry) == ["leaking"]));
    assert_eq!(site.records(&["alarms"]), Vec::<Value>::new());
    // Two events fit into an instance.
    assert_eq!(gateway.metric("rule_renewals_total", "oven"), 4);
    assert!((6 << 20..8 << 20).contains(&gateway.metric("rule_memory_bytes", "oven")));
    assert_has(gateway.send("line", "leak", json!(8)).unwrap_err(), "memory cap of 8 MiB");
}

#[test]
fn the_rule_commands_take_a_rule_that_needs_more_than_the_defaults() {
    let site = Site::new("areas.line.rules = ['oven']");
    site.write("oven-1.0.wasm", c_rule::oven(&["-Wl,--initial-memory=104857600"]));
    site.run(&["rule", "keygen", "own.key"]);
    site.run(&["rule", "sign", "oven-1.0.wasm", "--key", "own.key"]);
    let shown = site.records(&["rule", "inspect", "oven-1.0.wasm"]).remove(0);
    assert_eq!(shown["contract"], "1.0.0");

    let mut file = std::fs::read(site.path("oven-1.0.wasm")).unwrap();
    site.write("rules/oven.wasm", &file);
    assert_has(site.fail(&["check"]), "memory cap");
    site.set(&shown["section"].as_str().unwrap().replace("NAME", "oven")).run(&["check"]);

    *file.last_mut().unwrap() ^= 1;
    site.write("oven.wasm", file);
    assert_has(site.run(&["rule", "inspect", "oven.wasm"]), "altered since it was signed");
}

/// Some of each WebAssembly feature that the manual offers.
const OFFERED: &str = "
    (memory 1) (memory i64 1) (global i32 (i32.add (i32.const 1) (i32.const 2)))
    (type $t (func)) (func (param (ref $t)) (return_call_ref $t (local.get 0)))
    (func (param v128) (result v128) (i8x16.relaxed_swizzle (local.get 0) (local.get 0)))";

#[test]
fn what_this_linegate_lacks_is_called_by_its_name() {
    let site = Site::bare();
    let importing =
        |name: &str| format!(r#"(component (import "{name}" (instance (export "f" (func)))))"#);
    let later_export = r#"(component
        (core module $m (func (export "f")))
        (core instance $i (instantiate $m))
        (func $f (canon lift (core func $i "f")))
        (instance $rule (export "describe" (func $f)))
        (export "linegate:rules/rule@2.0.0" (instance $rule)))"#;
    for (text, words) in [
        (importing("linegate:rules/clock@1.99.0"), "newer contract linegate:rules@1.99.0"),
        (importing("linegate:rules/lasers@1.99.0"), "newer contract linegate:rules@1.99.0"),
        (importing("linegate:rules/lasers@1.1.0"), "newer contract that has lasers."),
        (later_export.to_owned(), "newer contract linegate:rules@2.0.0"),
        (importing("wasi:cli/stdout@0.3.0"), "imports wasi:cli/stdout@0.3.0"),
        // Any patch version links, so the next thing is missed.
        (importing("wasi:cli/stdout@0.2.999"), "does not export describe"),
        (format!("(component (core module {OFFERED}))"), "does not export describe"),
        ("(component (core module (tag)))".to_owned(), "feature that this linegate lacks"),
        ("(component (core module (memory 1 1 shared)))".to_owned(), "feature that this"),
        ("(component (core module (type (struct))))".to_owned(), "feature that this"),
    ] {
        site.write("new.wasm", wat::parse_str(&text).unwrap());
        assert_has(site.fail(&["rule", "inspect", "new.wasm"]), words);
    }
}

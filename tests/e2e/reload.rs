//! Changing rules, chains, grants and settings while the gateway serves.

use std::sync::atomic::{AtomicBool, Ordering};
use std::{fs, thread};

use serde_json::json;

use crate::support::{Gateway, Site, assert_has, repo, wait_until};

/// The probe with a custom section, which gives it another hash.
fn version(number: u8) -> Vec<u8> {
    [fs::read(repo("tests/rules/probe.wasm")).unwrap(), vec![0, 3, 1, b'v', number]].concat()
}

fn swaps(gateway: &Gateway) -> usize {
    gateway.log().matches("swapped to").count()
}

#[test]
fn a_hundred_swaps_under_load_fail_no_request_and_leak_nothing() {
    let site = Site::probe();
    let gateway = site.start();
    let done = AtomicBool::new(false);
    let add = json!({ "Steps": [{ "do": "add", "table": "t", "key": "n" }] });
    let client = || {
        let (mut mom, mut sent) = (gateway.mom(), 0);
        while !done.load(Ordering::Relaxed) {
            mom.accepted("Probe", add.clone());
            sent += 1;
            thread::sleep(std::time::Duration::from_millis(10));
        }
        sent
    };
    let (sent, memory) = thread::scope(|scope| {
        let clients = [scope.spawn(client), scope.spawn(client), scope.spawn(client)];
        let swapper = scope.spawn(|| {
            let swap = |count: usize| {
                site.write("rules/probe.wasm", version(count as u8 % 2));
                wait_until("the swap", || swaps(&gateway) == count);
                gateway.memory_kib()
            };
            (1..=100).map(swap).collect::<Vec<_>>()
        });
        let memory = swapper.join();
        done.store(true, Ordering::Relaxed);
        (clients.map(|client| client.join().unwrap()).iter().sum::<u64>(), memory.unwrap())
    });
    assert_eq!(site.get("t", "n"), sent);
    // SQLite's page cache may fill meanwhile, with up to 16 MiB. A leaked version costs more.
    assert!(memory[99] < memory[19] + 20 * 1024, "{memory:?}");
}

#[test]
fn a_bad_file_leaves_the_old_version_serving_also_after_a_restart() {
    let site = Site::probe();
    let mut gateway = site.start();
    let good = version(0);
    let stranger =
        r#"(component (import "acme:pump/valve@1.0.0" (instance (export "open" (func)))))"#;
    let bad = [
        (good[..good.len() / 2].to_vec(), "truncated"),
        (b"hello".to_vec(), "not a WebAssembly component"),
        (Vec::new(), "the file is empty"),
        (wat::parse_str("(module)").unwrap(), "core WebAssembly module"),
        (wat::parse_str("(component)").unwrap(), "does not export describe"),
        (wat::parse_str(stranger).unwrap(), "acme:pump/valve"),
    ];
    for (bytes, words) in bad {
        site.write("rules/probe.wasm", bytes);
        gateway.wait_for_log(words);
        assert_has(&site.alarm(words).unwrap()["message"], "goes on serving");
        gateway.probe(json!([])).unwrap();
    }
    drop(gateway);
    gateway = site.start();
    gateway.probe(json!([])).unwrap();
    site.write("rules/probe.wasm", good);
    wait_until("the alarm to clear", || site.records(&["alarms"]).is_empty());
}

#[test]
fn settings_grants_and_chains_reload_under_the_same_overrides() {
    let site = Site::probe();
    let gateway = Gateway::start(&site, &["run", "--set", "rules.probe.settings.word=fixed"]);
    let read = || {
        gateway.probe(json!([{ "do": "get", "table": "extra", "key": "k" }, { "do": "setting" }]))
    };
    assert_has(read().unwrap_err(), "no grant");
    site.set("rules.probe = { read = ['extra'], settings.word = 'file' }");
    wait_until("the grant", || read() == Ok(json!([null, "fixed"])));
    site.set("rules.probe.read = []");
    wait_until("the grant to go", || read().is_err());

    site.set("areas.line.rules = ['guard', 'probe']\nrules.guard.settings.word = 'guard'");
    gateway.wait_for_log("the chain stays as it was");
    let word = || gateway.probe(json!([{ "do": "setting" }])).unwrap()[0].clone();
    assert_eq!(word(), "fixed");
    site.add_probe("guard");
    wait_until("the new rule", || word() == "guard");
}

#[test]
fn a_slip_in_the_site_file_changes_nothing_and_raises_an_alarm() {
    let site = Site::probe();
    let gateway = site.set("rules.probe.settings.word = 'old'").start();
    site.set("rules.probe.settings = { word = 'new', reject = 'max is below min' }");
    gateway.wait_for_log("max is below min");
    site.set("site.zone = 'Asia/Tokyo'");
    gateway.wait_for_log("[site] needs a restart");
    site.write("linegate.toml", "[areas.line]\nrules = [");
    gateway.wait_for_log("linegate.toml:2");
    assert_eq!(gateway.probe(json!([{ "do": "setting" }])), Ok(json!(["old"])));
}

#[test]
fn compiled_code_is_cached_and_a_damaged_cache_is_named() {
    let site = Site::probe();
    fs::remove_file(site.path("data/cache")).unwrap();
    site.start().stop();
    let cached = fs::read_dir(site.path("data/cache")).unwrap().next().unwrap().unwrap().path();
    let mut code = fs::read(&cached).unwrap();
    *code.last_mut().unwrap() ^= 1;
    fs::write(&cached, code).unwrap();
    let gateway = site.start();
    assert_has(gateway.log(), "is damaged; compiling the rule again");
    gateway.probe(json!([])).unwrap();
    gateway.stop();
    assert!(!site.start().log().contains("damaged"));
}

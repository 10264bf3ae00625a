//! Signed rules.

use serde_json::json;

use crate::support::{Site, assert_has, wait_for, wait_until};

fn keygen(site: &Site, file: &str) -> String {
    site.run(&["rule", "keygen", file]).trim().to_owned()
}

#[test]
fn a_site_that_requires_signatures_takes_no_other_rule_however_it_arrives() {
    let site = Site::probe();
    let unsigned = std::fs::read(site.path("rules/probe.wasm")).unwrap();
    site.start().stop();
    site.set(&format!(
        "signing = {{ require = true, keys.acme = '{}' }}",
        keygen(&site, "acme.key")
    ));
    keygen(&site, "other.key");
    assert_has(site.fail(&["check"]), "it is not signed");
    assert_has(site.start().probe(json!([])).unwrap_err(), "it is not signed");

    let signed = |key: &str| {
        site.write("probe.wasm", &unsigned);
        site.run(&["rule", "sign", "probe.wasm", "--key", "other.key"]);
        site.run(&["rule", "sign", "probe.wasm", "--key", key]);
        std::fs::read(site.path("probe.wasm")).unwrap()
    };
    let mut altered = signed("acme.key");
    site.write("rules/probe.wasm", &altered);
    altered[1000] ^= 1;
    let gateway = site.start();
    for (bytes, words) in [
        (altered, "altered since it was signed"),
        (signed("other.key"), "not among signing.keys"),
        (unsigned.clone(), "it is not signed"),
    ] {
        site.write("probe.wasm", &bytes);
        for command in ["deploy", "replay", "shadow"] {
            assert_has(site.fail(&[command, "probe.wasm"]), words);
        }
        site.write("rules/probe.wasm", &bytes);
        wait_until(words, || site.alarm(words).is_some());
        gateway.probe(json!([])).unwrap();
    }
    let first = site.records(&["history"]).remove(0);
    let back = ["rollback", "probe", "--to", first["hash"].as_str().unwrap()];
    assert_has(site.fail(&back), "it is not signed");
}

#[test]
fn a_scripts_signature_is_its_last_line_and_nothing_may_follow() {
    let site = Site::new("areas.line.rules = ['hello']");
    site.set(&format!(
        "signing = {{ require = true, keys.acme = '{}' }}",
        keygen(&site, "acme.key")
    ));
    site.write("rules/hello.js", r#"on("message", "hello", () => answer("hi"));"#);
    site.run(&["rule", "sign", "rules/hello.js", "--key", "acme.key"]);
    assert_eq!(site.records(&["send", "hello"]), ["hi"]);
    let signed = site.read("rules/hello.js");
    site.write("rules/hello.js", signed.replace("hi", "ho"));
    assert_has(site.fail(&["check"]), "altered");
    site.write("rules/hello.js", signed + "on('timer', () => {});");
    assert_has(site.fail(&["check"]), "not signed");
    assert_has(site.fail(&["rule", "keygen", "acme.key"]), "exists already");
    assert_has(
        site.fail(&["rule", "sign", "rules/hello.js", "--key", "linegate.toml"]),
        "is no key",
    );
}

#[test]
fn a_file_that_cannot_load_is_not_signed() {
    let site = Site::probe();
    site.run(&["rule", "keygen", "own.key"]);
    site.write("half.js", "on(");
    assert_has(site.fail(&["rule", "sign", "half.js", "--key", "own.key"]), "SyntaxError");
    assert_eq!(site.read("half.js"), "on(");
}

const OVEN: &str = r#"rule({ name: "oven", version: "V" });
on("message", "which", () => answer("V"));
on("migrate", () => { state.put("runs", "n", (state.get("runs", "n") ?? 0) + 1); });
"#;

/// A site that trusts the keys `old` and `new`, and whose rule `oven` is version 1 under `old`.
fn two_keys() -> Site {
    let site = Site::new("areas.line.rules = ['oven']\nrules.oven.write = ['runs']");
    let (old, new) = (keygen(&site, "old.key"), keygen(&site, "new.key"));
    site.set(&format!("signing = {{ require = true, keys = {{ old = '{old}', new = '{new}' }} }}"));
    sign(&site, "rules/oven.js", &OVEN.replace('V', "1"), "old.key");
    site
}

fn sign(site: &Site, file: &str, source: &str, key: &str) {
    site.write(file, source);
    site.run(&["rule", "sign", file, "--key", key]);
}

#[test]
fn a_key_signs_only_the_rules_that_it_is_tied_to() {
    let site = two_keys();
    let bolt = keygen(&site, "bolt.key");
    site.set(&format!("signing.keys.bolt = {{ key = '{bolt}', rules = ['press'] }}"));
    sign(&site, "oven.js", &OVEN.replace('V', "2"), "bolt.key");
    assert_has(site.fail(&["deploy", "oven.js"]), "signed by bolt, who may not sign oven");
    site.set("signing.keys.bolt.rules = ['press', 'oven']").run(&["deploy", "oven.js"]);

    assert_has(site.fail(&["check", "--set", "signing.require=false"]), "binds nobody");
    assert_has(site.set("signing.keys.bolt.rule = []").fail(&["check"]), "rule");
}

#[test]
fn what_served_under_a_dropped_key_replays_and_does_not_come_back() {
    let site = two_keys();
    assert_eq!(site.records(&["send", "which"]), ["1"]);
    sign(&site, "oven.js", &OVEN.replace('V', "2"), "new.key");
    site.run(&["deploy", "oven.js"]);
    site.edit(|all| drop(all["signing"]["keys"].as_table_mut().unwrap().remove("old")));
    assert_eq!(site.records(&["send", "which"]), ["2"]);

    assert!(site.records(&["replay"]).is_empty());
    assert_has(site.fail(&["rollback", "oven"]), "not among signing.keys");
    let history = site.records(&["history"]);
    assert_eq!(Vec::from_iter(history.iter().map(|change| &change["signer"])), ["old", "new"]);
    assert_has(site.run(&["history"]), "signed by old");
}

#[test]
fn signing_the_same_code_anew_is_no_new_version() {
    let site = two_keys();
    let gateway = site.start();
    let deploy = |version, key| {
        sign(&site, "oven.js", &OVEN.replace('V', version), key);
        site.run(&["deploy", "oven.js"])
    };
    let said = deploy("1", "new.key");
    assert_has(&said, "no new version");
    assert_has(&said, "signed by new, and the file before was signed by old");
    assert_eq!(site.get("runs", "n"), json!(null));
    assert_has(site.run(&["history"]), "signed anew by new");

    assert!(!deploy("2", "old.key").contains("no new version"));
    deploy("2", "new.key");
    assert_eq!(site.get("runs", "n"), 1);
    assert_has(site.run(&["rollback", "oven"]), "serves in line");
    assert_eq!(gateway.send("line", "which", json!({})), Ok(json!("1")));
    assert_eq!(site.records(&["history"]).pop().unwrap()["signer"], "new");
}

#[test]
fn keys_are_required_added_and_withdrawn_while_the_gateway_runs() {
    let site = Site::probe();
    let gateway = site.start();
    let (old, new) = (keygen(&site, "old.key"), keygen(&site, "new.key"));
    let alarm = |words| wait_for(words, || site.alarm(words));
    let deploy = |key| {
        site.write("probe.wasm", std::fs::read(site.path("rules/probe.wasm")).unwrap());
        site.run(&["rule", "sign", "probe.wasm", "--key", key]);
        site.try_run(&["deploy", "probe.wasm"])
    };
    // Requiring signatures too soon does not stop the line.
    site.set(&format!("signing = {{ require = true, keys.old = '{old}' }}"));
    assert_has(&alarm("it is not signed")["message"], "the earlier settings stay in force");
    gateway.probe(json!([])).unwrap();
    deploy("old.key").unwrap();
    wait_until("the alarm to end", || site.records(&["alarms"]).is_empty());
    assert_has(deploy("new.key").unwrap_err(), "not among signing.keys");

    site.edit(|settings| settings["signing"]["keys"] = toml::toml! { new = (new.clone()) }.into());
    assert_has(deploy("old.key").unwrap_err(), "not among signing.keys");
    alarm("not among signing.keys");
    assert_has(gateway.probe(json!([])).unwrap_err(), "not among signing.keys");
    deploy("new.key").unwrap();
    gateway.probe(json!([])).unwrap();
}

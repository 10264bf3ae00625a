//! A change happens or does not, and what is new to a chain proves itself.

use serde_json::{Value, json};

use crate::support::{Gateway, Site, assert_has, wait_until};

const JOB: &str = r#"on("message", "ask", () => answer(state.get("t", "k") ?? "job"));"#;
const BROKEN: &str =
    r#"on("message", "ask", ({ body }) => { if (body.txt.length > 9) return refuse("long"); });"#;

fn site() -> Site {
    let site = Site::new(
        "areas.line = { rules = ['job'], trial = { events = 6, faults = 3 } }\nrules.job.write = ['t']",
    );
    site.write("rules/job.js", JOB);
    site
}

fn ask(gateway: &Gateway, body: Value) -> String {
    gateway.send("line", "ask", body).map_or_else(|why| why, |reply| reply.as_str().unwrap().into())
}

fn fault(gateway: &Gateway, times: usize) {
    (0..times).for_each(|_| assert_has(ask(gateway, json!({})), "faulted"));
}

fn chain(gateway: &Gateway) -> Vec<String> {
    let overview = gateway.api().send("GET", "/api/v1/overview", b"").json();
    let chain = overview["areas"][0]["chain"].as_array().unwrap().iter();
    chain.map(|serving| serving["rule"].as_str().unwrap().into()).collect()
}

#[track_caller]
fn wait_for_chain(gateway: &Gateway, rules: &[&str]) {
    wait_until(&format!("the chain {rules:?}"), || chain(gateway) == rules);
}

#[test]
fn a_deploy_that_cannot_write_its_file_changes_nothing() {
    let site = site();
    let gateway = site.start();
    site.write(
        "new/job.js",
        format!(r#"on("migrate", () => {{ state.put("t", "k", "migrated"); }}); {JOB}"#),
    );
    // Permissions would not stop root, and a folder in the file's place stops everyone.
    std::fs::remove_file(site.path("rules/job.js")).unwrap();
    site.write("rules/job.js/in-the-way", "");
    let said = site.fail(&["deploy", "new/job.js"]);
    assert_has(&said, "rules/job.js");
    assert_has(&said, "nothing was changed");
    assert_eq!(ask(&gateway, json!({})), "job");
    assert_eq!(site.records(&["history"]).len(), 1);

    std::fs::remove_dir_all(site.path("rules/job.js")).unwrap();
    site.run(&["deploy", "new/job.js"]);
    assert_eq!(ask(&gateway, json!({})), "migrated");
}

#[test]
fn a_deploy_whose_migration_fails_leaves_the_old_file() {
    let site = site();
    std::fs::remove_file(site.path("rules/job.js")).unwrap();
    site.add_probe("job");
    let _gateway = site.start();
    let old = site.read("rules/job.wasm");
    site.write("new/job.js", r#"on("migrate", () => refuse("too old"));"#);
    assert_has(site.fail(&["deploy", "new/job.js"]), "too old; nothing was changed");
    assert!(site.read("rules/job.wasm") == old && !site.path("rules/job.js").exists());
    assert_eq!(site.run(&["alarms"]), "");
}

#[test]
fn a_new_rule_that_fails_its_trial_leaves_the_chain_until_it_is_fixed() {
    let site = site();
    site.write("rules/guard.js", BROKEN);
    let gateway = site.start();
    site.set("areas.line.rules = ['guard', 'job']");
    wait_for_chain(&gateway, &["guard", "job"]);
    fault(&gateway, 3);
    wait_for_chain(&gateway, &["job"]);
    assert_eq!(ask(&gateway, json!({})), "job");
    wait_until("the alarm", || site.alarm("3 of its first 3 events").is_some());
    assert_eq!(site.alarm("the chain goes on without it").unwrap()["key"], "load:guard");

    drop(gateway);
    let gateway = site.start();
    assert_eq!(chain(&gateway), ["job"]);

    // Another try has its own trial, and does not fall back on the one that failed.
    site.write("rules/guard.js", BROKEN.replace("txt", "tex"));
    wait_for_chain(&gateway, &["guard", "job"]);
    fault(&gateway, 3);
    wait_for_chain(&gateway, &["job"]);
    site.write("rules/guard.js", BROKEN.replace("txt", "text"));
    wait_for_chain(&gateway, &["guard", "job"]);
    assert_has(ask(&gateway, json!({ "text": "far too long" })), "long");
    wait_until("the alarm to end", || site.run(&["alarms"]).is_empty());
}

#[test]
fn a_rule_that_a_failed_newcomer_replaced_comes_back() {
    let site = site();
    site.write("rules/successor.js", BROKEN);
    let gateway = site.start();
    site.edit(|settings| drop(settings.remove("rules")));
    site.set("areas.line.rules = ['successor']");
    wait_for_chain(&gateway, &["successor"]);
    std::fs::remove_file(site.path("rules/job.js")).unwrap();
    fault(&gateway, 3);
    wait_for_chain(&gateway, &["job"]);
    assert_eq!(ask(&gateway, json!({})), "job");
    wait_until("the alarm", || site.alarm("job serves in its place").is_some());
}

#[test]
fn a_trial_outlasts_a_kill_and_so_does_its_end() {
    let site = site();
    site.write("new/job.js", format!("{BROKEN} {JOB}"));
    let gateway = site.start();
    site.run(&["deploy", "new/job.js"]);
    fault(&gateway, 2);
    drop(gateway);
    let gateway = site.start();
    fault(&gateway, 1);
    wait_until("the rollback", || site.alarm("3 of its first 3 events").is_some());
    assert_eq!(ask(&gateway, json!({})), "job");

    site.run(&["deploy", "new/job.js"]);
    (0..7).for_each(|_| assert_eq!(ask(&gateway, json!({ "txt": "" })), "job"));
    drop(gateway);
    let gateway = site.start();
    fault(&gateway, 4);
    // A deploy takes up any rollback that is due.
    assert_has(site.run(&["deploy", "new/job.js"]), "already");
}

#[test]
fn a_guard_behind_the_answering_rule_is_pointed_out_by_check_deploy_and_the_log() {
    let site = Site::example(&["battery"]);
    assert!(!site.run(&["check"]).contains("behind rule"));
    let late = r#"areas.battery.rules=["mom-core", "bindcode-mixing"]"#;
    assert_has(site.run(&["check", "--set", late]), "put it before mom-core");

    site.write("rules/hold.js", r#"on("message", "hold", () => {});"#);
    site.set("areas.battery.rules = ['mom-core', 'hold']");
    let gateway = site.start();
    site.write("new/hold.js", r#"on("mom", "TrayUnbind", () => refuse("held"));"#);
    let words = "rule hold handles mom TrayUnbind behind rule mom-core";
    assert_has(site.run(&["deploy", "new/hold.js"]), words);
    gateway.wait_for_log(words);
}

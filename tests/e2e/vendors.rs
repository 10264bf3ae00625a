//! Rules of several vendors in one chain.

use serde_json::json;

use crate::support::{Site, assert_has, wait_until};

/// An area whose chain is these scripts.
pub fn chain(scripts: &[(&str, &str)]) -> Site {
    let names = Vec::from_iter(scripts.iter().map(|(name, _)| name));
    let site = Site::new(&format!("areas.line.rules = {names:?}"));
    for (name, source) in scripts {
        site.write(&format!("rules/{name}.js"), source);
    }
    site
}

#[test]
fn check_points_out_a_table_that_two_rules_declare_differently() {
    let declaring = |columns: &str| {
        format!(
            "rule({{ tables: {{ tools: {{ columns: {{ {columns} }} }} }} }}); on('message', () => {{}});"
        )
    };
    let site = chain(&[("acme", &declaring("ToolNo: 'text', Uses: 'integer'")), ("bolt", "")]);
    site.set("rules.acme.read = ['tools']\nrules.bolt.read = ['tools']");
    let check = |columns| {
        site.write("rules/bolt.js", declaring(columns));
        let output = site.command(&["check"]).output().unwrap();
        assert!(output.status.success());
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert_has(
        check("Serial: 'text'"),
        "declare the table tools differently: its key is ToolNo or Serial",
    );
    assert_has(check("ToolNo: 'text', uses: 'time'"), "Uses is integer or time");
    assert!(!check("toolno: 'text', Maker: 'text'").contains("differently"));
}

const GATE: &str = r#"
on("message", "load", () => defer("T1", "9m"));
on("message", "open", () => answer(deferred.refuse("T1", "the gate said no")));
"#;

const OVEN: &str = r#"
on("message", "load", () => answer("loaded"));
on("message", "resume", () => answer(deferred.resume("T1")));
on("message", "answer", () => answer(deferred.answer("T1", "loaded")));
on("message", "refuse", () => answer(deferred.refuse("T1", "loaded")));
"#;

#[test]
fn settled_by_keeps_a_guards_requests_from_other_rules() {
    let site = chain(&[("gate", GATE), ("oven", OVEN)]);
    let gateway = site.start();
    // Gives what the held request got, after the oven has tried each way to settle it.
    let attempt = |settings: &str, settled: [bool; 3]| {
        let (entries, swaps) = (site.journal().len(), site.records(&["history"]).len());
        if !settings.is_empty() {
            site.set(settings);
            wait_until("the swap", || site.records(&["history"]).len() > swaps);
        }
        std::thread::scope(|scope| {
            let held = scope.spawn(|| gateway.send("line", "load", json!({})));
            wait_until("the deferral", || {
                site.journal()[entries..].iter().any(|entry| entry["verdict"] == "defer")
            });
            let tries =
                ["resume", "answer", "refuse"].map(|how| gateway.send("line", how, json!({})));
            assert_eq!(tries, settled.map(|settled| Ok(json!(settled))));
            gateway.send("line", "open", json!({})).unwrap();
            held.join().unwrap()
        })
    };
    let warning = || site.alarm("rule oven has settled a request that gate deferred");

    assert_eq!(attempt("", [true, false, false]), Ok(json!("loaded")));
    assert_eq!(warning().unwrap()["severity"], "warning");
    assert_has(attempt("rules.gate.settled_by = []", [false; 3]).unwrap_err(), "the gate said no");
    assert_has(site.run(&["journal"]), "it may not settle T1, which gate has deferred");
    assert_eq!(
        attempt("rules.gate.settled_by = ['oven']", [true, false, false]),
        Ok(json!("loaded"))
    );
    assert_eq!(warning(), None);
    assert!(site.records(&["replay"]).is_empty());

    let check =
        site.command(&["check", "--set", "rules.gate.settled_by=['owen']"]).output().unwrap();
    assert_has(String::from_utf8_lossy(&[check.stdout, check.stderr].concat()), "names owen");
}

#[test]
fn a_field_that_two_rules_add_raises_one_warning() {
    let adding = |name| format!("on('message', () => next({{ {name}: 1 }}));");
    let site = chain(&[("acme", &adding("Grade")), ("bolt", &adding("grade"))]);
    let gateway = site.start();
    for _ in 0..3 {
        gateway.send("line", "weigh", json!({})).unwrap();
    }
    assert_eq!(site.alarm("rules acme and bolt both add the field grade").unwrap()["count"], 1);
    site.write("bolt.js", adding("Weight"));
    site.run(&["deploy", "bolt.js"]);
    gateway.send("line", "weigh", json!({})).unwrap();
    assert!(site.records(&["alarms"]).is_empty());
}

#[test]
fn deploy_says_what_changes_and_work_in_flight_is_not_dropped_in_silence() {
    let old = r#"
        rule({ name: "oven" });
        on("message", "bake", ({ body }) => {
          timers.at("done", body);
          frames.send("bell", "", "ring");
          return answer(true);
        });
        on("timer", () => { state.put("ovens", "done", true); });
        on("outcome", () => {});
        on("change", () => {});"#;
    let site = chain(&[("oven", old)]);
    site.set(
        r#"
        links.bell = { kind = "tcp", area = "line", listen = "127.0.0.1:0", framing.delimiter = "\n" }
        rules.oven = { write = ["ovens"], send = ["bell"] }
        "#,
    );
    // Timers fire only while a gateway runs.
    site.run(&["send", "bake", "1"]);
    site.write("oven.js", r#"rule({ name: "press" }); on("message", () => {});"#);
    let said = site.run(&["deploy", "oven.js"]);
    for words in [
        "calls itself press, and the version before called itself oven",
        "no longer handles change, timer, outcome",
        "now also handles message",
        "parked when they are due: 1; outcomes of effects, which will go unheard: 1",
    ] {
        assert_has(&said, words);
    }

    let _gateway = site.start();
    wait_until("the timer", || site.alarm("has no handler for its timer done").is_some());
    assert!(site.alarm("no handler for work that was in flight").is_some());
    site.run(&["rollback", "oven"]);
    wait_until("the parked timer", || site.get("ovens", "done") == true);
    assert_eq!(site.alarm("no handler"), None);
}

//! `rule test` and `rule inspect`.

use serde_json::json;

use crate::support::{Site, assert_has, repo};

fn run(site: &Site, rule: &str, scenario: &str) -> Result<String, String> {
    site.write(&format!("scenarios/{rule}.toml"), scenario);
    site.try_run(&["rule", "test"])
}

fn example() -> Site {
    let site = Site::new("");
    std::fs::remove_file(site.path("linegate.toml")).unwrap();
    site.run(&["init"]);
    site
}

#[test]
fn every_stock_rule_passes_its_scenario() {
    let printed = example().run(&["rule", "test"]);
    for rule in repo("runtime/example/rules").read_dir().unwrap() {
        let name = rule.unwrap().path().with_extension("toml");
        assert_has(&printed, &format!("ok    scenarios/{}", name.file_name().unwrap().display()));
    }
}

#[test]
fn outside_a_site_a_scenario_runs_against_the_file_that_is_named() {
    let site = example();
    std::fs::remove_file(site.path("linegate.toml")).unwrap();
    let test = ["rule", "test", "scenarios/bindcode-mixing.toml", "--rule"];
    site.run(&[&test[..], &["rules/bindcode-mixing.wasm"]].concat());
    std::fs::copy(repo("tests/rules/probe.wasm"), site.path("bindcode-mixing.wasm")).unwrap();
    let printed = site.fail(&[&test[..], &["bindcode-mixing.wasm"]].concat());
    assert_has(&printed, "bindcode-mixing.toml:18: step 2 (a second BindCode");
    assert_has(&printed, "verdict\n        expected \"refuse\"\n        found    \"next\"");
    assert_has(
        site.fail(&[&test[..], &["rules/scale.wasm"]].concat()),
        "no scenario runs a rule scale",
    );
}

#[test]
fn a_rule_that_counts_in_its_memory_is_caught() {
    let site = Site::new("areas.line.rules = []");
    site.write("rules/count.js", r#"let n = 0; on("message", "count", () => answer(++n));"#);
    let step = |n| format!("[[step]]\nmessage = 'count'\nexpect.reply = {n}\n");
    run(&site, "count", &step(1)).unwrap();
    let printed = run(&site, "count", &(step(1) + &step(2))).unwrap_err();
    assert_has(&printed, "step 2");
    assert_has(&printed, "a fresh instance decides otherwise");
}

#[test]
fn a_fault_does_not_pass_for_a_refusal_and_a_sites_grants_hold() {
    let site = Site::probe();
    let step = "[[step]]\nmessage = 'probe'\nexpect.verdict = 'refuse'\n\
                body.steps = [{ do = 'get', table = 'other', key = 'k' }]\n";
    assert_has(run(&site, "probe", step).unwrap_err(), "no grant to read table other");
    run(&site, "probe", &format!("{step}expect.fault = 'no grant'")).unwrap();
    let granted = format!("rules.probe.read = ['other']\n{}", step.replace("refuse", "answer"));
    run(&site, "probe", &granted).unwrap();
}

#[test]
fn deadlines_pass_and_open_links_speak() {
    let scenario = r#"
        link = "open"
        [[step]]
        message = "probe"
        body.steps = [{ do = "defer", token = "a", within_ms = 600000 }]
        expect.verdict = "defer"
        [[step]]
        wait = "599999ms"
        expect.settled = []
        [[step]]
        wait = "1ms"
        expect.settled = [{ verdict = "refuse", reason = "timed out..." }]
        [[step]]
        http = "GET /trays/T%201"
        route = "GET /trays/{id}"
        expect.reply = { status = 200, body.path = "/trays/T 1" }
        [[step]]
        mqtt = "line/1"
        body.steps = [{ do = "put", table = "t", key = "k", value = 7 }]
        expect.rows.t.k = 7
        [[step]]
        frame = [0xff, 0]
        expect.reply = [0xff, 0]
    "#;
    run(&Site::probe(), "probe", scenario).unwrap();
}

#[test]
fn slips_in_a_scenario_are_errors() {
    let site = Site::probe();
    assert_has(site.fail(&["rule", "test"]), "there is no scenario");
    for (lines, words) in [
        ("", "it expects nothing"),
        ("expect = {}", "probe.toml:1: step 1: expect checks nothing"),
        ("expect.reply = {}", "expect.reply checks nothing"),
        ("expect.reason = ''", "expect.reason checks nothing"),
        ("expect.rows.t = {}", "rows.t checks nothing"),
        ("expect.rows.tt.k = '(absent)'", "expect.rows.tt: the scenario gives no such table"),
        ("expect.verdikt = 'next'", "the key verdikt has no meaning"),
        ("expect.verdict = 'refused'", "there is no verdict \"refused\""),
        ("expects.verdict = 'next'", "the key expects has no meaning"),
        ("wait = '1s'", "both message and wait"),
        ("body = '{'", "not JSON"),
        ("body = ", "probe.toml:3: "),
        ("[table.t]", "the key table has no meaning"),
        ("[rules.other]", "not in the chain"),
        ("[[step]]\nmom = 'Probe'\nbody = '{'", "the link would refuse this"),
        ("[[step]]\noutcome = 'sent'\nexpect.effects = []", "no such effect waits"),
    ] {
        let scenario = format!("[[step]]\nmessage = 'probe'\n{lines}");
        assert_has(run(&site, "probe", &scenario).unwrap_err(), words);
    }
    let saved_on_windows = "\u{feff}[[step]]\r\nmessage = 'probe'\r\nexpect.verdict = 'answer'\r\n";
    run(&site, "probe", saved_on_windows).unwrap();
}

#[test]
fn inspect_gives_a_section_that_a_site_accepts() {
    let site = Site::new("areas.line.rules = ['scale']");
    site.add_stock("scale");
    let key = site.run(&["rule", "keygen", "acme.key"]);
    site.run(&["rule", "sign", "rules/scale.wasm", "--key", "acme.key"]);
    let shown = &site.records(&["rule", "inspect", "rules/scale.wasm"])[0];
    assert_eq!(shown["signer"], key.trim());
    assert_eq!(shown["sends"], json!(["tcp", "serial"]));
    assert_eq!(shown["settings"][2]["default"], 100_000);
    assert_has(site.fail(&["check"]), "grants are missing");
    site.set(shown["section"].as_str().unwrap()).run(&["check"]);
}

#[test]
fn a_migration_runs_before_the_start_and_may_refuse() {
    let desk = Site::bare();
    desk.write(
        "oven.js",
        r#"
        on("migrate", ({ version }) => {
          state.put("ovens", "A", { Celsius: (state.get("ovens", "A").Fahrenheit - 32) / 1.8 });
          if (version !== "1.0.0") return refuse(`cannot follow ${version}`);
        });
        on("start", () => { state.put("ovens", "seen", state.get("ovens", "A")); });"#,
    );
    desk.write(
        "scenarios/oven.toml",
        r#"
        tables.ovens.A = { Fahrenheit = 212 }
        [[step]]
        migrate = "0.9.0"
        expect = { reason = "cannot follow 0.9.0", rows.ovens = { A.Fahrenheit = 212, seen = "(absent)" } }
        [[step]]
        migrate = "1.0.0"
        expect = { verdict = "next", rows.ovens = { A.Celsius = 100, seen.Celsius = 100 } }
        "#,
    );
    desk.run(&["rule", "test"]);
    desk.write("oven.js", "on('start', () => {});");
    assert_has(desk.fail(&["rule", "test"]), "has no handler for migrate");
}

#[test]
fn an_upstream_decides_whether_a_guards_writes_count() {
    let desk = Site::bare();
    desk.write(
        "guard.js",
        r#"
        on("mom", "TrayUnbind", ({ TrayBarcode }) => {
          if (TrayBarcode === "HELD") return refuse("it is held");
          state.put("unbound", TrayBarcode, true);
          return next({ Guarded: true });
        });
        on("mom-upstream", ({ accepted }) => { state.put("answers", "last", accepted); });"#,
    );
    let step = |tray: &str, success: bool, expect: &str| {
        format!(
            "[[step]]\nmom = 'TrayUnbind'\nbody = {{ EquipmentCode = 'RACK', TrayBarcode = '{tray}' }}\n\
             upstream.Success = {success}\nexpect = {{ {expect} }}\n"
        )
    };
    let steps = [
        step("HELD", true, "verdict = 'refuse', rows.answers.last = '(absent)'"),
        step(
            "T1",
            false,
            "verdict = 'forward', rows = { unbound.T1 = '(absent)', answers.last = false }",
        ),
        step("T1", true, "reply.Guarded = true, rows = { unbound.T1 = true, answers.last = true }"),
    ];
    desk.write("scenarios/guard.toml", steps.concat());
    desk.run(&["rule", "test"]);
}

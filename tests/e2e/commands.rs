//! The commands, with and without a running gateway.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::support::{Http, Site, assert_has};

#[test]
fn init_writes_a_site_that_checks_and_overwrites_nothing() {
    let site = Site::example(&["battery"]);
    assert_has(site.run(&["check"]), "The site is in order");
    assert_has(site.fail(&["init"]), "exists already");
    assert_has(site.fail(&["run", "--site", "rules"]), "linegate init");
}

#[test]
fn check_names_the_file_the_line_and_the_mend() {
    let head = "[areas.a]\nrules = []\n[links.m]\n";
    let mom = "kind = 'mom'\narea = 'a'\nlisten = '127.0.0.1:0'\n";
    let slips = [
        (format!("{mom}strikt = true"), "linegate.toml:8: links.m.strikt: unknown field"),
        (mom.replace("'mom'", "'mum'"), "linegate.toml:5: links.m.kind: there is no kind mum"),
        (mom.replace("'a'", "'b'"), "linegate.toml:6: links.m.area: there is no area b"),
        (mom.replace("127.0.0.1:0", "here"), "linegate.toml:7: links.m.listen"),
        (
            format!("{mom}[site]\nzone = 'Mars'"),
            "linegate.toml:9: site.zone: there is no time zone",
        ),
        (
            format!("{mom}[rules.r]\nsend = ['x']"),
            "linegate.toml:9: rules.r.send: there is no link x",
        ),
    ];
    for (rest, words) in slips {
        assert_has(Site::new(&format!("{head}{rest}")).fail(&["check"]), words);
    }
    let site = Site::example(&["battery"]);
    let check = |set| site.fail(&["check", "--set", set]);
    assert_has(check("rules.bindcode-mixing.read=['trays']"), r#"add read = ["cells"]"#);
    assert_has(check("rules.aging-duration.settings.min=soon"), "soon");
    assert_has(check("areas.battery.rules=['ghost']"), "there is no rules/ghost.wasm");
}

#[test]
fn state_and_send_work_whether_or_not_a_gateway_runs() {
    for running in [false, true] {
        let site = Site::probe();
        let _gateway = running.then(|| site.start());
        site.run(&["state", "put", "t", "a/b c", r#"{"n":1}"#, "--area", "line"]);
        let steps = r#"{"steps":[{"do":"get","table":"t","key":"a/b c"}]}"#;
        assert_eq!(site.records(&["send", "probe", steps]), [json!({ "results": [{ "n": 1 }] })]);
        assert_eq!(
            site.records(&["state", "list", "t"]),
            [json!({ "key": "a/b c", "value": { "n": 1 } })]
        );
        site.run(&["state", "delete", "t", "a/b c"]);
        assert_eq!(site.get("t", "a/b c"), Value::Null);

        let story = site.records(&["journal", "--about", "a/b c"]);
        assert_eq!((story.len(), &story[1]["writes"][0]["old"]), (2, &json!({ "n": 1 })));
        for field in ["seq", "time", "area", "link", "event", "verdict"] {
            assert!(story[0].get(field).is_some(), "{field}");
        }
        assert_eq!(site.records(&["journal", "--limit", "1"]), story[1..]);

        assert_has(site.fail(&["state", "put", "guarded", "k", r#"{"Bad":1}"#]), "the field Bad");
        assert_has(site.fail(&["state", "put", "t", "k", "{"]), "not JSON");
        let barcode = r#"{"Lot":20310102030405060708}"#;
        assert_has(site.fail(&["state", "put", "t", "k", barcode]), "put it in quotes");
        assert_has(site.fail(&["state", "list", "tt"]), "has no table tt");
        assert_has(site.fail(&["send", "probe", "--area", "lime"]), "there is no area lime");
    }
}

#[test]
fn only_the_sites_owner_can_use_the_api() {
    let site = Site::probe();
    let gateway = site.start();
    assert_eq!(site.path("data/gateway.json").metadata().unwrap().permissions().mode() & 0o077, 0);
    let mut stranger = Http::new(gateway.admin()).header("Authorization", "Bearer guess");
    assert_eq!(stranger.send("POST", "/api/v1/areas/line/messages?topic=probe", b"").status, 401);
}

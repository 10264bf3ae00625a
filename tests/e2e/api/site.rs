//! Changing the site file, and deploying over a version that was seen.

use serde_json::{Value, json};

use super::{get, token, with};
use crate::support::{Gateway, Site, assert_has, free_port, wait_until};

/// A section's change, as by someone who has just looked at it.
fn change(gateway: &Gateway, part: &str, name: &str, edits: Value) -> Value {
    let site = get(gateway, "site");
    let section = site[part].as_array().unwrap().iter().find(|it| it["name"] == name);
    let mut change =
        json!({ "part": part, "name": name, "seen": section.map(|it| &it["version"]) });
    match edits.as_object() {
        Some(edits) => {
            let edit = |(key, value): (&String, &Value)| json!({ "key": Vec::from_iter(key.split('.')), "value": value });
            change["edits"] = edits.iter().map(edit).collect();
        }
        None => change["remove"] = true.into(),
    }
    change
}

fn send(gateway: &Gateway, changes: &[Value]) -> Result<(), String> {
    let body = json!({ "changes": changes }).to_string();
    let reply = gateway.api().send("PATCH", "/api/v1/site", body.as_bytes());
    if reply.status == 200 { Ok(()) } else { Err(reply.json()["error"].as_str().unwrap().into()) }
}

/// Null in place of the edits removes the section.
fn edit(gateway: &Gateway, part: &str, name: &str, edits: Value) -> Result<(), String> {
    send(gateway, &[change(gateway, part, name, edits)])
}

const BEFORE: &str = r#"# Hall 2
[admin]
listen = "127.0.0.1:0"

[areas.line]
rules = [
  # It must stay in front.
  "a",  # the guard
  "b",  # the one that answers
]
# outbox_limit = 5

# The old scale.
[links.scale]
kind = "tcp"
area = "line"
listen = "127.0.0.1:0"

[links.scale.framing]
length = 8

# Grants
[rules]
b = { write = ["t"], fuel = 900000000 }  # ask Mei first
a.write = ["t"]   # as agreed
a.memory_mib = 32
"#;

const AFTER: &str = r#"# Hall 2
[admin]
listen = "127.0.0.1:0"

[areas.line]
rules = [
  "b",  # the one that answers
  # It must stay in front.
  "a",  # the guard
]
retention = { age = "90d" }
# outbox_limit = 5

# The old scale.

# Grants
[rules]
b = { write = ["t"], send = ["扫码枪"] }  # ask Mei first
a.write = ["t", "u"]   # as agreed

[links."扫码枪"]
kind = "tcp"
area = "line"
listen = "127.0.0.1:0"
framing = { delimiter = "\r\n" }
"#;

#[test]
fn an_edit_keeps_the_comments_the_layout_and_the_line_ends() {
    for line_end in ["\n", "\r\n"] {
        let site = Site::empty();
        site.write("linegate.toml", BEFORE.replace('\n', line_end));
        site.add_probe("a");
        site.add_probe("b");
        let gateway = site.start();
        let scanner = json!({
            "kind": "tcp", "area": "line", "listen": "127.0.0.1:0", "framing.delimiter": "\r\n"
        });
        let changes = [
            change(
                &gateway,
                "areas",
                "line",
                json!({ "rules": ["b", "a"], "retention.age": "90d" }),
            ),
            change(&gateway, "links", "scale", Value::Null),
            change(&gateway, "links", "扫码枪", scanner),
            change(&gateway, "rules", "a", json!({ "write": ["t", "u"], "memory_mib": null })),
            change(&gateway, "rules", "b", json!({ "send": ["扫码枪"], "fuel": null })),
        ];
        send(&gateway, &changes).unwrap();
        assert_eq!(site.read("linegate.toml"), AFTER.replace('\n', line_end));
        let area = &get(&gateway, "overview")["areas"][0];
        assert_eq!([&area["chain"][0]["rule"], &area["links"][0]["link"]], ["b", "扫码枪"]);
    }
}

#[test]
fn a_change_that_is_stale_wrong_or_overridden_changes_nothing() {
    let site = Site::probe();
    let gateway = Gateway::start(&site, &["run", "--set", "rules.probe.fuel=400000000"]);
    let stale = change(&gateway, "rules", "probe", json!({ "read": ["mine"] }));
    let elsewhere = change(&gateway, "areas", "line", json!({ "outbox_limit": 7 }));
    site.set("rules.probe.read = ['theirs']");
    let text = site.read("linegate.toml");

    assert_has(
        send(&gateway, &[elsewhere.clone(), stale]).unwrap_err(),
        "someone else has changed rules.probe",
    );
    let anew = json!({ "part": "links", "name": "mom", "seen": null });
    assert_has(send(&gateway, &[anew]).unwrap_err(), "has links.mom already");
    assert_has(
        edit(&gateway, "rules", "probe", json!({ "fuel": 1 })).unwrap_err(),
        "--set rules.probe.fuel",
    );
    assert_has(edit(&gateway, "rules", "probe", json!({ "read": [null] })).unwrap_err(), "no null");
    assert_has(
        edit(&gateway, "areas", "line", json!({ "rules": ["nobody"] })).unwrap_err(),
        "nobody",
    );
    assert_has(edit(&gateway, "areas", "line", Value::Null).unwrap_err(), "there is no area line");
    let keys = json!({ "part": "signing", "name": "keys", "seen": null });
    assert_has(send(&gateway, &[keys]).unwrap_err(), "unknown variant");
    assert_eq!(site.read("linegate.toml"), text);

    // Someone else's edit of another section stays, and does not stand in the way.
    send(&gateway, &[elsewhere]).unwrap();
    let text = site.read("linegate.toml");
    assert!(text.contains("theirs") && text.contains("outbox_limit = 7") && !text.contains("fuel"));
}

#[test]
fn an_engineer_changes_settings_and_only_an_admin_the_rest_and_the_journal_names_them() {
    let site = Site::new("areas.line.rules = ['most']");
    let script = r#"rule({ settings: { most: { default: 5 } } });
        on("message", "ask", () => answer(settings.most));"#;
    site.write("rules/most.js", script);
    let gateway = site.start();
    let (ada, root) = (token(&site, "ada", "engineer"), token(&site, "root", "admin"));
    let patch = |token: &str, path: &str, body: Value| {
        with(&gateway, token)
            .send("PATCH", &format!("/api/v1/{path}"), body.to_string().as_bytes())
            .status
    };
    let set = |key: &str, value: Value| {
        let seen = &get(&gateway, "rules/most/settings")["version"];
        patch(
            &ada,
            "rules/most/settings",
            json!({ "seen": seen, "edits": [{ "key": [key], "value": value }] }),
        )
    };
    assert_eq!(
        [set("most", json!("many")), set("write", json!(["t"])), set("most", json!(8))],
        [409, 409, 200]
    );
    assert_eq!(gateway.send("line", "ask", json!({})), Ok(json!(8)));
    assert_eq!(patch(&ada, "rules/nobody/settings", json!({ "seen": null, "edits": [] })), 404);

    let grant =
        json!({ "changes": [change(&gateway, "rules", "most", json!({ "write": ["t"] }))] });
    assert_eq!([patch(&ada, "site", grant.clone()), patch(&root, "site", grant)], [403, 200]);
    assert_eq!(with(&gateway, &root).send("GET", "/api/v1/tokens", b"").status, 403);
    assert_eq!(set("most", Value::Null), 200);
    assert_eq!(gateway.send("line", "ask", json!({})), Ok(json!(5)));

    let authors = Vec::from_iter(site.records(&["history"]).into_iter().map(|it| it["by"].clone()));
    assert_eq!(authors, ["files", "ada", "root", "ada"]);
    let is_noted = |it: &Value| it["peer"] == "root" && it.to_string().contains("rules.most.write");
    assert!(site.journal().iter().any(is_noted));
}

#[test]
fn a_secret_is_never_given_out_and_follows_no_link_to_another_address() {
    let port = free_port();
    let site = Site::new(&format!(
        r#"
        areas.line.rules = []
        links.web = {{ kind = "http", area = "line", listen = "127.0.0.1:0", token = "hush-1" }}
        links.bus = {{ kind = "mqtt", area = "line", url = "mqtt://127.0.0.1:{port}", username = "u", password = "hush-2" }}
        links.erp = {{ kind = "http-client", area = "line", url = "http://127.0.0.1:{port}", headers.X-Key = "hush-3" }}
        links.chat = {{ kind = "http-client", area = "line", url = "http://127.0.0.1:{port}/hush-4", publish = {{ alarms = "critical", body.key = "hush-5" }} }}
        "#
    ));
    let gateway = site.start();
    let shown = get(&gateway, "site");
    assert!(!shown.to_string().contains("hush"), "{shown}");
    assert_eq!(shown["links"][1]["values"]["username"], "u");
    assert_eq!(shown["links"][3]["hidden"], json!(["url", "publish.body"]));

    let other = format!("http://127.0.0.1:{port}/other");
    for (link, edits) in [("erp", json!({ "url": other })), ("chat", json!({ "publish": null }))] {
        assert_has(edit(&gateway, "links", link, edits).unwrap_err(), "enter it again");
    }
    let error = edit(&gateway, "links", "erp", json!({ "headers": "hush-6" })).unwrap_err();
    assert!(!error.contains("hush"), "{error}");
    edit(&gateway, "links", "erp", json!({ "url": other, "headers": { "X-Key": "hush-7" } }))
        .unwrap();
    edit(&gateway, "links", "bus", json!({ "username": "v" })).unwrap();
    let text = site.read("linegate.toml");
    assert!(
        text.contains("hush-2") && text.contains("hush-7") && !text.contains("hush-3"),
        "{text}"
    );

    site.set("links.bus.pasword = 'hush-8'");
    wait_until("the slip to be found", || get(&gateway, "site")["problem"].is_string());
    for route in ["site", "overview", "alarms", "journal"] {
        let shown = get(&gateway, route).to_string();
        assert!(!shown.contains("hush"), "{shown}");
    }
}

#[test]
fn a_deploy_over_a_version_that_was_not_seen_is_refused() {
    let site = Site::new("areas.line.rules = ['say']");
    let script = |n: u32| format!(r#"on("message", "ask", () => answer({n}));"#);
    site.write("rules/say.js", script(1));
    let gateway = site.start();
    let post = |path: &str, n| {
        gateway.api().send("POST", &format!("/api/v1/{path}"), script(n).as_bytes())
    };
    let first = get(&gateway, "rules/say/source")["hash"].as_str().unwrap().to_owned();
    assert_eq!(post(&format!("rules/say/deploy?over={first}"), 2).status, 200);

    for path in [
        format!("rules/say/deploy?over={first}"),
        format!("rules/say/rollback?over={first}"),
        "rules/say/deploy?over=none".into(),
    ] {
        assert_has(&post(&path, 3).json()["error"], "by owner");
    }
    assert_eq!(gateway.send("line", "ask", json!({})), Ok(json!(2)));
    assert_eq!([4, 5].map(|n| post("rules/idle/deploy?over=none", n).status), [200, 409]);
    assert_eq!(site.read("rules/idle.js"), script(4));
}

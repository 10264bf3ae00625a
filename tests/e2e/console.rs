//! The console in Chromium. The steps are in `tests/browser/`; this gives each a gateway.

use std::process::Command;

use serde_json::json;

use crate::support::{Site, repo};

/// A script for the browser to edit, which also raises an alarm and faults when it is told to.
const HOLD: &str = r#"const HELD = "NONE";
on("mom", "TrayCellsStatus", (request) => {
  if (request.TrayBarcode === HELD) return refuse("held by quality");
});
on("message", "trouble", ({ body }) => {
  alarms.raise(body.text, "critical", body.text);
  console.log(body.text);
  timers.after("fault", 1, body.text);
});
on("timer", ({ data }) => {
  throw new Error(data);
});
"#;

fn node(file: &str, mut command: Command) {
    let output = command.arg(repo("tests/browser").join(file)).output().unwrap();
    let said = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&said));
}

fn browse(file: &str) {
    let site = Site::example(&["battery", "subfab"]);
    site.write("rules/hold.js", HOLD);
    site.set("areas.battery.rules = ['hold', 'bindcode-mixing', 'aging-duration', 'mom-core']");
    let gateway = site.start();
    let token = |name, role| site.run(&["token", "new", name, "--role", role]).trim().to_owned();
    let running: serde_json::Value = serde_json::from_str(&site.read("data/gateway.json")).unwrap();
    let facts = json!({
        "origin": format!("http://{}", gateway.admin()),
        "mom": format!("http://{}", gateway.link("mom")),
        "cms": gateway.link("cms").port(),
        "pid": running["pid"],
        "engineer": token("ada", "engineer"),
        "viewer": token("wall", "viewer"),
    });
    let mut command = Command::new("node");
    command.env("GATEWAY", facts.to_string());
    node(file, command);
}

#[test]
fn an_engineer_watches_traces_and_changes_a_rule() {
    browse("engineer.mjs");
}

#[test]
fn markup_and_formulas_stay_text_on_every_page() {
    browse("text.mjs");
}

#[test]
fn a_wall_screen_speaks_chinese_offers_no_change_and_goes_stale() {
    browse("wall.mjs");
}

#[test]
fn every_text_has_its_chinese() {
    node("dictionary.mjs", Command::new("node"));
}

//! The link `modbus`, with a script that notes every tag event and writes what it is told to.

mod commands;
pub mod device;
mod field;
mod peer;
mod rules;
mod settings;
mod writes;

use serde_json::{Value, json};

use crate::support::{Gateway, Site, wait_for};

const SCRIPT: &str = r#"
on("tag", "pump", () => {});
on("outcome", "pump", () => {});
on("message", "get", ({ body }) => answer(body.map((name) => tags.get("pump", name))));
on("message", "write", ({ body }) => {
  for (const [name, value, options] of body) tags.write("pump", name, value, options);
  return answer(true);
});
"#;

/// A site with the link `pump`. `keys` are its further keys, and may go on to its tags.
fn site(keys: &str) -> Site {
    let site = Site::new(&format!(
        "areas.line.rules = ['pump']\nrules.pump.send = ['pump']\n\
         [links.pump]\nkind = 'modbus'\narea = 'line'\n{keys}"
    ));
    site.write("rules/pump.js", SCRIPT);
    site
}

/// A tag as a rule sees it now.
fn get(gateway: &Gateway, name: &str) -> Value {
    gateway.send("line", "get", json!([name])).unwrap()[0].take()
}

#[track_caller]
fn wait_for_value(gateway: &Gateway, name: &str, value: impl Into<Value>) {
    let value = value.into();
    wait_for(&format!("{name} to be {value}"), || {
        (get(gateway, name)["value"] == value).then_some(())
    });
}

/// Waits until the tag is bad for a reason with this text in it.
#[track_caller]
fn wait_for_bad(gateway: &Gateway, name: &str, text: &str) -> String {
    wait_for(&format!("{name} to be bad for {text:?}"), || {
        let tag = get(gateway, name);
        let reason = tag["reason"].as_str().filter(|reason| reason.contains(text))?;
        assert_eq!((&tag["quality"], &tag["value"]), (&json!("bad"), &Value::Null));
        Some(reason.to_owned())
    })
}

fn messages(site: &Site, event: &str) -> Vec<Value> {
    let entries = site.journal().into_iter().filter(|entry| entry["event"] == event);
    entries.map(|mut entry| entry["message"].take()).collect()
}

/// The value in each of a tag's events. A bad one has null.
fn history(site: &Site, name: &str) -> Vec<Value> {
    let own = messages(site, "tag").into_iter().filter(|tag| tag["name"] == name);
    own.map(|mut tag| tag["value"].take()).collect()
}

fn write(gateway: &Gateway, writes: Value) {
    gateway.send("line", "write", writes).unwrap();
}

#[track_caller]
fn outcomes(site: &Site, count: usize) -> Vec<Value> {
    wait_for("the outcomes", || Some(messages(site, "outcome")).filter(|all| all.len() >= count))
}

/// The link's record in the API.
fn live(gateway: &Gateway) -> Value {
    gateway.api().send("GET", "/api/v1/tags?limit=0", b"").json()[0].take()
}

fn wait_for_polls(gateway: &Gateway, count: u64) {
    let polls = || live(gateway)["polls"].as_u64().unwrap_or(0);
    let end = polls() + count;
    wait_for("further polls", || (polls() >= end).then_some(()));
}

//! Changing links, areas and keys in the site file while the gateway serves.

mod areas;
mod links;
mod whole;

use std::net::SocketAddr;

use serde_json::Value;

use crate::support::{Line, Site, wait_for, wait_until};

/// Echoes frames, keeps what it hears of links and effects, and prints when it is told to.
const SCRIPT: &str = r#"
on("frame", ({ text }) => answer(`${settings.word ?? "echo"} ${text}`));
on("link", ({ link, up }) => { state.put("t", link, [...(state.get("t", link) ?? []), up]); });
on("message", "print", ({ body }) => { frames.send(body.link, "", body.text, { tag: body.text }); });
on("outcome", ({ tag, status, reason }) => { state.put("t", tag, reason ?? status); });
"#;

/// An area `line` with the rule `job` and the TCP link `first`.
fn site() -> Site {
    let site = Site::new("areas.line.rules = ['job']\nrules.job.write = ['t']");
    site.write("rules/job.js", SCRIPT);
    site.set(&tcp("first", "line", "127.0.0.1:0"));
    site
}

fn tcp(link: &str, area: &str, listen: &str) -> String {
    format!(
        "links.{link} = {{ kind = 'tcp', area = '{area}', listen = '{listen}', \
         framing.delimiter = \"\\r\\n\" }}\n"
    )
}

/// Takes keys such as `links.first` out of the site file, in one step.
fn remove(site: &Site, keys: &[&str]) {
    site.edit(|settings| {
        for key in keys {
            let (tables, last) = key.rsplit_once('.').unwrap();
            let table = (tables.split('.'))
                .fold(&mut *settings, |table, name| table[name].as_table_mut().unwrap());
            table.remove(last).unwrap();
        }
    });
}

fn running(site: &Site) -> Value {
    serde_json::from_str(&site.read("data/gateway.json")).unwrap()
}

/// Waits until a link listens.
fn address(site: &Site, link: &str) -> SocketAddr {
    wait_for(link, || running(site)["links"][link].as_str()?.parse().ok())
}

fn connect(site: &Site, link: &str) -> Line {
    Line::connect(address(site, link))
}

fn wait_until_gone(site: &Site, link: &str) {
    wait_until("the link to go", || running(site)["links"][link].is_null());
}

fn alarms(site: &Site) -> Vec<Value> {
    site.records(&["alarms"])
}

fn wait_for_alarm(site: &Site, words: &str) -> Value {
    wait_for(words, || site.alarm(words))
}

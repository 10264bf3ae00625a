//! A site file is applied whole, or not at all.

use std::net::TcpListener;

use serde_json::json;

use super::{SCRIPT, address, alarms, connect, running, site, tcp, wait_for_alarm};
use crate::support::{Line, assert_has, wait_until};

#[test]
fn a_port_that_is_taken_leaves_everything_as_it_was_until_it_is_free() {
    let site = site();
    let gateway = site.start();
    let mut kept = connect(&site, "first");
    let before = running(&site);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap();
    site.set(&format!(
        "{}{}links.first.max_connections = 9\nareas.spare.rules = []\nrules.job.settings.word = 'new'",
        tcp("free", "spare", "127.0.0.1:0"),
        tcp("late", "line", &port.to_string()),
    ));
    let alarm = wait_for_alarm(&site, &format!("cannot listen on {port}"));
    assert_has(&alarm["message"], "links.late.listen");
    assert_eq!(alarms(&site).len(), 1);
    assert_eq!(kept.ask("a"), "echo a");
    assert_eq!(running(&site), before);
    assert!(!site.path("data/spare.db").exists());
    assert!(!gateway.log().contains("has stopped"));

    drop(taken);
    assert_eq!(connect(&site, "late").ask("b"), "new b");
    wait_until("the alarm to end", || alarms(&site).is_empty());
}

#[test]
fn a_new_link_waits_for_the_rule_that_comes_with_it() {
    let site = site();
    let _gateway = site.start();
    site.set(&(tcp("second", "line", "127.0.0.1:0") + "areas.line.rules = ['guard', 'job']"));
    wait_for_alarm(&site, "there is no rules/guard.wasm");
    site.write("rules/guard.js", "on('frame', (");
    wait_for_alarm(&site, "SyntaxError");
    assert_eq!(running(&site)["links"]["second"], json!(null));
    assert_eq!(connect(&site, "first").ask("a"), "echo a");

    site.write("rules/guard.js", "on('frame', () => answer('guarded'));");
    assert_eq!(connect(&site, "second").ask("b"), "guarded");
}

#[test]
fn master_data_that_cannot_be_read_keeps_a_new_area_out() {
    let site = site();
    let gateway = site.start();
    site.write("rules/other.js", SCRIPT);
    site.write("master-data/spare/t.csv", "Key,Colour\nlamp,red\nlamp,green\n");
    let spare = tcp("second", "spare", "127.0.0.1:0")
        + "areas.spare.rules = ['other']\nrules.other.write = ['t']";
    site.set(&spare);
    wait_for_alarm(&site, "t.csv");
    assert_has(gateway.send("spare", "print", json!({})).unwrap_err(), "there is no area spare");

    site.write("master-data/spare/t.csv", "Key,Colour\nlamp,red\n");
    site.set(&spare);
    assert_eq!(connect(&site, "second").ask("a"), "echo a");
}

/// An address that overlaps a link's own can be tried only once that link has stopped.
#[test]
fn a_link_that_cannot_have_its_wider_address_gets_the_old_one_back() {
    let site = site();
    let free = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let _gateway = site.set(&format!("links.first.listen = '{free}'")).start();
    let _taken = TcpListener::bind(("127.0.0.2", free.port())).unwrap();
    site.set(&format!("links.first.listen = '0.0.0.0:{}'", free.port()));
    wait_for_alarm(&site, "cannot listen on 0.0.0.0");
    assert_eq!(address(&site, "first"), free);
    assert_eq!(Line::connect(free).ask("a"), "echo a");
}

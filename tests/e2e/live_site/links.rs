//! Links that are added, changed and removed.

use std::net::TcpStream;

use serde_json::json;

use super::{address, alarms, connect, remove, site, tcp, wait_for_alarm, wait_until_gone};
use crate::support::{Line, Site, assert_has, wait_for, wait_until};

#[test]
fn a_link_is_added_changed_and_removed_while_another_keeps_its_connection() {
    let site = site();
    let _gateway = site.start();
    let mut kept = connect(&site, "first");
    assert_eq!(kept.ask("a"), "echo a");

    site.set(&tcp("second", "line", "127.0.0.1:0"));
    let second = address(&site, "second");
    let mut old = Line::connect(second);
    assert_eq!(old.ask("b"), "echo b");

    site.set("links.second.framing.delimiter = ';'");
    assert_eq!(old.rest(), b"");
    let mut new = Line::connect(second);
    new.write("c;");
    assert_eq!(new.read(7), b"echo c;");

    remove(&site, &["links.second"]);
    assert_eq!(new.rest(), b"");
    wait_until_gone(&site, "second");
    assert!(TcpStream::connect(second).is_err());
    assert_eq!(site.get("t", "second"), json!([true, false, true, false]));

    assert_eq!(kept.ask("d"), "echo d");
    assert_eq!(site.get("t", "first"), json!([true]));
    assert_eq!(site.run(&["alarms"]), "");
    let journal = site.journal();
    let notes =
        journal.iter().filter(|it| it["event"].as_str().is_some_and(|it| it.starts_with("site-")));
    assert_eq!(
        Vec::from_iter(notes.map(|it| json!([it["event"], it["about"][0], it["peer"]]))),
        [
            json!(["site-add", "links.second", "files"]),
            json!(["site-change", "links.second.framing.delimiter", "files"]),
            json!(["site-remove", "links.second", "files"]),
        ]
    );
}

#[test]
fn a_changed_links_effects_go_on_and_a_removed_links_fail_with_an_alarm() {
    let site = site();
    site.set(&(tcp("printer", "line", "127.0.0.1:0") + "rules.job.send = ['printer']"));
    let gateway = site.start();
    let print = |text| gateway.send("line", "print", json!({ "link": "printer", "text": text }));
    print("one").unwrap();
    site.set("links.printer.max_connections = 5");
    gateway.wait_for_log("link printer has stopped");
    assert_eq!(connect(&site, "printer").line(), "one");
    wait_until("the printer to go", || site.get("t", "printer") == json!([true, false]));

    print("two").unwrap();
    remove(&site, &["links.printer", "rules.job.send"]);
    assert_has(&wait_for_alarm(&site, "link printer was removed")["message"], "1 were given up");
    assert_eq!(site.get("t", "two"), "link printer was removed");
    assert_eq!(site.run(&["effects", "list"]), "");
    assert_eq!(alarms(&site).len(), 1);
    assert_has(site.run(&["replay"]), "No difference in");
}

#[test]
fn a_rule_learns_that_a_link_has_become_another_kind() {
    let site = site();
    site.set("links.out = { kind = 'http-client', area = 'line', url = 'http://127.0.0.1:1' }");
    let gateway = site.set("rules.job.send = ['out']").start();
    let print = || gateway.send("line", "print", json!({ "link": "out", "text": "label" }));
    assert_has(print().unwrap_err(), "but it is http-client");
    site.edit(|settings| {
        let links = settings["links"].as_table_mut().unwrap();
        links["out"] = links["first"].clone();
    });
    let mut printer = connect(&site, "out");
    print().unwrap();
    assert_eq!(printer.line(), "label");
}

#[test]
fn a_port_goes_from_one_link_to_another_in_one_step() {
    let site = site();
    let _gateway = site.start();
    let port = address(&site, "first");
    site.edit(|settings| {
        let links = settings["links"].as_table_mut().unwrap();
        let mut link = links.remove("first").unwrap();
        link["listen"] = port.to_string().into();
        links.insert("renamed".into(), link);
    });
    assert_eq!(address(&site, "renamed"), port);
    assert_eq!(Line::connect(port).ask("a"), "echo a");
}

#[test]
fn a_changed_cable_link_leaves_one_thread_at_its_folder() {
    let site = Site::new("areas.line.rules = []");
    std::fs::create_dir(site.path("exchange")).unwrap();
    site.set("links.cable = { kind = 'cable', area = 'line', folder = 'exchange', poll = '1h' }");
    let gateway = site.start();
    gateway.wait_for_log("link cable is up");
    site.write(
        "exchange/production.csv",
        "JobName;Timestamp;EventID;CableName;DataValue\r\nJ1;2031-01-02T08:00:00;1;W1;7\r\n",
    );
    site.set("links.cable = { poll = '20ms', settle = '20ms' }");
    let entries = || site.path("exchange").read_dir().unwrap().flatten();
    wait_until("the file", || entries().all(|entry| entry.file_name() == ".read"));
    let threads =
        std::fs::read_dir(format!("/proc/{}/task", super::running(&site)["pid"])).unwrap();
    let names = threads.filter_map(|it| std::fs::read_to_string(it.ok()?.path().join("comm")).ok());
    assert_eq!(names.filter(|name| name == "link cable\n").count(), 1);
}

#[test]
fn check_finds_two_links_on_one_serial_port_and_the_site_still_starts() {
    let site = Site::new("areas.line.rules = []");
    let _port = Line::plug(&site.path("scale.tty"));
    std::os::unix::fs::symlink("scale.tty", site.path("by-id")).unwrap();
    site.set(
        "links.scale = { kind = 'serial', area = 'line', port = 'by-id', framing.length = 4 }",
    );
    site.set("links.boxes = { kind = 'plc', area = 'line', port = 'scale.tty' }");
    let checked = site.command(&["check"]).output().unwrap();
    let said = String::from_utf8([checked.stdout, checked.stderr].concat()).unwrap();
    assert_has(said, "links.scale.port: link boxes has this port too");
    let gateway = site.start();
    wait_for("the warning", || gateway.log().find("link boxes has this port too"));
}

//! Time ranges, exports, and readers that take their time.

use std::io::{Read, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use super::{database, long_site, with_warnings};
use crate::support::{Site, assert_has, wait_until};

fn ids(entries: &[Value]) -> Vec<&str> {
    entries.iter().map(|entry| entry["about"][0].as_str().unwrap()).collect()
}

#[test]
fn a_time_range_is_the_same_before_and_after_sealing_and_through_the_api() {
    let site = long_site(4_000, 1);
    let range =
        ["journal", "--since", "2026-03-02 00:59:58", "--until", "2026-03-02T09:00:01+08:00"];
    for _ in 0..2 {
        assert_eq!(ids(&site.records(&range)), ["T3599", "T3600", "T3601"]);
        assert_eq!(
            ids(&site.records(&[&range[..], &["--limit", "2"]].concat())),
            ["T3600", "T3601"]
        );
        site.run(&["compact"]);
    }
    assert_has(site.fail(&["journal", "--until", "noon"]), "neither a length of time");
    assert_has(site.fail(&["journal", "--since", "1h", "--until", "2h"]), "is not before until");

    let gateway = site.start();
    let query = "area=line&since=2026-03-02T00:59:58&until=2026-03-02T01:00:01&limit=2";
    let get = |query: &str| gateway.api().send("GET", &format!("/api/v1/journal?{query}"), b"");
    let page = get(query).json();
    assert_eq!(ids(page["entries"].as_array().unwrap()), ["T3601", "T3600"]);
    let rest = get(&format!("{query}&before={}", page["next"]["line"])).json();
    assert_eq!(ids(rest["entries"].as_array().unwrap()), ["T3599"]);
    assert_eq!((&page["more"], &rest["more"]), (&json!(true), &json!(false)));
    assert_eq!(get("since=noon").status, 400);
}

#[test]
fn a_range_that_retention_has_cut_says_so() {
    let site = long_site(3_000, 300);
    site.set("areas.line.retention.size = '1MB'").run(&["compact"]);
    let (_, warned) = with_warnings(&site, &["journal", "--since", "2026-03-01"]);
    assert_has(warned, "retention has deleted the entries before 2026-03-02T00:");
    assert_eq!(with_warnings(&site, &["journal", "--since", "2026-03-02 00:49"]).1, "");
}

#[test]
fn an_export_has_every_entry_and_no_formula() {
    let site = long_site(2_500, 60);
    let gateway = site.start();
    let reason = "=1+1, \"托盘\"\n@next";
    gateway.probe(json!([{ "do": "refuse", "reason": reason }])).unwrap_err();
    let printed = site.run(&["journal", "--csv"]);
    let mut get = std::process::Command::new("curl");
    let url = format!("http://{}/api/v1/journal/export", gateway.admin());
    get.args(["-sf", "--noproxy", "*", "-H", gateway.api().headers().trim(), &url]);
    assert!(String::from_utf8(get.output().unwrap().stdout).unwrap() == printed);

    assert!(printed.starts_with("\u{feff}Time,Area,Entry,"));
    let rows = Vec::from_iter(csv::Reader::from_reader(printed.as_bytes()).into_records());
    assert_eq!(rows.len(), site.journal().len());
    let last = rows.last().unwrap().as_ref().unwrap();
    assert_eq!((&last[6], &last[7]), ("refuse", "'=1+1, \"托盘\"\n'@next"));
}

/// SQLite can empty the log only while nobody holds a snapshot.
fn wait_for_no_snapshot(site: &Site, what: &str) {
    let connection = database(site);
    connection.busy_timeout(std::time::Duration::ZERO).unwrap();
    let sql = "PRAGMA wal_checkpoint(TRUNCATE)";
    wait_until(what, || connection.query_one(sql, [], |row| row.get(0)) == Ok(0));
}

#[test]
fn no_reader_holds_a_snapshot_while_nobody_takes_its_output() {
    let site = long_site(6_000, 1_000);
    let gateway = site.start();
    let big = |key| json!({ "do": "put_big", "table": "t", "key": key, "bytes": 500_000 });
    gateway.probe(json!([big("a"), big("b")])).unwrap();
    let change = || gateway.probe(json!([{ "do": "add", "table": "t", "key": "n" }])).unwrap();
    for command in ["journal", "journal --json", "state list t", "state get t a", "export t"] {
        let args = Vec::from_iter(command.split(' '));
        let mut reader = site.command(&args).stdout(Stdio::piped()).spawn().unwrap();
        reader.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        change();
        wait_for_no_snapshot(&site, command);
        assert!(reader.try_wait().unwrap().is_none(), "{command} had too little to say");
        reader.kill().unwrap();
        reader.wait().unwrap();
    }
    let mut browser = std::net::TcpStream::connect(gateway.admin()).unwrap();
    let token = gateway.api().headers().to_owned();
    write!(browser, "GET /api/v1/journal/export HTTP/1.1\r\nHost: localhost\r\n{token}\r\n")
        .unwrap();
    browser.read_exact(&mut [0; 1_000]).unwrap();
    change();
    wait_for_no_snapshot(&site, "the export");
}

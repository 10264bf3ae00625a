//! The first minute: `demo` and `init --empty`.

use crate::support::{Gateway, Http, Site, assert_has, wait_until};

#[test]
fn the_demo_fits_one_screen_ends_with_its_link_and_plays_every_area() {
    let site = Site::empty();
    let listeners = ["admin", "links.mom", "links.cms", "links.alc-binary", "links.alc-json"];
    let sets = listeners.map(|section| format!("--set={section}.listen=127.0.0.1:0"));
    let mut args = vec!["demo", "--site", "."];
    args.extend(sets.iter().map(String::as_str));
    let gateway = Gateway::start(&site, &args);
    gateway.wait_for_log("Under Rules, edit the script tray-limit");

    let get = |path: &str| gateway.api().send("GET", &format!("/api/v1/{path}"), b"").json();
    for (area, table) in [
        ("battery", "trays"),
        ("subfab", "modes"),
        ("assembly", "engines"),
        ("test-cell", "modules"),
        ("cables", "jobs"),
    ] {
        wait_until(table, || get(&format!("areas/{area}/tables/{table}"))["rows"][0].is_object());
    }
    assert_has(&get("rules/tray-limit/source")["source"], "MOST_CELLS");

    wait_until("an alarm", || get("alarms/history")[0].is_object());

    let log = gateway.log();
    assert!(log.lines().count() <= 30 && !log.contains("alarm"), "{log}");
    assert!(log.find("Compiling").unwrap() < log.find("Open the console").unwrap());
    assert_eq!(log.matches("released tray").count(), 1, "{log}");
    let (_, token) = log.lines().last().unwrap().split_once("/signin#token=").unwrap();
    let mut visitor =
        Http::new(gateway.admin()).header("Authorization", &format!("Bearer {token}"));
    assert_eq!(visitor.send("GET", "/api/v1/session", b"").json()["role"], "admin");
}

#[test]
fn an_empty_site_has_the_zone_of_the_pc_and_replaces_no_file() {
    let site = Site::bare();
    let made = site.command(&["init", "--empty"]).env("TZ", "Europe/Lisbon").output().unwrap();
    assert!(made.status.success());
    assert_has(site.read("linegate.toml"), "zone = \"Europe/Lisbon\"");
    assert_has(site.run(&["check"]), "in order");
    assert!(!site.path("master-data").exists());
    assert_has(site.fail(&["init", "--empty"]), "exists already");
    assert_has(site.read("linegate.toml"), "Europe/Lisbon");
}

//! A unit and its chambers are one device.

use super::*;

/// Unit 5 has two chambers.
fn site(row: Value) -> Site {
    let mut site = Site::with(json!({ "min_dwell": "0s" }), json!({}));
    for id in ["5", "5/1", "5/2"] {
        site.change("devices", id, row.clone());
    }
    site
}

fn chamber(site: &mut Site, command: &str, chamber: u8) -> u8 {
    let reply = site.order(command, list![list!["EQUIPMENT", 5u8], list!["CHAMBER", chamber]]);
    reply.list().unwrap()[0].int().unwrap()
}

fn states(site: &Site) -> String {
    ["5", "5/1", "5/2"].map(|id| site.shown(id)).join(" ")
}

#[test]
fn a_unit_runs_only_while_all_its_chambers_do() {
    let site = &mut site(json!({}));
    chamber(site, "ENTERGREEN", 1);
    assert_eq!(states(site), "GREEN GREEN RUN");
    site.state("5/2", "ALARM");
    assert_eq!(states(site), "ALARM GREEN ALARM");
    site.state("5/2", "RUN");
    assert_eq!(site.command("EXITGREEN", 5), 4);
    assert_eq!(states(site), "RUN RUN RUN");
    assert_eq!(site.switches(), ["5", "5", "1", "1", "0", "5", "0", "0"]);
}

#[test]
fn a_units_state_binds_its_chambers() {
    for state in ["PM", "ALARM", "OFFLINE"] {
        let site = &mut site(json!({}));
        assert_eq!(site.command("TURNOFF", 5), 4);
        site.state("5", state);
        assert_eq!(states(site), [state; 3].join(" "));
        let hcacks =
            [site.command("TURNON", 5), chamber(site, "TURNON", 1), chamber(site, "EXITPM", 1)];
        assert_eq!(hcacks, [2; 3]);
        if state == "PM" {
            assert_eq!([site.command("ENTERPM", 5), site.command("EXITPM", 5)], [5, 4]);
        } else {
            site.state("5", "RUN");
        }
        assert_eq!(states(site), "OFF OFF OFF");
        assert_eq!(site.command("TURNON", 5), 4);
        assert_eq!(states(site), "RUN RUN RUN");
    }
}

#[test]
fn a_chambers_wake_wakes_a_sleeping_unit_and_waits_for_one_in_alarm() {
    let site = &mut site(json!({ "Link": "pumps" }));
    site.says("STATE 5 GREEN");
    assert_eq!(chamber(site, "EXITGREEN", 1), 4);
    assert_eq!(site.lines(), ["SWITCH 5 RUN EXITGREEN"]);
    site.says("STATE 5 RUN");

    site.says("STATE 5/1 GREEN");
    chamber(site, "EXITGREEN", 1);
    site.says("STATE 5 ALARM");
    site.area.advance("10m");
    site.says("STATE 5 RUN");
    assert_eq!(site.lines(), ["SWITCH 5/1 RUN EXITGREEN"; 2]);
}

#[test]
fn a_chamber_that_misses_its_units_wake_gets_it_later() {
    let site = &mut site(json!({}));
    site.command("ENTERGREEN", 5);
    site.state("5/2", "OFFLINE");
    assert_eq!(site.command("EXITGREEN", 5), 4);
    site.state("5/2", "GREEN");
    assert_eq!(states(site), "RUN RUN RUN");
}

#[test]
fn a_unit_lives_while_its_chambers_speak() {
    let site = &mut site(json!({ "Link": "pumps" }));
    site.area.swap::<GreenMode>(0, json!({}));
    site.area.advance("1m");
    assert_eq!(states(site), "OFFLINE OFFLINE OFFLINE");
    for _ in 0..10 {
        site.says("STATE 5/1 RUN");
        site.says("STATE 5/2 RUN");
        assert_eq!(states(site), "RUN RUN RUN");
        site.area.advance("50s");
    }
}

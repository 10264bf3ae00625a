//! Linked devices are watched.

use super::*;

const LOST: &str = "Begin Alarm: policy: Device lost";
const FOUND: &str = "End Alarm: policy: Device lost";

fn site() -> Site {
    let mut site = Site::with(json!({ "offline_after": "1m" }), json!({}));
    site.change("svids", "7", json!({ "DeviceId": 77, "Variable": "flow", "Format": "U1" }));
    site
}

/// Each line with the peer that it goes to.
fn routed(site: &mut Site) -> Vec<String> {
    let line = |it: &Effect| format!("{} {}", it.peer, it.body::<Content>().text().unwrap());
    site.take("frame").iter().map(line).collect()
}

#[test]
fn a_silent_device_is_asked_twice_and_is_then_offline_without_readings() {
    let mut site = site();
    site.says("READING 77 flow 12");
    site.area.advance("29999ms");
    assert!(site.lines().is_empty());
    site.area.advance("30s");
    assert_eq!(routed(&mut site), ["192.0.2.7:999 QUERY 77"; 2]);
    assert_eq!(site.ask(1, 3, list![7u8]), list![12u8]);
    site.area.advance("1ms");
    assert_eq!(site.news(), [LOST, "4"]);
    assert_eq!(site.alarms(), ["offline:77"]);
    assert_eq!(site.ask(1, 3, list![7u8]), list![Item::U1(vec![])]);
    assert_eq!(site.command("ENTERGREEN", 77), 2);

    site.says("STATE 77 RUN");
    assert_eq!(site.news(), [FOUND, "0"]);
    assert_eq!(site.ask(1, 3, list![7u8]), list![Item::U1(vec![])]);
    site.says("READING 77 flow 13");
    assert_eq!(site.ask(1, 3, list![7u8]), list![13u8]);
}

#[test]
fn a_device_that_only_answers_is_never_given_up() {
    let mut site = site();
    for _ in 0..10 {
        site.area.advance("31s");
        assert_eq!(site.lines(), ["QUERY 77"]);
        site.says("STATE 77 RUN");
    }
    assert!(site.news().is_empty());
}

#[test]
fn silence_counts_from_a_start_or_an_import_but_not_from_a_swap() {
    let mut site = site();
    site.area.advance("50s");
    site.area.start(Start::Boot);
    site.area.advance("30s");
    site.change("devices", "78", json!({ "Link": "pumps" }));
    site.area.swap::<GreenMode>(0, json!({}));
    for (wait, states) in [("29s", "RUN RUN"), ("1s", "OFFLINE RUN"), ("30s", "OFFLINE OFFLINE")] {
        site.area.advance(wait);
        assert_eq!(format!("{} {}", site.shown("77"), site.shown("78")), states);
    }
    assert_eq!(site.shown("1234"), "RUN");
}

#[test]
fn a_device_that_returns_is_asked_and_is_offline_until_it_answers() {
    let mut site = site();
    site.says("STATE 77 GREEN");
    site.command("EXITGREEN", 77);
    site.plug(PEER, false);
    site.area.advance("1m");
    site.lines();
    site.plug("192.0.2.8:1", true);
    site.plug("192.0.2.7:1", true);
    assert_eq!(routed(&mut site), ["192.0.2.7:1 QUERY 77"]);
    site.says_as("192.0.2.7:1", "READING 77 flow 1");
    assert!(site.lines().contains(&"QUERY 77".into()));
    assert_eq!(site.shown("77"), "OFFLINE");
    site.says_as("192.0.2.7:1", "STATE 77 GREEN");
    assert_eq!(routed(&mut site), [format!("192.0.2.7:1 {WAKE}")]);
}

#[test]
fn commands_go_where_a_device_last_spoke_and_wait_if_that_is_anothers_now() {
    let mut site = site();
    site.change("devices", "78", json!({ "Link": "pumps" }));
    site.says_as("192.0.2.7:1", "STATE 78 RUN");
    site.says_as("192.0.2.7:2", "STATE 77 RUN");
    site.command("ENTERGREEN", 78);
    assert_eq!(routed(&mut site), ["192.0.2.7:1 SWITCH 78 GREEN ENTERGREEN"]);

    site.says_as("192.0.2.7:1", "STATE 78 GREEN");
    site.plug("192.0.2.7:1", false);
    site.area.swap::<GreenMode>(0, json!({ "min_dwell": "0s" }));
    assert_eq!(site.command("TURNOFF", 78), 4);
    assert!(site.lines().is_empty());
    site.says_as("192.0.2.7:3", "STATE 78 GREEN");
    assert_eq!(routed(&mut site), ["192.0.2.7:3 SWITCH 78 OFF TURNOFF"]);
}

#[test]
fn a_persons_word_does_not_keep_a_dead_device_alive_and_unlinking_ends_the_watch() {
    let mut site = site();
    site.area.advance("1m");
    site.state("77", "RUN");
    site.area.advance("1m");
    assert_eq!(site.news(), [LOST, "4", FOUND, "0", LOST, "4"]);
    site.change("devices", "77", json!({}));
    site.area.advance("1h");
    assert_eq!(site.news(), [FOUND, "0"]);
}

#[test]
fn a_missing_device_is_looked_for_on_the_connections_that_no_device_has_spoken_on() {
    let mut site = site();
    site.change("devices", "78", json!({ "Link": "pumps" }));
    for peer in ["192.0.2.7:1", "192.0.2.8:2", "192.0.2.7:3"] {
        site.plug(peer, true);
    }
    site.says_as("192.0.2.7:3", "STATE 77 RUN");
    site.area.advance("30s");
    let asked = ["192.0.2.7:3 QUERY 77", "192.0.2.7:1 QUERY 78", "192.0.2.8:2 QUERY 78"];
    assert_eq!(routed(&mut site), asked);
    site.says_as("192.0.2.8:2", "STATE 78 RUN");
    site.area.advance("15s");
    assert_eq!(routed(&mut site), ["192.0.2.7:1 QUERY 77", "192.0.2.7:3 QUERY 77"]);
}

//! A device that is commanded over a link.

use super::*;

fn entering() -> Site {
    let mut site = Site::new();
    assert_eq!(site.command("ENTERGREEN", 77), 4);
    assert_eq!(site.lines(), ["SWITCH 77 GREEN ENTERGREEN"]);
    site
}

#[test]
fn a_burst_gives_one_command_and_one_report_across_a_swap_and_a_crash() {
    let mut site = Site::new();
    site.command("ENTERGREEN", 77);
    let [command] = &site.take("frame")[..] else { panic!("not one command") };
    assert!(command.options.once && command.options.ttl_ms.is_some());
    site.area.swap::<GreenMode>(0, json!({ "offline_after": "100d" }));
    site.area.start(Start::Boot);
    site.area.outcome(0, command.outcome(Status::Unknown));
    assert!((0..49).all(|_| site.command("ENTERGREEN", 77) == 5));
    assert_eq!(site.lines(), ["QUERY 77"]);
    assert!(site.switches().is_empty());
    site.says("STATE 77 GREEN");
    site.says("state 77 green\r");
    site.area.advance("1h");
    assert_eq!(site.switches(), ["5"]);
    assert!(site.lines().is_empty() && site.alarms().is_empty());
}

#[test]
fn a_wake_overtakes_the_entry_and_is_repeated_until_confirmed() {
    let mut site = entering();
    assert_eq!([site.command("EXITGREEN", 77), site.command("EXITGREEN", 77)], [4, 5]);
    assert_eq!(site.command("ENTERGREEN", 77), 2);
    site.says("STATE 77 GREEN");
    site.area.advance("29s");
    assert!(site.alarms().is_empty());
    site.area.advance("31s");
    // One at once, one when the device first speaks, and one every 5 s.
    assert_eq!(site.lines(), [WAKE; 14]);
    assert_eq!(site.alarms(), ["switch:77"]);
    site.says("STATE 77 RUN");
    site.area.advance("1h");
    assert_eq!(site.switches(), ["5", "0"]);
    assert!(site.lines().is_empty() && site.alarms().is_empty());
}

#[test]
fn a_wake_is_the_one_that_applies_where_the_device_says_it_is() {
    const RISE: &str = "SWITCH 77 RUN EXITIDLE";
    for (asked, first, state, then) in
        [("EXITIDLE", RISE, "GREEN", WAKE), ("EXITGREEN", WAKE, "IDLE", RISE)]
    {
        let mut site = Site::new();
        site.says("STATE 77 IDLE");
        site.area.advance("30s");
        assert_eq!([site.command("ENTERGREEN", 77), site.command(asked, 77)], [4, 4]);
        for _ in 0..2 {
            site.says(&format!("STATE 77 {state}"));
        }
        site.area.advance("5s");
        assert_eq!(site.lines(), ["SWITCH 77 GREEN ENTERGREEN", first, then, then]);
        site.says("STATE 77 RUN");
        site.area.advance("1h");
        assert!(site.lines().is_empty() && site.alarms().is_empty());
    }
}

#[test]
fn an_entry_that_lands_after_its_wake_is_undone() {
    let mut site = entering();
    site.command("EXITGREEN", 77);
    site.says("STATE 77 RUN");
    site.says("STATE 77 GREEN");
    assert_eq!(site.lines(), [WAKE; 2]);
}

#[test]
fn silence_raises_an_alarm_and_the_device_can_still_be_woken() {
    let mut site = entering();
    site.area.advance("29999ms");
    assert!(site.alarms().is_empty());
    site.area.advance("1ms");
    assert_eq!(site.alarms(), ["switch:77"]);
    assert_eq!([site.command("ENTERGREEN", 77), site.command("EXITGREEN", 77)], [2, 4]);
    assert_eq!(site.lines(), ["QUERY 77", WAKE]);
}

#[test]
fn a_device_that_goes_into_alarm_is_not_started() {
    let mut site = entering();
    site.command("EXITGREEN", 77);
    site.says("STATE 77 ALARM");
    site.area.advance("1h");
    assert_eq!(site.lines(), [WAKE, "QUERY 77"]);
    assert_eq!(site.switches(), ["1"]);
}

#[test]
fn without_the_host_no_device_stays_green() {
    let mut site = entering();
    site.host(false);
    site.area.advance("30s");
    assert_eq!(site.lines().iter().filter(|line| *line == WAKE).count(), 1);
    site.says("STATE 77 RUN");
    for _ in 0..2 {
        site.says("STATE 77 GREEN");
        assert_eq!(site.lines(), [WAKE]);
        site.says("STATE 77 RUN");
    }
}

#[test]
fn only_a_devices_own_link_and_peer_speak_for_it() {
    let mut site = entering();
    site.area.frame("scale", "192.0.2.7:1", "STATE 77 GREEN").accepted();
    site.area.frame("pumps", "192.0.2.70:1", "STATE 77 GREEN").accepted();
    for line in ["STATE 1234 GREEN", "STATE", "", "HELLO 77"] {
        site.says(line);
    }
    assert!(site.switches().is_empty());
    site.says("READING 77 Flow 1.5");
    assert_eq!(site.area.get("readings", "77/flow")["Value"], 1.5);
}

#[test]
fn a_wake_outlasts_offline_alarm_and_pm_and_the_host_hears_that_it_is_overdue() {
    for (state, number) in [("OFFLINE", "4"), ("ALARM", "1"), ("PM", "2")] {
        let mut site = Site::new();
        site.says("STATE 77 GREEN");
        assert_eq!(site.command("EXITGREEN", 77), 4);
        site.says(&format!("STATE 77 {state}"));
        assert_eq!(site.command("EXITGREEN", 77), 2);
        site.area.swap::<GreenMode>(0, json!({ "offline_after": "100d" }));
        site.area.start(Start::Boot);
        site.area.advance("2h");
        assert_eq!(site.lines(), [WAKE, "QUERY 77"]);
        assert_eq!(site.news(), ["5", number, "Begin Alarm: policy: Wake not confirmed"]);
        site.says("STATE 77 GREEN");
        site.area.advance("5s");
        assert_eq!(site.lines(), [WAKE; 2]);
        site.says("STATE 77 RUN");
        assert_eq!(site.news(), ["5", "End Alarm: policy: Wake not confirmed", "0"]);
    }
}

#[test]
fn a_wake_that_waits_gives_way_to_the_hosts_next_command() {
    let mut site = Site::new();
    site.says("STATE 77 GREEN");
    site.command("EXITGREEN", 77);
    site.says("STATE 77 PM");
    assert_eq!(site.command("EXITPM", 77), 4);
    assert_eq!(site.lines().last().unwrap(), "SWITCH 77 RUN EXITPM");
}

#[test]
fn already_is_not_said_while_a_command_leaves_the_state_in_doubt() {
    for (command, undo, line) in [
        ("TURNOFF", "TURNON", "SWITCH 77 RUN TURNON"),
        ("ENTERPM", "EXITPM", "SWITCH 77 RUN EXITPM"),
    ] {
        let mut site = Site::new();
        site.command(command, 77);
        site.area.advance("30s");
        assert_eq!(site.news(), ["Begin Warning: policy: Switch not confirmed"]);
        assert_eq!([site.command("EXITGREEN", 77), site.command(undo, 77)], [2, 4]);
        assert_eq!(site.lines().last().unwrap(), line);
        site.says("STATE 77 RUN");
        assert_eq!(site.command(undo, 77), 5);
    }
    let mut site = Site::new();
    site.says("STATE 77 GREEN");
    site.area.advance("30s");
    site.command("TURNOFF", 77);
    site.area.advance("1m");
    assert_eq!(site.command("ENTERGREEN", 77), 2);
    site.says("STATE 77 GREEN");
    assert_eq!(site.command("ENTERGREEN", 77), 5);
}

#[test]
fn a_device_that_enters_green_by_itself_after_a_finished_wake_is_left_there() {
    let mut site = entering();
    site.says("STATE 77 GREEN");
    site.command("EXITGREEN", 77);
    site.says("STATE 77 RUN");
    site.says("STATE 77 GREEN");
    site.area.advance("1m");
    assert_eq!(site.lines(), [WAKE]);
}

#[test]
fn the_rows_of_version_0_1_0_are_understood() {
    let mut site = Site::new();
    site.area.put("modes", "77", json!({ "State": "RUN", "Doubt": "GREEN" }));
    assert_eq!(site.command("EXITGREEN", 77), 4);
    site.area.put("modes", "77", json!({ "State": "RUN", "Overtaken": "GREEN" }));
    site.says("STATE 77 GREEN");
    assert_eq!(site.lines(), [WAKE; 2]);

    let notice =
        json!({ "DeviceId": "1234", "Code": "E7", "Severity": "Minor Alarm", "Text": "Old" });
    site.area.put(
        "device-alarms",
        "1234 E7",
        json!({ "Id": 8, "Began": "2025-01-06 07:00:00", "Notice": notice }),
    );
    site.area.send("alarm", json!({ "DeviceId": 1234, "Code": "E7", "Phase": "End" })).accepted();
    assert_eq!(site.reports()[1][..3], [8u32.into(), "Minor Alarm".into(), "P1".into()]);
}

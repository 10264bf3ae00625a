//! Commands for devices that switch at once, and the loss of the host.

use super::*;

#[test]
fn a_switch_is_reported_once_with_seven_items() {
    let mut site = Site::new();
    let hcacks: Vec<u8> = (0..50).map(|_| site.command("ENTERGREEN", 1234)).collect();
    assert_eq!(hcacks, [vec![4], vec![5; 49]].concat());
    let items = list!["ETCH", "ETCH", "PUMP", "5", "20250106080000", "ALL", "192.0.2.1:5002"];
    assert_eq!(site.messages(), [list![1u32, 845u32, list![list![3001u32, items]]]]);
    assert_eq!(site.ask(1, 3, list![3003u32]), list![5u8]);
}

#[test]
fn each_command_applies_only_in_its_states() {
    let commands = "TURNON TURNOFF ENTERGREEN EXITGREEN ENTERPM EXITPM ENTERIDLE EXITIDLE";
    for (state, hcacks) in [
        ("RUN", [5, 4, 4, 5, 4, 5, 4, 5]),
        ("GREEN", [2, 4, 5, 4, 4, 2, 2, 2]),
        ("IDLE", [2, 4, 4, 2, 4, 2, 5, 4]),
        ("PM", [2, 2, 2, 2, 5, 4, 2, 2]),
        ("OFF", [4, 5, 2, 2, 4, 2, 2, 2]),
        ("ALARM", [2; 8]),
        ("OFFLINE", [2; 8]),
    ] {
        for (command, hcack) in commands.split(' ').zip(hcacks) {
            let mut site = Site::new();
            site.area.send("state", json!({ "DeviceId": 1234, "State": state })).accepted();
            site.area.advance("30s");
            assert_eq!(site.command(command, 1234), hcack, "{command} in {state}");
        }
    }
}

#[test]
fn alternating_commands_cannot_make_a_device_flap() {
    let mut site = Site::new();
    for _ in 0..25 {
        site.command("ENTERGREEN", 1234);
        site.command("EXITGREEN", 1234);
    }
    assert_eq!(site.switches(), ["5", "0"]);
    site.area.advance("29999ms");
    assert_eq!(site.command("ENTERGREEN", 1234), 2);
    site.area.advance("1ms");
    assert_eq!(site.command("ENTERGREEN", 1234), 4);
}

#[test]
fn bad_commands_say_what_is_wrong() {
    let mut site = Site::new();
    assert_eq!((site.command("DANCE", 1234), site.command("TURNON", 9)), (1, 6));
    let faults = list![list!["SPEED", Item::byte(1)], list!["EQUIPMENT", Item::byte(3)]];
    let reply = site.order("TURNON", list![list!["SPEED", 1u8], list!["EQUIPMENT", 1.5f32]]);
    assert_eq!(reply, list![Item::byte(3), faults]);
    let refusal = site.area.secs("cms", Message::new(2, 49, list!["TURNON"])).refusal();
    assert!(refusal.starts_with("illegal data"), "{refusal}");

    let mut site = Site::with(json!({ "cepack": "U1" }), json!({}));
    assert_eq!(site.order("TURNON", list![]), list![Item::byte(3), list![list!["EQUIPMENT", 2u8]]]);
}

#[test]
fn a_chamber_may_be_empty_in_any_format() {
    for chamber in [list![], "".into(), Item::I1(vec![]), Item::F4(vec![]), 4i8.into()] {
        let parameters = list![list!["EQUIPMENT", "1234"], list!["CHAMBER", chamber]];
        let reply = Site::new().ask(2, 41, list!["ENTERGREEN", parameters]);
        assert_eq!(reply, list![Item::byte(4), list![]]);
    }
}

#[test]
fn listed_chambers_switch_by_themselves() {
    let mut site = Site::new();
    site.area.put("devices", "5/1", json!({}));
    site.area.put("devices", "5/2", json!({}));
    let mut order = |command, chamber: u8| {
        let reply = site.order(command, list![list!["EQUIPMENT", 5u8], list!["CHAMBER", chamber]]);
        reply.list().unwrap()[0].int::<u8>().unwrap()
    };
    assert_eq!([order("ENTERGREEN", 1), order("ENTERPM", 2), order("ENTERPM", 3)], [4, 4, 3]);
    assert_eq!(site.command("EXITGREEN", 5), 4);
    assert_eq!(site.switches(), ["5", "2", "0"]);
}

#[test]
fn a_lost_host_ends_green_after_the_grace_across_swap_and_restart() {
    let mut site = Site::new();
    site.command("ENTERGREEN", 1234);
    site.host(false);
    assert_eq!(site.alarms(), ["host-lost"]);
    site.area.advance("20s");
    site.area.swap::<GreenMode>(0, json!({}));
    site.area.start(Start::Boot);
    site.area.advance("9999ms");
    assert_eq!(site.switches(), ["5"]);
    site.area.advance("1ms");
    assert_eq!(site.switches(), ["0"]);
    site.host(true);
    site.ask(1, 13, list![]);
    site.area.advance("100ms");
    assert!(site.alarms().is_empty());
}

#[test]
fn a_restart_loses_the_host_but_a_swap_or_a_short_gap_does_not() {
    let mut site = Site::new();
    site.command("ENTERGREEN", 1234);
    site.host(false);
    site.area.advance("29s");
    site.host(true);
    site.ask(1, 13, list![]);
    site.area.swap::<GreenMode>(0, json!({ "offline_after": "100d" }));
    site.area.advance("1h");
    assert_eq!((site.switches(), site.alarms().len()), (vec!["5".into()], 0));
    site.area.start(Start::Boot);
    assert_eq!(site.alarms(), ["host-lost"]);
    site.area.advance("30s");
    assert_eq!(site.switches(), ["0"]);
}

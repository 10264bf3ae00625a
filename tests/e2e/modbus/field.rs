//! What goes wrong in the field.

use std::collections::BTreeSet;
use std::time::Duration;

use serde_json::{Value, json};

use super::device::{Answer, Device, Request, Wire};
use super::{get, history, live, site, wait_for_bad, wait_for_polls, wait_for_value};
use crate::support::{Site, assert_has, wait_for, wait_until};

/// For the tests in which something must time out.
const SHORT: &str = "timeout = '400ms'\n";
/// For those in which nothing may.
const LONG: &str = "timeout = '60s'\n";

/// The tags `uUNIT-ADDRESS`.
fn tags(units: &[u8], addresses: &[u16]) -> String {
    let tag = |unit, at| format!("tags.u{unit}-{at} = {{ unit = {unit}, holding = {at} }}\n");
    units.iter().flat_map(|unit| addresses.iter().map(move |at| tag(unit, at))).collect()
}

fn with(device: &Device, keys: &str, units: &[u8], addresses: &[u16]) -> Site {
    site(&format!("{}{keys}{}", device.keys(), tags(units, addresses)))
}

fn reads(requests: &[Request]) -> BTreeSet<(u16, u16)> {
    requests.iter().map(|request| (request.address, request.count)).collect()
}

#[test]
fn one_bad_address_costs_its_neighbours_nothing_and_is_read_once_it_is_there() {
    let refuse = |it: &Request| if it.touches(13) { Answer::Exception(2) } else { Answer::Usual };
    let device = Device::start(Wire::Tcp, refuse);
    let site =
        with(&device, &format!("{LONG}alarm_after = '100ms'\n"), &[1], &Vec::from_iter(10..20));
    let gateway = site.start();
    let reason = wait_for_bad(&gateway, "u1-13", "exception 2 (illegal data address)");
    assert_has(reason, "unit 1, holding 13:");
    wait_for_polls(&gateway, 3);
    for at in (10..20).filter(|at| *at != 13) {
        assert_eq!(history(&site, &format!("u1-{at}")), [1_000 + at]);
    }
    wait_for("its alarm", || site.alarm("link pump has the bad tag u1-13: unit 1, holding 13"));

    device.behave(|_| Answer::Usual);
    wait_for_value(&gateway, "u1-13", 1_013);
    wait_for_polls(&gateway, 2);
    assert_eq!(device.requests().last().unwrap().count, 10);
    wait_until("the alarm's end", || site.alarm("bad tag").is_none());
}

fn ignored_address(wire: Wire) {
    let ignore = |it: &Request| if it.touches(12) { Answer::Nothing } else { Answer::Usual };
    let device = Device::start(wire, ignore);
    let site = with(&device, SHORT, &[1], &[10, 11, 12]);
    let gateway = site.start();
    wait_until("the neighbours", || {
        get(&gateway, "u1-10")["value"] == 1_010 && get(&gateway, "u1-11")["value"] == 1_011
    });
    wait_for_bad(&gateway, "u1-12", "holding 12: no answer within 400ms");
}

#[test]
fn an_address_that_is_never_answered_is_singled_out() {
    ignored_address(Wire::Tcp);
    ignored_address(Wire::Rtu);
}

#[test]
fn a_read_crosses_no_gap_unless_allowed_and_keeps_to_its_size() {
    let blocks = |keys: &str| {
        let device = Device::start(Wire::Tcp, |_| Answer::Usual);
        let site = with(&device, &format!("{LONG}{keys}\n"), &[1], &[10, 11, 12, 15, 19]);
        wait_for_value(&site.start(), "u1-19", 1_019);
        Vec::from_iter(reads(&device.requests()))
    };
    assert_eq!(blocks(""), [(10, 3), (15, 1), (19, 1)]);
    assert_eq!(blocks("max_gap = 2"), [(10, 6), (19, 1)]);
    assert_eq!(blocks("max_gap = 3\nmax_registers = 5"), [(10, 3), (15, 5)]);
}

/// The device holds back one reply until the next request, and `then` says what it does with that.
fn late_reply(wire: Wire, addresses: &[u16], then: fn() -> Answer) {
    let device = Device::start(wire, |_| Answer::Usual);
    let site = with(&device, SHORT, &[1], addresses);
    let gateway = site.start();
    wait_for_value(&gateway, "u1-10", 1_010);
    let mut since_late = 0;
    device.behave(move |request| {
        since_late += u32::from(since_late > 0 || request.address == 10);
        match since_late {
            0 => Answer::Usual,
            1 => Answer::Late(666),
            2 => then(),
            _ => Answer::All(request.address),
        }
    });
    for at in addresses {
        wait_for_value(&gateway, &format!("u1-{at}"), *at);
    }
    for at in addresses {
        let is_its_own =
            |value: &Value| [json!(at), json!(1_000 + at), Value::Null].contains(value);
        let values = history(&site, &format!("u1-{at}"));
        assert!(values.iter().all(is_its_own), "{at} had {values:?}");
    }
}

#[test]
fn a_late_reply_over_tcp_is_never_taken_for_the_next() {
    late_reply(Wire::Tcp, &[10, 20], || Answer::Usual);
}

#[test]
fn a_late_reply_on_a_serial_line_is_never_taken_for_the_next() {
    late_reply(Wire::Rtu, &[10, 20], || Answer::Usual);
    // A unit that was busy has not heard the next request, or is late with that too.
    late_reply(Wire::Rtu, &[10, 20], || Answer::Nothing);
    late_reply(Wire::Rtu, &[10], || Answer::Late(667));
}

#[test]
fn a_damaged_reply_is_asked_for_again_and_an_echo_is_no_reply() {
    let mut count = 0;
    let device = Device::start(Wire::EchoingRtu, move |request| {
        count += 1;
        match request.is_write() {
            true => Answer::Exception(4),
            false if count == 1 => Answer::Damaged,
            false => Answer::Usual,
        }
    });
    let site = site(&format!("{}{SHORT}tags.a = {{ holding = 10, write = true }}", device.keys()));
    let gateway = site.start();
    wait_for_value(&gateway, "a", 1_010);
    assert!(!history(&site, "a").contains(&json!(1_011)));
    super::write(&gateway, json!([["a", 5]]));
    assert_has(&super::outcomes(&site, 1)[0]["reason"], "exception 4");
}

fn dead_unit(wire: Wire) {
    let only_alive = |it: &Request| if it.unit == 2 { Answer::Nothing } else { Answer::Usual };
    let device = Device::start(wire, only_alive);
    let site = with(&device, SHORT, &[1, 2, 3], &[10, 20, 30, 40]);
    let gateway = site.start();
    wait_for_bad(&gateway, "u2-40", "unit 2, holding 40: no answer");
    wait_for_polls(&gateway, 20);
    // Each poll asks the living four times. Were the dead one in the polls, it would match them.
    let asked = |unit| device.requests().iter().filter(|request| request.unit == unit).count();
    assert!(asked(2) * 5 < asked(3), "{} against {}", asked(2), asked(3));

    device.behave(|_| Answer::Usual);
    wait_for_value(&gateway, "u2-40", 2_040);
}

#[test]
fn a_dead_unit_behind_a_gateway_does_not_stall_the_others_and_comes_back() {
    dead_unit(Wire::Tcp);
}

#[test]
fn a_dead_unit_on_a_serial_line_does_not_stall_the_others_and_comes_back() {
    dead_unit(Wire::Rtu);
}

#[test]
fn a_value_that_has_stopped_coming_is_bad_also_after_a_crash() {
    let device = Device::start(Wire::Tcp, |_| Answer::Usual);
    let site = with(&device, &format!("{SHORT}alarm_after = '100ms'\n"), &[1], &[10]);
    let noting =
        r#"on("start", () => log.info("at the start it is", tags.get("pump", "u1-10").quality));"#;
    site.write("rules/pump.js", format!("{}{noting}", super::SCRIPT));
    let gateway = site.start();
    wait_for_value(&gateway, "u1-10", 1_010);

    // A pulled cable closes nothing, and the old connection never works again.
    let old = device.requests().last().unwrap().connection;
    device.behave(|_| Answer::Nothing);
    wait_for_bad(&gateway, "u1-10", "no answer");
    wait_for("its alarm", || site.alarm("link pump is down: unit 1 at 127.0.0.1"));
    device.behave(move |it| if it.connection == old { Answer::Nothing } else { Answer::Usual });
    wait_for_value(&gateway, "u1-10", 1_010);

    drop((gateway, device));
    let gateway = site.start();
    gateway.wait_for_log("at the start it is bad");
    wait_for_bad(&gateway, "u1-10", "cannot connect");
}

#[test]
fn a_value_goes_bad_while_its_poll_is_stuck_behind_units_that_have_died() {
    let device = Device::start(Wire::Tcp, |_| Answer::Usual);
    let site = with(&device, SHORT, &Vec::from_iter(1..=60), &[10]);
    let gateway = site.start();
    wait_for_value(&gateway, "u60-10", 60_010);
    let mut is_dead = false;
    device.behave(move |request| {
        is_dead |= request.unit == 1;
        if is_dead { Answer::Nothing } else { Answer::Usual }
    });
    wait_for_bad(&gateway, "u60-10", "stopped coming");
}

#[test]
fn an_area_that_is_slow_over_the_first_readings_makes_no_value_old() {
    let device = Device::start(Wire::Tcp, |_| Answer::Usual);
    let site = with(&device, SHORT, &[1, 2], &Vec::from_iter(0..1_500));
    let gateway = site.start();
    wait_for_polls(&gateway, 3);
    assert!(!site.run(&["journal"]).contains("stopped coming"));
}

#[test]
fn units_share_one_connection_and_polls_that_fall_due_meanwhile_are_skipped_and_counted() {
    let device = Device::start(Wire::Tcp, |_| {
        std::thread::sleep(Duration::from_millis(25));
        Answer::Usual
    });
    let site = with(&device, LONG, &[1, 2, 3], &[10]);
    let gateway = site.start();
    wait_for_polls(&gateway, 6);
    let (counts, requests) = (live(&gateway), device.requests());
    assert!(counts["skipped"].as_u64().unwrap() >= 2 * counts["polls"].as_u64().unwrap());
    assert!(requests.iter().zip([1, 2, 3].iter().cycle()).all(|(it, unit)| it.unit == *unit));
    assert!(requests.iter().all(|request| request.connection == 0));
    let metrics = gateway.api().send("GET", "/metrics", b"").body;
    assert_has(&metrics, "linegate_polls_skipped_total{area=\"line\",link=\"pump\"} ");
    assert_has(&metrics, "linegate_tags{area=\"line\",link=\"pump\",quality=\"good\"} 3");
}

#[test]
fn a_device_that_hangs_up_after_each_reply_stays_good() {
    let device = Device::start(Wire::Tcp, |_| Answer::Last);
    let site = with(&device, LONG, &[1], &[10, 20]);
    let gateway = site.start();
    wait_for_polls(&gateway, 8);
    assert_eq!(history(&site, "u1-20"), [1_020]);
}

#[test]
fn a_device_gets_its_pauses_after_connecting_and_between_requests() {
    let device = Device::start(Wire::Tcp, |_| Answer::Usual);
    let keys = format!("{LONG}connect_pause = '1500ms'\nrequest_pause = '80ms'\n");
    let site = with(&device, &keys, &[1], &[10, 20, 30]);
    wait_for_polls(&site.start(), 2);
    let requests = device.requests();
    // A busy machine may be slow to note the connection.
    assert!(requests[0].time - requests[0].connected > Duration::from_millis(500));
    assert!(requests.windows(2).all(|two| two[1].time - two[0].time >= Duration::from_millis(80)));
}

#[test]
fn an_address_from_a_manual_is_pointed_out_and_the_error_names_the_one_on_the_wire() {
    let device = Device::start(Wire::Tcp, |_| Answer::Exception(2));
    let site = with(&device, LONG, &[1], &[40_101]);
    let warnings = || site.run(&["check"]);
    assert_has(warnings(), "tags.u1-40101: addresses are as on the wire, from 0; for a manual's");
    let reason = wait_for_bad(&site.start(), "u1-40101", "unit 1, holding 40101: ");
    assert_has(reason, "40101 write holding = 100");
    assert_eq!(device.requests()[0].address, 40_101);

    site.set("links.pump.high_addresses = true");
    assert!(!warnings().contains("40101"));
}

//! Writes, and their outcomes.

use serde_json::{Value, json};

use super::device::{Answer, Device, Request, Wire};
use super::{outcomes, site, wait_for_bad, wait_for_value, write};
use crate::support::assert_has;

const TAGS: &str = "
tags.mode = { holding = 10, write = true }
tags.speed = { holding = 20, type = 'u32', write = true }
tags.level = { holding = 30, type = 'i16', scale = 0.1, write = true }
tags.label = { holding = 40, type = 'text', registers = 2, write = true }
tags.hours = { holding = 50 }
tags.other = { unit = 2, holding = 10, write = true }
";

fn statuses(outcomes: &[Value]) -> Vec<String> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    outcomes.iter().map(|it| format!("{} {}", text(&it["peer"]), text(&it["status"]))).collect()
}

#[test]
fn only_a_fitting_value_for_a_marked_tag_reaches_the_device() {
    let device = Device::start(Wire::Tcp, |_| Answer::Usual);
    let site = site(&format!("{}timeout = '60s'{TAGS}", device.keys()));
    let gateway = site.start();
    wait_for_value(&gateway, "mode", 1_010);
    let wrong = [
        ("hours", json!(1), "tag hours may not be written; mark it with write = true"),
        ("mdoe", json!(1), "link pump has no tag mdoe (did you mean mode?)"),
        ("mode", json!(65_536), "(unit 1, holding 10): as u16 it takes 0 to 65535"),
        ("mode", json!(-1), "-1 does not fit tag mode"),
        ("mode", json!(1.5), "takes a whole number"),
        ("mode", json!("5"), "takes a number"),
        ("mode", Value::Null, "takes a number"),
        ("level", json!(3_276.8), "takes -3276.8 to 3276.7"),
        ("label", json!("ABCDE"), "text of up to 4 bytes"),
    ];
    write(&gateway, wrong.iter().map(|(name, value, _)| json!([name, value])).collect());
    write(&gateway, json!([["level", -12.3, { "tag": "last" }]]));
    let ended = outcomes(&site, wrong.len() + 1);
    for (outcome, (_, _, reason)) in ended.iter().zip(&wrong) {
        assert_eq!(outcome["status"], "failed");
        assert_has(&outcome["reason"], reason);
    }
    let last = json!({ "link": "pump", "peer": "level", "tag": "last", "status": "sent" });
    assert_eq!(ended[wrong.len()], last);
    assert_eq!(device.writes(), [(6, 30, vec![0xff85])]);

    site.edit(|settings| drop(settings.remove("rules")));
    let refusal = || gateway.send("line", "write", json!([["hours", 1]])).err();
    assert_has(crate::support::wait_for("the refusal", refusal), "no grant to send on link pump");
}

#[test]
fn a_device_that_takes_only_function_6_or_only_16_is_written() {
    let written = |taken: u8, keys: &str| {
        let device =
            Device::start(Wire::Rtu, move |it| match it.is_write() && it.function != taken {
                true => Answer::Exception(1),
                false => Answer::Usual,
            });
        let site = site(&format!("{}timeout = '60s'\n{keys}{TAGS}", device.keys()));
        let gateway = site.start();
        write(&gateway, json!([["mode", 5], ["speed", 0x1_0002]]));
        (outcomes(&site, 2), device.writes())
    };
    let (ended, writes) = written(16, "function = 16");
    assert_eq!(statuses(&ended), ["mode sent", "speed sent"]);
    assert_eq!(writes, [(16, 10, vec![5]), (16, 20, vec![1, 2])]);
    let (ended, writes) = written(6, "function = 6");
    assert_eq!(statuses(&ended), ["mode sent", "speed sent"]);
    assert_eq!(writes, [(6, 10, vec![5]), (6, 20, vec![1]), (6, 21, vec![2])]);

    // Untold, it falls back where that is safe, and never writes a value in halves.
    assert_eq!(statuses(&written(16, "").0), ["mode sent", "speed sent"]);
    let (ended, _) = written(6, "");
    assert_eq!(statuses(&ended), ["mode sent", "speed failed"]);
    assert_has(&ended[1]["reason"], "set function = 6");
}

#[test]
fn writes_wait_in_order_for_a_dead_unit_and_hold_up_no_other() {
    let device = Device::start(Wire::Tcp, |it| match it.unit {
        1 => Answer::Exception(11),
        _ => Answer::Usual,
    });
    let site = site(&format!("{}timeout = '60s'{TAGS}", device.keys()));
    let gateway = site.start();
    wait_for_bad(&gateway, "mode", "the gateway cannot reach it");
    let (soon, once) = (json!({ "ttl": 1 }), json!({ "once": true }));
    write(&gateway, json!([["level", 9, soon], ["speed", 7], ["mode", 1, once], ["other", 2]]));
    let mut early = statuses(&outcomes(&site, 2));
    early.sort();
    assert_eq!(early, ["level expired", "other sent"]);

    device.behave(|_| Answer::Usual);
    assert_eq!(statuses(&outcomes(&site, 4)[2..]), ["speed sent", "mode sent"]);
    assert_eq!(device.writes(), [(6, 10, vec![2]), (16, 20, vec![0, 7]), (6, 10, vec![1])]);
}

#[test]
fn an_unconfirmed_write_is_repeated_unless_it_is_once_and_ends_as_unknown() {
    let ignore = |it: &Request| if it.is_write() { Answer::Nothing } else { Answer::Usual };
    let device = Device::start(Wire::Tcp, ignore);
    let site = site(&format!("{}timeout = '400ms'{TAGS}", device.keys()));
    let gateway = site.start();
    write(&gateway, json!([["mode", 1, { "once": true }], ["level", 2]]));
    assert_eq!(statuses(&outcomes(&site, 2)), ["mode unknown", "level unknown"]);
    assert_eq!(Vec::from_iter(device.writes().iter().map(|write| write.1)), [10, 30, 30, 30]);
}

//! pymodbus as the device, for every type in every order.

use std::process::Command;

use serde_json::{Value, json};

use super::{get, outcomes, site, wait_for_bad, wait_for_value, write};
use crate::support::{Talker, free_port, repo};

/// Each type, with the registers that it takes, a value to read and a value to write.
fn samples() -> [(&'static str, u16, Value, Value); 9] {
    [
        ("u16", 1, json!(0xf102), json!(0x8304)),
        ("i16", 1, json!(-12_345), json!(-2)),
        ("u32", 2, json!(0xf102_0304u32), json!(0x8506_0708u32)),
        ("i32", 2, json!(-123_456_789), json!(-70_000)),
        ("u64", 4, json!(0xf102_0304_0506_0709u64), json!(u64::MAX - 0x0102_0304_0506)),
        ("i64", 4, json!(-0x0102_0304_0506_0709i64), json!(i64::MIN + 0x0102_0304_0506)),
        ("f32", 2, json!(-1234.567), json!(12_345.125)),
        ("f64", 4, json!(1_234.567_890_123_4), json!(-0.001_234_567_89)),
        ("text", 4, json!("PUMP-07"), json!("Kühl-1")),
    ]
}

fn every_type_and_order(medium: &str) {
    let port = free_port().to_string();
    let place = match medium {
        "tcp" => format!("connect = '127.0.0.1:{port}'"),
        "rtu-tcp" => format!("port = 'tcp://127.0.0.1:{port}'"),
        _ => "port = 'line.tty'\nbaud = 115200".into(),
    };
    let site =
        site(&format!("{place}\nunit = 7\npoll = '200ms'\ntimeout = '20s'\ntags = 'tags.csv'"));
    let mut file =
        String::from("name,holding,input,coil,discrete,type,order,registers,bit,write\n");
    let (mut held, mut cases, mut address) = (Vec::new(), Vec::new(), 0);
    for (kind, width, old, new) in samples() {
        for order in ["ABCD", "CDAB", "BADC", "DCBA"] {
            let registers = if kind == "text" { "4" } else { "" };
            file += &format!("{kind}-{order},{address},,,,{kind},{order},{registers},,yes\n");
            file += &format!("in-{kind}-{order},,{address},,,{kind},{order},{registers},,\n");
            held.push(json!([address, kind, order, old]));
            cases.push((format!("{kind}-{order}"), address, old.clone(), new.clone()));
            address += width;
        }
    }
    for at in 0..11 {
        file += &format!("coil{at},,,{at},,,,,,yes\ndiscrete{at},,,,{at},,,,,\n");
    }
    file += &format!("high,,0,,,,,,15,\nlow,,0,,,,,,0,\nbeyond,{address},,,,,,,,\n");
    site.write("tags.csv", file);

    let mut command = Command::new(repo("target/venv/bin/python"));
    command.arg(repo("tests/peers/pymodbus_device.py")).arg(medium);
    command.arg(if medium == "pty" { site.path("line.tty") } else { port.into() });
    let mut device = Talker::start(&mut command);
    device.say(json!(held));
    device.line("ready");

    let gateway = site.start();
    wait_for_bad(&gateway, "beyond", "exception 2");
    for (name, _, old, _) in &cases {
        assert_eq!(get(&gateway, name)["value"], *old, "{name}");
        assert_eq!(get(&gateway, &format!("in-{name}"))["value"], *old, "in-{name}");
    }
    for (table, at) in (0..11).flat_map(|at| [("coil", at), ("discrete", at)]) {
        assert_eq!(get(&gateway, &format!("{table}{at}"))["value"], at % 3 == 0, "{table} {at}");
    }
    assert_eq!(["high", "low"].map(|name| get(&gateway, name)["value"].take()), [true, false]);

    write(&gateway, cases.iter().map(|(name, _, _, new)| json!([name, new])).collect());
    write(&gateway, json!([["coil9", false], ["coil10", true]]));
    for (name, address, _, new) in &cases {
        let start = format!("set {address} ");
        let decoded: Value = serde_json::from_str(&device.line(&start)[start.len()..]).unwrap();
        assert_eq!(decoded, *new, "{name}");
        wait_for_value(&gateway, name, new.clone());
    }
    device.line("set coil 9 false");
    device.line("set coil 10 true");
    assert!(outcomes(&site, cases.len() + 2).iter().all(|outcome| outcome["status"] == "sent"));
}

#[test]
fn pymodbus_is_read_and_written_over_tcp() {
    every_type_and_order("tcp");
}

#[test]
fn pymodbus_is_read_and_written_over_a_pseudo_terminal() {
    every_type_and_order("pty");
}

#[test]
fn pymodbus_is_read_and_written_through_a_device_server() {
    every_type_and_order("rtu-tcp");
}

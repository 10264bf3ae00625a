//! `probe modbus` and `sim modbus`.

use std::net::SocketAddr;

use serde_json::json;

use super::{site, wait_for_value, write};
use crate::support::{Line, Site, Talker, assert_has, hsms::bytes, linegate};

fn sim(args: &[&str]) -> (Talker, SocketAddr) {
    let mut sim =
        Talker::start(linegate().args(["sim", "modbus", "--listen", "127.0.0.1:0"]).args(args));
    let line = sim.line("the device is on ");
    let address = line.split(' ').nth(4).unwrap().trim_end_matches('.').parse().unwrap();
    (sim, address)
}

#[test]
fn the_simulator_answers_as_the_specification_says() {
    let (_sim, address) = sim(&["--set", "holding:1=0x1234,7", "--set", "coil:8=1"]);
    let mut line = Line::connect(address);
    for (request, reply) in [
        ("000100000006 01 03 0001 0002", "000100000007 01 03 04 1234 0007"),
        ("000200000008 01 0f 0000 0003 01 05", "000200000006 01 0f 0000 0003"),
        ("000300000006 01 01 0000 0009", "000300000005 01 01 02 05 01"),
        ("000400000006 01 04 00c7 0002", "000400000003 01 84 02"),
        ("000500000006 01 03 0000 007e", "000500000003 01 83 03"),
        ("000600000002 01 07", "000600000003 01 87 01"),
    ] {
        line.write(bytes(request));
        assert_eq!(line.read(bytes(reply).len()), bytes(reply), "{request}");
    }
}

#[test]
fn the_probe_shows_a_register_in_each_order_and_type() {
    let (_sim, address) = sim(&["--size", "102", "--set", "holding:100=0x0000,0xc148"]);
    let (folder, address) = (Site::bare(), address.to_string());
    let probe = ["probe", "modbus", "--connect", &address, "--timeout", "2s"];
    let found = folder.records(&[&probe[..], &["--holding", "100", "--unit", "2,1"]].concat());
    assert_eq!((found.len(), &found[0]["raw"]), (1, &json!([0, 0xc148])));
    assert_eq!(found[0]["values"]["f32"]["CDAB"], -12.5);
    let i32s = json!({ "ABCD": 0xc148, "CDAB": -0x3eb8_0000, "BADC": 0x48c1, "DCBA": 0x48c1_0000 });
    assert_eq!(found[0]["values"]["i32"], i32s);

    let shown = folder.run(&[&probe[..], &["--holding", "100"]].concat());
    assert!(
        shown.lines().any(|line| line.starts_with("f32") && line.contains(" -12.5 ")),
        "{shown}"
    );
    let said = folder.fail(&[&probe[..], &["--holding", "40101"]].concat());
    assert_has(&said, "for a manual's 40101 write holding = 100");
    assert_has(&said, "unit 1, holding 40101: the device answers with exception 2");
    let wrong = ["probe", "modbus", "--port", "a.tty", "--format", "9X", "--coil", "0"];
    assert_has(folder.fail(&wrong), "--format: \"9X\" is no format");
}

#[test]
fn a_link_and_the_probe_reach_the_simulator_over_rtu() {
    let (mut sim, address) = sim(&["--rtu"]);
    let site = site(&format!(
        "port = 'tcp://{address}'\ntimeout = '60s'\ntags.mode = {{ holding = 120, write = true }}"
    ));
    let gateway = site.start();
    write(&gateway, json!([["mode", 5]]));
    sim.line("unit 1, holding 120 is set to [5]");
    wait_for_value(&gateway, "mode", 5);
    let found = site.records(&["probe", "modbus", "--link", "pump", "--holding", "120"]);
    assert_eq!(found[0]["values"]["u16"]["ABCD"], 5);
}

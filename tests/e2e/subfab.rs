//! Green mode, with a pump on an open link and a host that deals in bytes.

use std::time::Duration;

use serde_json::json;

use crate::support::hsms::{Hsms, ascii};
use crate::support::{Gateway, Line, Site, assert_has, wait_until};

const QUIET: Duration = Duration::from_millis(500);

fn site(keys: &str) -> Site {
    let site = Site::example(&["subfab"]);
    site.set(
        r#"
        rules.green-mode.send = ["cms", "pumps"]
        rules.green-mode.settings = { min_dwell = "1h", confirm_within = "80s", link_loss_grace = "1h" }
        links.pumps = { kind = "tcp", area = "subfab", listen = "127.0.0.1:0", framing.delimiter = "\r\n" }
        "#,
    );
    site.set(keys).write("pump.csv", "DeviceId,Link\n1234,pumps\n");
    site.run(&["import", "devices", "pump.csv"]);
    site
}

struct Host {
    peer: Hsms,
    /// The bodies of the S6F11 that it has acknowledged.
    reports: Vec<String>,
}

impl Host {
    fn connect(gateway: &Gateway) -> Self {
        let mut host = Self { peer: Hsms::select(gateway.link("cms")), reports: Vec::new() };
        host.peer.send("0000 810d 0000 00000002 0100");
        assert!(host.reply().starts_with("0102210100"));
        host
    }

    /// Takes one frame, and gives its body if it is a reply.
    fn step(&mut self) -> Option<String> {
        let frame = self.peer.next();
        match frame.head.as_str() {
            "0000860b0000" => {
                self.peer.send(&format!("0000 060c 0000 {} 210100", frame.system));
                self.reports.push(frame.body);
            }
            "0000810d0000" => {
                self.peer.send(&format!("0000 010e 0000 {} 0102 210100 0100", frame.system))
            }
            "ffff00000005" => self.peer.send(&format!("ffff 0000 0006 {}", frame.system)),
            _ => return Some(frame.body),
        }
        None
    }

    fn reply(&mut self) -> String {
        std::iter::repeat_with(|| self.step()).flatten().next().unwrap()
    }

    /// Sends S2F49 for pump 1234 in one burst, and gives each HCACK.
    fn command(&mut self, commands: &[&str]) -> Vec<u8> {
        let parameters =
            format!("0102 0102 {} 690204d2 0102 {} 6500", ascii("EQUIPMENT"), ascii("CHAMBER"));
        let frame = |(system, command): (usize, &&str)| {
            Hsms::frame(&format!(
                "0000 8231 0000 {system:08x} 0104 4100 4100 {} {parameters}",
                ascii(command)
            ))
        };
        self.peer.0.write(Vec::from_iter(commands.iter().enumerate().flat_map(frame)));
        commands
            .iter()
            .map(|_| self.reply().strip_prefix("01022101").unwrap()[..2].parse().unwrap())
            .collect()
    }

    /// The states in the reports of CEID 845 so far, once there are this many and no more come.
    fn switches(&mut self, count: usize) -> String {
        let state = |report: &String| {
            let (_, items) = report.split_once("b1040000034d01010102b10400000bb90107")?;
            Some(items.split_once("410450554d5041013")?.1[..1].to_owned())
        };
        while self.reports.iter().filter_map(state).count() < count || !self.peer.0.is_silent(QUIET)
        {
            assert_eq!(self.step(), None);
        }
        self.reports.iter().filter_map(state).collect()
    }
}

#[test]
fn fifty_entergreen_give_one_command_and_one_report_also_across_a_swap_or_a_kill() {
    for middle in ["nothing", "swap", "kill"] {
        let site = site("");
        let mut gateway = site.start();
        let (mut host, mut pump) = (Host::connect(&gateway), Line::connect(gateway.link("pumps")));
        let mut codes = host.command(&["ENTERGREEN"; 25]);
        assert_eq!(pump.line(), "SWITCH 1234 GREEN ENTERGREEN");
        if middle == "swap" {
            let rule = std::fs::read(site.path("rules/green-mode.wasm")).unwrap();
            site.write("rules/green-mode.wasm", [rule, vec![0, 2, 1, b'v']].concat());
            gateway.wait_for_log("swapped to");
        } else if middle == "kill" {
            drop(gateway);
            gateway = site.start();
            (host, pump) = (Host::connect(&gateway), Line::connect(gateway.link("pumps")));
        }
        codes.extend(host.command(&["ENTERGREEN"; 25]));
        assert_eq!(codes, [&[4][..], &[5; 49]].concat(), "{middle}");
        while !pump.is_silent(QUIET) {
            assert_eq!((middle, pump.line().as_str()), ("kill", "QUERY 1234"));
        }
        pump.write("STATE 1234 GREEN\r\nSTATE 1234 GREEN\r\n");
        assert_eq!(host.switches(1), "5", "{middle}");
    }
}

#[test]
fn alternating_commands_cannot_make_a_device_flap_and_exitgreen_is_repeated_until_confirmed() {
    let site = site("rules.green-mode.settings.wake_every = '1s'");
    let gateway = site.start();
    let (mut host, mut pump) = (Host::connect(&gateway), Line::connect(gateway.link("pumps")));
    assert_eq!(host.command(&["ENTERGREEN"]), [4]);
    assert_eq!(pump.line(), "SWITCH 1234 GREEN ENTERGREEN");
    let codes = host.command(&["EXITGREEN", "ENTERGREEN"].repeat(20));
    assert_eq!(codes, [vec![4, 2], [5, 2].repeat(19)].concat());
    pump.write("STATE 1234 GREEN\r\n");
    assert_eq!([pump.line(), pump.line()], ["SWITCH 1234 RUN EXITGREEN"; 2]);
    pump.write("STATE 1234 RUN\r\n");
    assert_eq!(host.switches(2), "50");
    assert_eq!(host.command(&["ENTERGREEN"]), [2]);
    while !pump.is_silent(Duration::from_millis(1500)) {
        assert_eq!(pump.line(), "SWITCH 1234 RUN EXITGREEN");
    }
}

#[test]
fn a_host_that_vanishes_raises_the_alarm_wakes_the_pump_and_later_gets_the_reports_in_order() {
    let site = site(
        "rules.green-mode.settings.link_loss_grace = '2s'\nlinks.cms = { linktest = '3s', t6 = '3s' }",
    );
    let mut gateway = site.start();
    let (mut vanishing, mut pump) = (Host::connect(&gateway), Line::connect(gateway.link("pumps")));
    assert_eq!(vanishing.command(&["ENTERGREEN"]), [4]);
    assert_eq!(pump.line(), "SWITCH 1234 GREEN ENTERGREEN");
    pump.write("STATE 1234 GREEN\r\n");
    wait_until("the alarm", || site.alarm("is lost").is_some());
    assert_has(gateway.log(), "did not answer Linktest within T6");
    assert_eq!(pump.line(), "SWITCH 1234 RUN EXITGREEN");
    pump.write("STATE 1234 RUN\r\n");
    wait_until("the pump to run", || site.get("modes", "1234")["State"] == "RUN");
    let alarm =
        json!({ "DeviceId": "1234", "Code": "E7", "Phase": "Begin", "Severity": "Major Alarm" });
    gateway.send("subfab", "alarm", alarm).unwrap();

    drop(gateway);
    gateway = site.start();
    let mut host = Host::connect(&gateway);
    assert_eq!(host.switches(2), "50");
    while host.reports.len() < 3 {
        host.step();
    }
    // CEID 111101 with report 2329004, of 19 items.
    assert_has(&host.reports[2], "b1040001b1fd01010102b104002389ac0113");
    assert!(site.alarm("is lost").is_none());
}

//! A link of any kind that stays out of order.

use std::collections::BTreeSet;

use serde_json::json;

use super::{ClosedPort, expect_alarm, expect_end, find, raised, site};
use crate::modbus::device::{Answer, Device, Wire};
use crate::support::hsms::Hsms;
use crate::support::{Line, Mosquitto, accept, assert_has, wait_until};

const SENDS: &str = r#"
on("message", "report", () => { http.send("http-client", { method: "POST", body: "r" }); });
on("message", "print", () => { frames.send("printer", "", "label"); });
on("outcome", () => {});
"#;

/// The kinds that the gateway names when it is given one that it does not know.
fn all_kinds() -> BTreeSet<String> {
    let said = site(SENDS, "links.x = { kind = 'none', area = 'line' }").fail(&["check"]);
    let list = said.split("use one of ").nth(1).unwrap().lines().next().unwrap();
    list.split(", ").map(String::from).collect()
}

#[test]
fn every_kind_of_link_has_an_alarm_that_ends_when_the_link_works() {
    let (device, service) = (ClosedPort::new(), ClosedPort::new());
    let mut broker = Mosquitto::new("allow_anonymous true");
    broker.kill();
    let pump = Device::start(Wire::Tcp, |_| Answer::Nothing);
    let tags = "timeout = '300ms', tags.speed.holding = 0";
    let (listen, framing) = ("listen = '127.0.0.1:0'", r#"framing.delimiter = "\r\n""#);
    let no_peer = |kind| (kind, listen.to_owned(), "no peer", "check the peer");
    // Each link is named after its kind. Then come its settings, the cause and the mend.
    let links = [
        (
            "tcp",
            format!("connect = '{}', {framing}", device.address()),
            "cannot connect",
            "check the peer",
        ),
        (
            "serial",
            format!("port = 'scale.tty', {framing}"),
            "cannot open the port",
            "check the adapter",
        ),
        ("plc", "port = 'plc.tty'".into(), "cannot open the port", "check the adapter"),
        ("cable", "folder = 'share'".into(), "cannot read the folder", "share"),
        (
            "mqtt",
            format!("url = 'mqtt://127.0.0.1:{}'", broker.port),
            "refused",
            "check the broker",
        ),
        (
            "http-client",
            format!("url = 'http://{}'", service.address()),
            "unreachable",
            "check the service",
        ),
        ("modbus", pump.keys().replace('\n', ", ") + tags, "no answer", "check the device"),
        no_peer("hsms"),
        no_peer("http"),
        no_peer("mom"),
        no_peer("alc-binary"),
        no_peer("alc-json"),
    ];
    assert_eq!(BTreeSet::from_iter(links.iter().map(|link| link.0.to_owned())), all_kinds());
    let site = site(SENDS, "rules.job.send = ['http-client']");
    for (kind, settings, ..) in &links {
        site.set(&format!(
            "links.{kind} = {{ kind = '{kind}', area = 'line', alarm_after = '200ms', {settings} }}"
        ));
    }
    let gateway = site.start();
    gateway.send("line", "report", json!({})).unwrap();
    for (kind, _, cause, mend) in &links {
        expect_alarm(&gateway, &format!("link:{kind}"), &[cause, &format!("link {kind} "), mend]);
    }

    let _device = device.open();
    let _ports = ["scale.tty", "plc.tty"].map(|port| Line::plug(&site.path(port)));
    std::fs::create_dir(site.path("share")).unwrap();
    broker.start();
    pump.behave(|_| Answer::Usual);
    let service = service.open();
    gateway.send("line", "report", json!({})).unwrap();
    let waiting = || site.records(&["effects", "list"]).len();
    while let before @ 1.. = waiting() {
        let mut asked = accept(&service);
        while !asked.line().is_empty() {}
        asked.read(1);
        asked.write("HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n");
        wait_until("its outcome", || waiting() < before);
    }
    let _host = Hsms::select(gateway.link("hsms"));
    let _peers =
        ["http", "mom", "alc-binary", "alc-json"].map(|it| Line::connect(gateway.link(it)));
    for (kind, ..) in &links {
        expect_end(&gateway, &format!("link:{kind}"));
    }
}

#[test]
fn an_alarm_outlasts_a_restart_and_goes_with_its_link_or_its_setting() {
    let port = |name| {
        format!(
            "links.{name} = {{ kind = 'serial', area = 'line', port = '{name}.tty', framing.length = 1, alarm_after = '100ms' }}\n"
        )
    };
    let site = site(SENDS, &["kept", "removed", "hushed"].map(port).concat());
    let gateway = site.start();
    for key in ["link:kept", "link:removed", "link:hushed"] {
        expect_alarm(&gateway, key, &["is down"]);
    }
    let since = find(&gateway, "link:kept").unwrap()["since"].take();
    gateway.stop();

    site.set("links.hushed.alarm_after = false\nlinks.kept.alarm_after = '1h'");
    site.edit(|settings| drop(settings["links"].as_table_mut().unwrap().remove("removed")));
    let gateway = site.start();
    expect_end(&gateway, "link:removed");
    expect_end(&gateway, "link:hushed");
    assert_eq!(find(&gateway, "link:kept").unwrap()["since"], since);

    for wrong in ["true", "30", "'soon'", "'0s'"] {
        let said = site.fail(&["check", "--set", &format!("links.kept.alarm_after={wrong}")]);
        assert_has(said, "false for never");
    }
}

#[test]
fn effects_that_cannot_leave_and_a_silence_that_the_site_forbids_are_alarms() {
    let link = r#"kind = 'tcp', area = 'line', listen = '127.0.0.1:0', framing.delimiter = "\r\n", alarm_after = '200ms'"#;
    let settings = format!(
        "links.printer = {{ {link} }}\nlinks.scale = {{ {link}, silent_after = '3s' }}\nrules.job.send = ['printer']"
    );
    let site = site(SENDS, &settings);
    let gateway = site.start();
    let mut scale = Line::connect(gateway.link("scale"));
    gateway.send("line", "print", json!({})).unwrap();
    expect_alarm(&gateway, "link:printer", &["none of its waiting effects", "effects list"]);
    expect_alarm(&gateway, "link:scale", &["no message for over 3s"]);

    let mut printer = Line::connect(gateway.link("printer"));
    assert_eq!(printer.line(), "label");
    wait_until("both alarms to end", || {
        scale.write("7 g\r\n");
        raised(&gateway).is_empty()
    });
}

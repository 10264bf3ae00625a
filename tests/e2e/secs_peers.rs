//! secsgem and secs4js as live peers, in both roles and both connect modes. tshark reads every
//! conversation.

use std::net::{SocketAddr, TcpListener};
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Capture, Gateway, Line, Site, Talker, accept, assert_has, repo, wait_for};

const FAULTS: &str = "_ws.malformed || _ws.expert.severity >= warning";

/// A driver of `tests/peers`, and the relay through which it talks to the link `cms`.
struct Peer(Talker, Capture);

#[derive(Clone, Copy, PartialEq)]
enum Gate {
    Listens,
    Connects,
}

fn secsgem(role: &str) -> Command {
    let mut command = Command::new(repo("target/venv/bin/python"));
    command.arg(repo("tests/peers/secsgem_peer.py")).arg(role);
    command
}

fn secs4js(role: &str) -> Command {
    let mut command = Command::new("node");
    command.arg(repo("tests/peers/secs4js-peer.mjs")).arg(role);
    command
}

fn meet(site: &Site, mut driver: Command, gate: Gate) -> (Gateway<'_>, Peer) {
    site.set("links.cms.t6 = '60s'\nlinks.cms.t7 = '60s'");
    if gate == Gate::Listens {
        let gateway = site.start();
        let capture = Capture::start(gateway.link("cms"), true);
        (gateway, Peer(Talker::start(driver.arg(capture.address.port().to_string())), capture))
    } else {
        let mut talker = Talker::start(driver.arg("0"));
        let (_, port): (String, u16) = serde_json::from_str(&talker.line("[\"listening")).unwrap();
        let capture = Capture::start(SocketAddr::from(([127, 0, 0, 1], port)), false);
        site.edit(|settings| {
            let link = settings["links"]["cms"].as_table_mut().unwrap();
            link.remove("listen");
            link.insert("connect".into(), capture.address.to_string().into());
        });
        (site.start(), Peer(talker, capture))
    }
}

impl Peer {
    fn test_link(&mut self) {
        self.hear("ready");
        self.0.say(json!(["Linktest", null]));
        assert_eq!(self.hear("Linktest"), true);
    }

    #[track_caller]
    fn hear(&mut self, name: &str) -> Value {
        serde_json::from_str::<Value>(&self.0.line(&format!("[\"{name}\""))).unwrap()[1].take()
    }

    /// The body of the reply.
    #[track_caller]
    fn ask(&mut self, stream: u8, function: u8, body: Value) -> Value {
        self.0.say(json!([format!("S{stream}F{function}"), body]));
        self.hear(&format!("S{stream}F{}", function + 1))
    }

    /// Asserts that tshark finds no fault in the gateway's frames, and these data messages in them.
    /// Who says S1F13 first is a race, so that exchange is left out, with the probe rule's S1F0.
    #[track_caller]
    fn assert_decoded(&self, gate: Gate, expected: &str) {
        let tshark = |filter, fields| self.1.tshark("hsms", filter, fields);
        assert_eq!(tshark(FAULTS, &["frame.number"]), "");
        let fields = ["hsms.header.stype", "hsms.header.stream", "hsms.header.function"];
        let table = tshark("hsms", &fields);
        let column = |place| {
            let cells = table.lines().map(move |line| line.split('\t').nth(place).unwrap());
            cells.flat_map(|cell| cell.split_terminator(','))
        };
        assert_eq!(column(0).next(), Some(if gate == Gate::Listens { "2" } else { "1" }), "Select");
        assert!(column(0).any(|stype| stype == "6"), "no Linktest.rsp in {table}");
        let mut names: Vec<_> =
            column(1).zip(column(2)).map(|(s, f)| format!("S{s}F{f}")).collect();
        names.retain(|name| !["S1F13", "S1F14", "S1F0"].contains(&name.as_str()));
        assert_eq!(names.join(" "), expected);
    }
}

/// Has the example's pump begin or end an alarm.
fn alarm(gateway: &Gateway, phase: &str) {
    let alarm =
        json!({ "DeviceId": "1234", "Code": "P7", "Phase": phase, "Severity": "Major Warning" });
    gateway.send("subfab", "alarm", alarm).unwrap();
}

fn secsgem_is_the_host(gate: Gate) {
    let site = Site::example(&["subfab"]);
    let (gateway, mut host) = meet(&site, secsgem("host"), gate);
    host.test_link();
    assert_eq!(host.ask(1, 13, Value::Null)["COMMACK"], 0);
    let identity = host.ask(1, 1, Value::Null);
    assert_eq!(identity.as_array().unwrap().len(), 2, "{identity}");
    assert_eq!(host.ask(1, 3, json!([3003, 9527])), json!([0, "SN100000011"]));
    assert_eq!(host.ask(1, 11, json!([3002]))[0]["SVID"], 3002);
    assert_eq!(host.ask(1, 15, Value::Null), 0);
    assert_eq!(host.ask(1, 17, Value::Null), 0);

    let command = |name: &str, parameter: &str| {
        let parameters = json!([{ "CPNAME": "EQUIPMENT", "CEPVAL": 1234 }, { "CPNAME": parameter, "CEPVAL": "" }]);
        json!({ "DATAID": "", "OBJSPEC": "", "RCMD": name, "PARAMS": parameters })
    };
    let refusal = json!({ "HCACK": 3, "PARAMS": [{ "CPNAME": "COLOUR", "CPACK": 1 }] });
    assert_eq!(host.ask(2, 49, command("ENTERGREEN", "COLOUR")), refusal);
    assert_eq!(host.ask(2, 49, command("ENTERGREEN", "CHAMBER"))["HCACK"], 4);
    let report = host.hear("S6F11");
    assert_eq!((&report["CEID"], &report["RPT"][0]["RPTID"]), (&json!(845), &json!(3001)));
    assert_eq!(report["RPT"][0]["V"][3], "5");
    alarm(&gateway, "Begin");
    let report = host.hear("S6F11");
    assert_eq!(
        (&report["CEID"], &report["RPT"][0]["V"][1]),
        (&json!(111101), &json!("Major Warning"))
    );

    let define = json!({ "DATAID": 1, "DATA": [{ "RPTID": 77, "VID": [9527, 3003] }] });
    assert_eq!(host.ask(2, 33, define), 0);
    assert_eq!(
        host.ask(2, 35, json!({ "DATAID": 3, "DATA": [{ "CEID": 845, "RPTID": [77] }] })),
        0
    );
    assert_eq!(host.ask(2, 37, json!({ "CEED": true, "CEID": [845] })), 0);
    let wake =
        json!({ "RCMD": "EXITGREEN", "PARAMS": [{ "CPNAME": "EQUIPMENT", "CPVAL": "1234" }] });
    assert_eq!(host.ask(2, 41, wake)["HCACK"], 4);
    assert_eq!(host.hear("S6F11")["RPT"][1], json!({ "RPTID": 77, "V": ["SN100000011", "0"] }));
    host.assert_decoded(
        gate,
        "S1F2 S1F4 S1F12 S1F16 S1F18 S2F50 S2F50 S6F11 S6F11 S2F34 S2F36 S2F38 S2F42 S6F11",
    );
}

#[test]
fn secsgems_unchanged_host_clears_all_reports_subscribes_its_own_and_gets_its_events() {
    let site = Site::example(&["subfab"]);
    site.set("links.cms = { t6 = '60s', t7 = '60s' }");
    let gateway = site.start();
    // Its first report is a built-in one, which secsgem cannot take.
    alarm(&gateway, "Begin");
    let mut driver = Command::new(repo("target/venv/bin/python"));
    driver.arg(repo("tests/peers/secsgem_host.py")).arg(gateway.link("cms").port().to_string());
    let mut host = Talker::start(&mut driver);
    let mut hear = |name: &str| {
        serde_json::from_str::<Value>(&host.line(&format!("[\"{name}\""))).unwrap()[1].take()
    };
    assert_eq!(hear("111101"), json!([1, "Begin Warning", "SN100000011"]));
    assert_eq!(hear("845"), json!(["5", "ETCH01", 243]));
    assert_eq!(hear("alarms"), json!([{ "ALCD": 134, "ALID": 1, "ALTX": "1234: P7" }]));
    assert_eq!(hear("S6F16")["RPT"], json!([{ "RPTID": 1001, "V": ["5", "ETCH01", 243] }]));
    assert_eq!(hear("S2F18").as_str().unwrap().len(), 16);
    assert_eq!(hear("S1F24")[0]["CENAME"], "EQPStateChanged");
    alarm(&gateway, "End");
    assert_eq!(hear("111101"), json!([1, "End Warning", "SN100000011"]));
}

/// The specification's nine exchanges.
fn secs4js_is_the_host(gate: Gate) {
    let site = Site::example(&["subfab"]);
    let (gateway, mut host) = meet(&site, secs4js("host"), gate);
    host.test_link();
    let accepted = json!({ "B": [0] });
    let greeting = host.ask(1, 13, json!([]));
    assert_eq!(greeting[0], accepted);
    let identity = host.ask(1, 1, Value::Null);
    assert!(identity[0].is_string() && greeting[1][0].is_string(), "{identity} {greeting}");
    assert_eq!(identity[1].as_str().unwrap(), greeting[1][1]);
    assert_eq!(host.ask(2, 31, json!("2026030108150000")), accepted);

    let read = |host: &mut Peer, svid: u32| host.ask(1, 3, json!([{ "U4": [svid] }]))[0].take();
    let number = |item: Value| item.as_object().unwrap().values().next().unwrap()[0].as_f64();
    assert_eq!(number(read(&mut host, 3002)), Some(243.0));
    assert_eq!(read(&mut host, 9527), "SN100000011");
    assert_eq!(read(&mut host, 1), json!([]));

    for (command, state) in [("ENTERGREEN", 5), ("EXITGREEN", 0)] {
        let body = json!(["", "", command, [["EQUIPMENT", { "I2": [1234] }], ["CHAMBER", ""]]]);
        assert_eq!(host.ask(2, 49, body.clone()), json!([{ "B": [4] }, []]));
        let report = host.hear("S6F11");
        assert_eq!(report[1], json!({ "U4": [845] }));
        assert_eq!(report[2][0][0], json!({ "U4": [3001] }));
        let values = report[2][0][1].as_array().unwrap();
        assert_eq!(
            (values.len(), &values[2], &values[3]),
            (7, &json!("PUMP"), &json!(state.to_string()))
        );
        assert_eq!(host.ask(2, 49, body), json!([{ "B": [5] }, []]));
        assert_eq!(number(read(&mut host, 3003)), Some(state.into()));
    }
    let ids = ["Begin", "End"].map(|phase| {
        alarm(&gateway, phase);
        let report = host.hear("S6F11");
        assert_eq!(report[1], json!({ "U4": [111101] }));
        assert_eq!(report[2][0][0], json!({ "U4": [2329004] }));
        let values = report[2][0][1].as_array().unwrap();
        assert_eq!(values.len(), 19);
        assert_has(&values[8], phase);
        values[0]["U4"][0].as_u64().unwrap()
    });
    assert_eq!(ids[0], ids[1]);
    let switch = "S2F50 S6F11 S2F50 S1F4";
    host.assert_decoded(gate, &format!("S1F2 S2F32 S1F4 S1F4 S1F4 {switch} {switch} S6F11 S6F11"));
}

fn host_site() -> Site {
    let site = Site::new(
        r#"
        areas.line.rules = ["probe"]
        links.cms = { kind = "hsms", area = "line", role = "host", listen = "127.0.0.1:0" }
        rules.probe = { write = ["t", "outcomes"], send = ["cms"] }
        "#,
    );
    site.add_probe("probe");
    site
}

/// Has the probe rule ask the equipment, and gives the body of the reply.
fn probe(site: &Site, gateway: &Gateway, stream: u8, function: u8, body: Value) -> Value {
    let tag = format!("S{stream}F{function}");
    let step = json!({ "do": "secs", "link": "cms", "stream": stream, "function": function,
        "wait": true, "body": body, "tag": tag });
    gateway.probe(json!([step])).unwrap();
    let mut outcome =
        wait_for(&tag, || Some(site.get("outcomes", &tag)).filter(|it| !it.is_null()));
    assert_eq!(outcome["reply"]["function"], function + 1, "{outcome}");
    outcome["reply"]["body"].take()
}

/// Greets the equipment, and reads its model and a value.
fn survey(site: &Site, gateway: &Gateway, model: &str, version: &str) {
    assert_eq!(probe(site, gateway, 1, 13, json!([{ "l": 0 }]))[1], json!({ "b": [0] }));
    let identity = json!([{ "l": 2 }, { "a": model }, { "a": version }]);
    assert_eq!(probe(site, gateway, 1, 1, json!([])), identity);
    let values = probe(site, gateway, 1, 3, json!([{ "l": 1 }, { "u4": [3002] }]));
    assert_eq!(values, json!([{ "l": 1 }, { "u2": [243] }]));
}

fn secsgem_is_the_equipment(gate: Gate) {
    let site = host_site();
    let (gateway, mut equipment) = meet(&site, secsgem("equipment"), gate);
    survey(&site, &gateway, "secsgem", "0.3.0");
    equipment.test_link();
    assert_eq!(equipment.ask(64, 1, json!("hi")), "hi");
    equipment.assert_decoded(gate, "S1F1 S1F3 S64F2");
}

fn secs4js_is_the_equipment(gate: Gate) {
    let site = host_site();
    let (gateway, mut equipment) = meet(&site, secs4js("equipment"), gate);
    survey(&site, &gateway, "secs4js", "0.4.7");
    equipment.test_link();
    let time = "2026030108150000";
    assert_eq!(probe(&site, &gateway, 2, 31, json!([{ "a": time }])), json!([{ "b": [0] }]));
    assert_eq!(equipment.hear("S2F31"), time);
    let command = json!([{ "l": 4 }, { "a": "" }, { "a": "" }, { "a": "ENTERPM" },
        { "l": 1 }, { "l": 2 }, { "a": "EQUIPMENT" }, { "i2": [1234] }]);
    assert_eq!(probe(&site, &gateway, 2, 49, command)[1], json!({ "b": [4] }));
    assert_eq!(
        equipment.hear("S2F49"),
        json!(["", "", "ENTERPM", [["EQUIPMENT", { "I2": [1234] }]]])
    );

    let items = json!([{ "I1": [-128, 127] }, { "I4": [-70000] }, { "I8": [-5] }, { "U1": [255] },
        { "U8": [1u64 << 40] }, { "F4": [1.5] }, { "F8": [-0.1] }, { "B": [0, 255] }, [[]],
        "x".repeat(300), "y".repeat(70_000)]);
    assert_eq!(equipment.ask(64, 1, items.clone()), items);
    equipment.assert_decoded(gate, "S1F1 S1F3 S2F31 S2F49 S64F2");
}

#[test]
fn tshark_would_notice_a_malformed_frame() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let capture = Capture::start(listener.local_addr().unwrap(), true);
    let mut peer = Line::connect(capture.address);
    // An S1F2 whose text declares nine bytes and has one.
    accept(&listener).write(b"\0\0\0\x0d\0\0\x01\x02\0\0\0\0\0\x01\x41\x09x");
    peer.read(17);
    assert_ne!(capture.tshark("hsms", FAULTS, &["frame.number"]), "");
}

macro_rules! in_both_modes {
    ($($story:ident),*) => {$(
        mod $story {
            #[test]
            fn and_connects() {
                super::$story(super::Gate::Listens);
            }

            #[test]
            fn and_listens() {
                super::$story(super::Gate::Connects);
            }
        }
    )*};
}

in_both_modes!(
    secsgem_is_the_host,
    secs4js_is_the_host,
    secsgem_is_the_equipment,
    secs4js_is_the_equipment
);

//! The assembly area against boxes of raw bytes, laid out from the specification's tables.

mod lossy;

use std::net::TcpListener;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Gateway, Line, Site, accept, assert_has, wait_for, wait_until};

const RACK: [u8; 2] = [8, 2];
const TOOL: [u8; 2] = [2, 4];
const VISION: [u8; 2] = [6, 6];
const FEED: [u8; 2] = [8, 8];

const HELD: u8 = 0;
const RELEASED: u8 = 0x3f;
const FORCED: u8 = 0xf0;

/// A frame to a box: its first bytes, zeros, and its last bytes.
fn order(head: &[u8], tail: &[u8]) -> Vec<u8> {
    [head, &vec![0; 76 - head.len() - tail.len()], tail].concat()
}

/// A frame from a box. `results` are bytes 8 to 16.
fn status([address, command]: [u8; 2], eid: u8, state: u8, results: &[u8]) -> Vec<u8> {
    let mut frame = [&[0xaa, 0, address, 0x55, command, eid, state], results].concat();
    frame.resize(17, 0);
    let sum: u16 = frame.iter().map(|&byte| u16::from(byte)).sum();
    [frame, vec![(sum >> 8) as u8, sum as u8, 0x0a]].concat()
}

/// A box shows that it has its data, and then releases.
fn tested(control: [u8; 2], eid: u8, state: u8, results: &[u8]) -> Vec<u8> {
    [status(control, eid, HELD, &[]), status(control, eid, state, results)].concat()
}

/// The example, with the types R, T, V and F that use one box each, and RT. Its boxes answer long
/// before a repeat is due.
fn site() -> Site {
    let site = Site::example(&["assembly"]);
    let file = "master-data/assembly/recipes.csv";
    site.write(file, site.read(file) + "R,3x2,,,\nT,,4 2,,\nV,,,6,\nF,,,,M1\nRT,3x2,4 2,,\n");
    site.set("links.plc.repeat = '4s'\nlinks.plc.gap = '1ms'");
    site
}

fn plug(site: &Site) -> Line {
    Line::plug(&site.path("plc.tty"))
}

/// The next frame that is no layout.
fn next(line: &mut Line) -> Vec<u8> {
    std::iter::repeat_with(|| line.read(76)).find(|frame| frame[4] != 1).unwrap()
}

/// The next that is not a repeat of the feed's last lamp either.
fn after_lamp(line: &mut Line, lamp: u8) -> Vec<u8> {
    std::iter::repeat_with(|| next(line)).find(|frame| frame[72] != lamp).unwrap()
}

fn scan(gateway: &Gateway, engine: &str) -> Value {
    gateway.send("assembly", "engine", json!({ "Engine": engine })).unwrap()
}

fn feed(gateway: &Gateway, material: &str) {
    gateway.send("assembly", "material", json!({ "Material": material })).unwrap();
}

fn ended(site: &Site, engine: &str) -> Value {
    wait_for("the engine's end", || {
        Some(site.get("engines", engine)).filter(|it| it["Result"] != "open")
    })
}

fn wait_for_journal(site: &Site, text: &str) {
    wait_until(text, || site.run(&["journal"]).contains(text));
}

fn from_scan_to_release(site: &Site, gateway: &Gateway, mut line: Line) {
    let mut layout = order(&[0xaa, 8, 0, 0x55, 1, 0, 0, 0, 1, 2, 3, 4], &[0x01, 0x68, 0x0a]);
    (layout[8 + 16], layout[8 + 18], layout[8 + 48]) = (10, 12, 64);
    assert_eq!(line.read(76), layout);

    scan(gateway, "L4-001");
    for (control, expected) in [
        (FEED, order(&[0xaa, 8, 0, 0x55, 8, 1], &[1, 0x01, 0x11, 0x0a])),
        (RACK, order(&[0xaa, 8, 0, 0x55, 2, 1, 0, 0, 1, 4, 3, 2, 10, 255], &[0x02, 0x1d, 0x0a])),
        (TOOL, order(&[0xaa, 2, 0, 0x55, 4, 1, 0, 0, 10, 4], &[0x01, 0x14, 0x0a])),
        (VISION, order(&[0xaa, 6, 0, 0x55, 6, 1, 0, 0, 4], &[0x01, 0x10, 0x0a])),
    ] {
        assert_eq!(next(&mut line), expected);
        // The adapter's echo, and the box's report.
        line.write([expected, status(control, 1, HELD, &[])].concat());
    }
    wait_for_journal(site, "box 06/06 EID 1");
    feed(gateway, "GASKET-4-LOT7");
    assert_eq!(next(&mut line), order(&[0xaa, 8, 0, 0x55, 8, 1], &[16, 0x01, 0x20, 0x0a]));

    line.write([0xaa, 0, 8, 0x55, 2, 1, 0x3f, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x01, 0x49, 0x0a]);
    for byte in [TOOL, VISION, FEED].map(|control| status(control, 1, RELEASED, &[])).concat() {
        line.write([byte]);
    }
    assert_eq!(after_lamp(&mut line, 16), order(&[0xaa, 8, 0, 0x55, 8, 0], &[0, 0x01, 0x0f, 0x0a]));
    assert_eq!(ended(site, "L4-001")["Result"], "passed");
    let events: Vec<Value> = site.journal().iter().map(|entry| entry["event"].clone()).collect();
    assert_eq!(events.iter().filter(|event| *event == "status").count(), 8);
    assert!(!events.contains(&json!("noise")));
}

#[test]
fn an_engine_goes_through_all_five_commands_on_a_pseudo_terminal() {
    let site = site();
    let line = plug(&site);
    from_scan_to_release(&site, &site.start(), line);
}

#[test]
fn an_engine_goes_through_all_five_commands_behind_a_device_server() {
    let (site, server) = (site(), TcpListener::bind("127.0.0.1:0").unwrap());
    site.set(&format!("links.plc.port = 'tcp://{}'", server.local_addr().unwrap()));
    from_scan_to_release(&site, &site.start(), accept(&server));
}

#[test]
fn each_mistake_is_in_the_engines_journal() {
    let site = site();
    site.set("links.gun = { kind = 'tcp', area = 'assembly', listen = '127.0.0.1:0', framing.delimiter = \"\\r\\n\" }");
    site.set("rules.error-proofing.settings.scanner = 'gun'");
    let (mut line, gateway) = (plug(&site), site.start());
    let mut gun = Line::connect(gateway.link("gun"));
    let about = |engine| {
        ended(&site, engine)
            .get("Result")
            .map(|_| site.run(&["journal", "--about", engine]))
            .unwrap()
    };
    for (engine, control, state, results, told) in [
        (
            "R1",
            RACK,
            RELEASED,
            &[0x10, 0, 0, 0, 0, 0, 0, 0x80][..],
            "failed; rack1 failed: wrong materials [5, 64]",
        ),
        ("T1", TOOL, 0x30, &[0, 2], "failed; tools1 failed: tightenings left [0, 2, 0, 0, 0, 0]"),
        ("V1", VISION, RELEASED, &[1], "failed; vision1 failed: vision error"),
        ("R2", RACK, FORCED, &[], "forced; rack1 forced: not complete"),
    ] {
        gun.write(format!("{engine}\r\n"));
        let eid = next(&mut line)[5];
        line.write(
            [tested(control, eid, state, results), status(control, eid, state, results)].concat(),
        );
        assert_eq!(about(engine).matches(&format!("engine {engine} {told}")).count(), 1);
    }
    assert!(site.alarm("engine R2 was released by force at rack1").is_some());

    scan(&gateway, "F1");
    assert_eq!(next(&mut line)[72], 1);
    line.write(status(FEED, 5, HELD, &[]));
    wait_for_journal(&site, "box 08/08 EID 5");
    feed(&gateway, "M2");
    assert_eq!(next(&mut line)[72], 255);
    line.write(status(FEED, 5, HELD, &[0, 0, 0, 0, 0, 0, 0, 0, 1]));
    assert_eq!(after_lamp(&mut line, 255)[72], 1);
    feed(&gateway, "M1");
    assert_eq!(after_lamp(&mut line, 1)[72], 16);
    line.write(status(FEED, 5, RELEASED, &[]));
    for told in ["wrong feed M2 in place of M1", "recovered from a wrong feed", "engine F1 passed"]
    {
        assert_has(about("F1"), told);
    }
}

#[test]
fn three_hundred_engines_wrap_the_eid_and_keep_their_own_results() {
    let site = site();
    site.set("links.plc.baud = 921600");
    let (mut line, gateway) = (plug(&site), site.start());
    let eid = |number: usize| (number % 127 + 1) as u8;
    let record = |number: usize| scan(&gateway, &format!("R{number:03}"));
    for number in 0..300 {
        record(number);
        assert_eq!(next(&mut line)[4..6], [2, eid(number)]);
        if number > 0 {
            line.write(status(RACK, eid(number - 1), RELEASED, &[]));
        }
        line.write(tested(RACK, eid(number), RELEASED, &(1u64 << (number % 64)).to_le_bytes()));
        wait_until("the release", || record(number)["Result"] != "open");
    }
    for (number, record) in (0..300).map(record).enumerate() {
        assert_eq!(record["Result"], "failed", "{record}");
        assert_eq!(record["Parts"]["rack1"]["WrongMaterials"], json!([number % 64 + 1]));
    }
}

fn outlasts_an_outage(kills: bool) {
    let site = site();
    let (mut line, mut gateway) = (plug(&site), site.start());
    scan(&gateway, "RT1");
    assert_eq!([next(&mut line)[4], next(&mut line)[4]], [2, 4]);
    // Both boxes are at work, and only the rack's report gets through.
    line.write(status(RACK, 1, HELD, &[0x10]));
    wait_until("the report", || {
        scan(&gateway, "RT1")["Parts"]["rack1"]["WrongMaterials"] == json!([5])
    });
    line.unplug(&site.path("plc.tty"));
    if kills {
        drop(gateway);
        gateway = site.start();
    } else {
        gateway.wait_for_log("link plc: plc.tty is gone");
    }
    let mut line = plug(&site);
    wait_until("the port", || {
        line.write(status(TOOL, 1, HELD, &[3, 2]));
        scan(&gateway, "RT1")["Parts"]["tools1"]["TighteningsLeft"][0] == 3
    });
    // A layout that the rack's report had called for may have been waiting.
    while !line.is_silent(Duration::from_millis(200)) {
        assert_eq!(line.read(76)[4..6], [1, 1]);
    }
    // Longer than the link listens before it repeats.
    assert!(line.is_silent(Duration::from_secs(5)), "a test was restarted");
    assert_eq!(scan(&gateway, "RT1")["Parts"]["rack1"]["WrongMaterials"], json!([5]));
    line.write([status(RACK, 1, RELEASED, &[0x10]), status(TOOL, 1, RELEASED, &[])].concat());
    let record = ended(&site, "RT1");
    assert_eq!([&record["Result"], &record["Parts"]["tools1"]["Result"]], ["failed", "passed"]);
    assert_eq!(record["Notes"], json!([]));
}

#[test]
fn a_lost_port_loses_nothing_and_restarts_no_test() {
    outlasts_an_outage(false);
}

#[test]
fn a_killed_gateway_loses_nothing_and_restarts_no_test() {
    outlasts_an_outage(true);
}

#[test]
fn a_silent_box_is_repeated_to_alone_and_a_cleared_one_is_sent_again() {
    let site = site();
    site.set("rules.error-proofing.settings.report_within = '1s'");
    let gateway = site.start();
    scan(&gateway, "RT1");
    let mut line = plug(&site);
    let (picks, counts) = (next(&mut line), next(&mut line));
    line.write(status(TOOL, 1, HELD, &[4, 2]));
    for _ in 0..2 {
        assert_eq!(line.read(76)[4..6], [1, 1], "the layout goes with each repeat");
        let mut frames = std::iter::repeat_with(|| line.read(76));
        assert_eq!(frames.find(|frame| frame[4] != 1).unwrap(), picks);
    }
    assert!(site.alarm("box rack1 (plc 08/02) has not reported engine RT1").is_some());
    line.write([tested(RACK, 1, RELEASED, &[]), status(TOOL, 0, HELD, &[])].concat());
    assert_eq!(next(&mut line), counts);
    line.write(tested(TOOL, 1, RELEASED, &[]));
    assert_has(&ended(&site, "RT1")["Notes"], "tools1 fell back to EID 0");
    assert_eq!(site.alarm("has not reported"), None);
}

#[test]
fn another_checksum_is_named_and_the_setting_accepts_it() {
    let site = site();
    let mut swapped = status(TOOL, 9, HELD, &[]);
    swapped.swap(17, 18);
    let (mut line, gateway) = (plug(&site), site.start());
    line.read(76);
    line.write(&swapped);
    let mend = "links.plc.checksum = { order = \"little\", skip = 0, bits = 16 }";
    wait_for("the alarm", || site.alarm(mend));
    assert!(!site.run(&["journal"]).contains("EID 9"));
    gateway.stop();

    site.set(mend);
    let (mut line, _gateway) = (plug(&site), site.start());
    assert_eq!(line.read(76)[73..], [0x68, 0x01, 0x0a]);
    line.write(&swapped);
    wait_for_journal(&site, "box 02/04 EID 9");
    assert_eq!(site.alarm(mend), None);
}

#[test]
fn boxes_are_polled_in_turn_and_never_with_data() {
    let site = site();
    site.set("links.plc.poll = { addresses = [2, 16], every = '100ms', command = 2 }");
    assert_has(site.fail(&["check"]), "would restart a box's test");
    site.set("links.plc.poll.command = 0");
    let (mut line, _gateway) = (plug(&site), site.start());
    for _ in 0..2 {
        assert_eq!(next(&mut line), order(&[0xaa, 2, 0, 0x55], &[0x01, 0x01, 0x0a]));
        assert_eq!(next(&mut line), order(&[0xaa, 16, 0, 0x55], &[0x01, 0x0f, 0x0a]));
    }
}

/// Ends the simulator with its test.
struct Sim(std::process::Child);

impl Drop for Sim {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn the_simulator_makes_its_mistakes_whether_or_not_it_repeats_itself() {
    for every in ["0s", "200ms"] {
        let site = site();
        let mistakes = "none,wrong-pick,missing-tightenings,vision-error,forced";
        let mut command = site.command(&[
            "sim",
            "plc",
            "--work",
            "100ms",
            "--every",
            every,
            "--mistakes",
            mistakes,
        ]);
        let _sim = Sim(command.stdout(std::process::Stdio::null()).spawn().unwrap());
        let gateway = site.start();
        for (engine, told) in [
            ("L4-1", "passed"),
            ("R2", "failed; rack1 failed: wrong materials [1]"),
            ("T3", "forced; tools1 forced: tightenings left [1, 1, 0, 0, 0, 0]"),
            ("V4", "failed; vision1 failed: vision error"),
            ("RT5", "forced; rack1 forced"),
        ] {
            scan(&gateway, engine);
            if engine == "L4-1" {
                feed(&gateway, "HOSE");
                gateway.wait_for_log("feed1 recovered from a wrong feed");
                feed(&gateway, "GASKET-4");
            }
            gateway.wait_for_log(&format!("engine {engine} {told}"));
        }
    }
}

#[test]
fn the_simulators_unkind_boxes_are_served() {
    for (habits, reports, mistakes, results) in [
        ("mirrors-layout,echo,loses-frames", "layout", "power-cut", ["passed", "passed"]),
        ("only-release,keeps-release", "release", "none", ["passed", "passed"]),
        ("keeps-release", "progress", "none", ["passed", "open"]),
    ] {
        let site = site();
        site.set("links.plc.repeat = '500ms'\nrules.error-proofing.settings.report_within = '2s'");
        let boxes = format!("Box,Kind,Link,Address,Reports\nrack1,rack,plc,8,{reports}\n");
        site.write("master-data/assembly/boxes.csv", boxes);
        site.write("master-data/assembly/recipes.csv", "Type,rack1\nR,3x2\n");
        let flags =
            ["--work", "1500ms", "--every", "50ms", "--habits", habits, "--mistakes", mistakes];
        let mut command =
            site.command(&[&["sim", "plc", "--boxes", "rack:8"][..], &flags].concat());
        let _sim = Sim(command.stdout(std::process::Stdio::null()).spawn().unwrap());
        let gateway = site.start();
        for (engine, result) in ["R1", "R2"].into_iter().zip(results) {
            scan(&gateway, engine);
            if result == "open" {
                wait_for("the alarm", || site.alarm("may be the last engine's"));
            }
            wait_until(result, || scan(&gateway, engine)["Result"] == result);
        }
    }
}

#[test]
fn a_long_repeat_holds_back_no_new_engine_and_a_scan_that_is_refused_is_an_alarm() {
    let site = site();
    site.set("links.plc.repeat = '1h'");
    site.set("links.gun = { kind = 'tcp', area = 'assembly', listen = '127.0.0.1:0', framing.delimiter = \"\\r\\n\" }");
    site.set("rules.error-proofing.settings.stations = [{ name = 'OP10', scanner = 'gun' }]");
    let boxes = site.read("master-data/assembly/boxes.csv").replace('\n', ",OP10\n");
    site.write("master-data/assembly/boxes.csv", boxes.replacen("OP10", "Station", 1));
    let (mut line, gateway) = (plug(&site), site.start());
    line.read(76);
    let mut gun = Line::connect(gateway.link("gun"));
    gun.write("T1\r\nCANCEL\r\nX9\r\n");
    wait_for("the alarm", || site.alarm("engine X9 begins with no Type"));
    assert_eq!(site.get("engines", "T1")["Result"], "untested");
    gun.write("T1\r\n");
    while next(&mut line)[4..6] != [4, 2] {}
}

#[test]
fn the_demo_assembles_engines() {
    let site = Site::example(&["assembly"]);
    let gateway = Gateway::start(&site, &["demo", "--verbose", "--site", "."]);
    for line in ["has a layout of 7 places", "ends as passed", "wrongly picked", "ends as failed"] {
        gateway.wait_for_log(line);
    }
    gateway.stop();
}

//! `sim secs`, the demo's subfab story and `manual`.

use std::net::{SocketAddr, TcpListener};

use serde_json::json;

use crate::support::{Gateway, Line, Site, Talker, accept, assert_has, wait_until};

fn sim(site: &Site, peer: SocketAddr, args: &[&str]) -> Result<String, String> {
    site.try_run(&[&["sim", "secs", "--connect", &peer.to_string()], args].concat())
}

/// A frame's first six bytes of header, its system bytes and its body.
fn read(line: &mut Line) -> (Vec<u8>, Vec<u8>, Vec<u8>) {
    let length = u32::from_be_bytes(line.read(4).try_into().unwrap());
    let frame = line.read(length as usize);
    (frame[..6].into(), frame[6..10].into(), frame[10..].into())
}

fn write(line: &mut Line, header: &[u8; 6], system: &[u8], body: &[u8]) {
    line.write([&(10 + body.len() as u32).to_be_bytes(), &header[..], system, body].concat());
}

/// Runs the simulator against a peer that answers Select and then follows the script.
fn against(site: &Site, args: &[&str], script: impl FnOnce(&mut Line)) -> Result<String, String> {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::scope(|scope| {
        let played = scope.spawn(|| sim(site, address, &[args, &["--no-establish"]].concat()));
        let mut line = accept(&listener);
        let (header, system, _) = read(&mut line);
        assert_eq!(header, b"\xff\xff\0\0\0\x01");
        write(&mut line, b"\xff\xff\0\0\0\x02", &system, b"");
        script(&mut line);
        assert_eq!(read(&mut line).0, b"\xff\xff\0\0\0\x09", "Separate");
        drop(line);
        played.join().unwrap()
    })
}

#[test]
fn the_simulator_sends_a_file_as_saved_and_answers_while_it_waits() {
    let site = Site::new("");
    let sml = "\u{feff}* 查询\r\nS1F3 W * ask\r\n<L [9/1]\r\n<U4 [4/1] 3002> <A ‘泵’>\r\n>.\r\n";
    site.write("ask.sml", sml.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let told =
        against(&site, &["-f", "ask.sml", "--encoding", "gbk", "--device-id", "7"], |line| {
            let (header, system, body) = read(line);
            assert_eq!(header, b"\0\x07\x81\x03\0\0");
            assert_eq!(body, b"\x01\x02\xb1\x04\0\0\x0b\xba\x41\x02\xb1\xc3");
            for (asked, answer, body) in [
                (b"\xff\xff\0\0\0\x05", b"\xff\xff\0\0\0\x06", &b""[..]),
                (b"\0\x07\x81\x01\0\0", b"\0\x07\x01\x02\0\0", b"\x01\0"),
                (b"\0\x07\x81\x0d\0\0", b"\0\x07\x01\x0e\0\0", b"\x01\x02\x21\x01\0\x01\0"),
                (b"\0\x07\x86\x0b\0\0", b"\0\x07\x06\x0c\0\0", b"\x21\x01\0"),
                (b"\0\x07\x87\x01\0\0", b"\0\x07\x07\0\0\0", b""),
            ] {
                // A primary is no reply, whatever its system bytes.
                write(line, asked, &system, b"");
                assert_eq!(read(line), (answer.into(), system.clone(), body.into()));
            }
            write(line, b"\0\x07\x01\x04\0\0", &system, b"\x01\x01\xa9\x02\0\xf3");
        });
    assert_has(told.unwrap(), "* received\nS1F4\n<L [1]\n  <U2 243>\n>.\n");
}

#[test]
fn the_simulator_fails_on_an_abort_an_s9_and_silence() {
    let site = Site::new("");
    let answering = |header: &[u8; 6]| {
        against(&site, &["S1F1 W", "S1F3 W <L>"], |line| {
            let system = read(line).1;
            write(line, header, &system, b"");
        })
    };
    assert_has(answering(b"\0\0\x01\0\0\0").unwrap_err(), "the peer aborted S1F1 with S1F0");
    assert_has(answering(b"\0\0\x09\x01\0\0").unwrap_err(), "S9F1: it has another device id");
    assert_has(answering(b"\0\0\x01\x04\0\0").unwrap_err(), "answered S1F1 with S1F4");
    let silent = against(&site, &["S1F1 W", "--timeout", "3s"], |line| drop(read(line)));
    assert_has(silent.unwrap_err(), "no reply to S1F1 came within 3s");
}

#[test]
fn the_simulator_reads_all_of_its_sml_before_it_connects() {
    let site = Site::new("");
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let refusal = |args| sim(&site, listener.local_addr().unwrap(), args).unwrap_err();
    site.write("bad.sml", "S1F1 W.\nS1F3 W <I1 1234>.");
    site.write("empty.sml", "* nothing\n");
    assert_has(refusal(&["-f", "bad.sml"]), "bad.sml: line 2, column 16: I1 cannot hold 1234");
    assert_has(refusal(&["-f", "empty.sml"]), "holds no message");
    assert_has(refusal(&["bad.sml"]), "a file needs --file");
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
}

#[test]
fn simulated_equipment_listens_and_answers_as_its_script_says() {
    let site = Site::new("");
    let mut equipment = Talker::start(
        site.command(&["sim", "secs", "--role", "equipment", "--listen", "127.0.0.1:0"])
            .args(["--no-establish", "S1F4 <L <U2 243>>"]),
    );
    let address = equipment.line("* listening on ");
    let mut line = Line::connect(address.rsplit(' ').next().unwrap().parse().unwrap());
    let mut ask = |header| {
        write(&mut line, header, b"\0\0\0\x01", b"");
        let (header, _, body) = read(&mut line);
        [header, body].concat()
    };
    assert_eq!(ask(b"\xff\xff\0\0\0\x01"), b"\xff\xff\0\0\0\x02");
    assert_eq!(ask(b"\0\0\x81\x03\0\0"), b"\0\0\x01\x04\0\0\x01\x01\xa9\x02\0\xf3");
    assert!(ask(b"\0\0\x81\x01\0\0").starts_with(b"\0\0\x01\x02\0\0\x01\x02\x41\x0clinegate-sim"));
    assert_eq!(ask(b"\0\0\x87\x01\0\0"), b"\0\0\x09\x03\0\0\x21\x0a\0\0\x87\x01\0\0\0\0\0\x01");
    drop(line);
    equipment.line("* the peer ended the connection");
}

#[test]
fn the_simulator_tells_its_story_and_stays_for_reports() {
    let site = Site::example(&["subfab"]);
    site.set("rules.green-mode.settings.min_dwell = '1h'");
    let gateway = site.start();
    let cms = gateway.link("cms");
    let told = sim(&site, cms, &[]).unwrap();
    for line in [
        "reads 243, in state 0",
        "ENTERGREEN: HCACK 4",
        "ENTERGREEN: HCACK 5",
        "in state 5",
        "EXITGREEN: HCACK 4",
    ] {
        assert_has(&told, line);
    }
    assert_eq!(told.matches("the switch is reported").count(), 2, "{told}");
    assert_has(sim(&site, cms, &[]).unwrap(), "ENTERGREEN: HCACK 2, not now");
    assert_has(sim(&site, cms, &["S99F1 W"]).unwrap_err(), "S9F3: it does not know the stream");

    let connect = cms.to_string();
    let mut host =
        Talker::start(&mut site.command(&["sim", "secs", "--connect", &connect, "--stay", "5m"]));
    host.line("S1F14");
    assert_has(sim(&site, cms, &[]).unwrap_err(), "refused Select with status 3");
    gateway.send("subfab", "alarm", json!({ "DeviceId": "1234", "Code": "P7", "Phase": "Begin", "Severity": "Minor Alarm" })).unwrap();
    host.line("  <U4 111101>");
    host.line("S6F12");
}

#[test]
fn the_demo_switches_its_own_pump_again_after_a_kill() {
    let site = Site::example(&["subfab"]);
    let demo = || Gateway::start(&site, &["demo", "--verbose", "--site", "."]);
    demo().wait_for_log("ENTERGREEN: HCACK 4");

    let gateway = demo();
    for line in
        ["subfab     pump           goes to GREEN", "reads 40, in state 5", "EXITGREEN: HCACK 4"]
    {
        gateway.wait_for_log(line);
    }
    wait_until("the pump to wake", || {
        gateway.log().rsplit("goes to GREEN").next().unwrap().contains("goes to RUN")
    });
    assert!(!gateway.log().contains("ended early"));
    gateway.stop();
    site.run(&["check"]);
    site.start().stop();
}

#[test]
fn the_manual_holds_the_sites_own_data_with_or_without_a_gateway() {
    let site = Site::example(&["battery", "subfab"]);
    site.set("links.cms.t3 = '20s'");
    let manual = site.run(&["manual"]);
    for part in [
        "# Interface manual: subfab\n\n## Connection cms\n",
        "| T3, reply | 20s |\n| T5, between connection attempts | 10s |",
        "| 9527 |",
        "| 111101 |",
        "2329004",
        "| 845 |",
        "ENTERGREEN",
        "| 5 | GREEN |",
    ] {
        assert_has(&manual, part);
    }
    assert_has(site.fail(&["manual", "--area", "battery"]), "area battery has no hsms link");
    assert_has(site.fail(&["manual", "-o", "no/such.md"]), "cannot write no/such.md");

    let _gateway = Gateway::start(&site, &["run", "--set", "links.cms.device_id=12"]);
    site.write("more.csv", "SVID,DeviceId,Variable,Name\n4001,1234,heat,\"<b>温度|*x*\n[a](b)\"\n");
    site.run(&["import", "svids", "more.csv", "--area", "subfab"]);
    assert_eq!(site.run(&["manual", "-o", "manual.md"]), "");
    assert_has(site.read("manual.md"), "| Device id | 12 |");
    assert_has(site.read("manual.md"), r"\<b\>温度\|\*x\* \[a\](b)");
}

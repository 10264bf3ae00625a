//! Machines of all five protocols, in raw bytes. Each plays until its connection fails.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::{Value, json};

use super::Traffic;
use crate::support::hsms::{Hsms, ascii, bytes};
use crate::support::{Http, Line};

pub type Machine = fn(&Traffic) -> io::Result<()>;

pub const ALL: [Machine; 7] =
    [|it| rack(it, 1), |it| rack(it, 2), fab_host, tool_box, plc_module, camera, cable_machine];

fn read(stream: &mut impl Read, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; length];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

/// Ages a tray again and again. Each call but the first of a round is sure to change something.
fn rack(traffic: &Traffic, number: u32) -> io::Result<()> {
    let mut mom = Http::over(traffic.connect("mom")?);
    let cells =
        [1, 2].map(|place| json!({ "SerialNo": format!("DEMO000{}", 2 * number + place - 2) }));
    let tray = json!({ "TrayBarcode": format!("T{number}"), "SerialNos": cells });
    // It hangs up now and then.
    for round in (0..20).take_while(|_| traffic.goes_on()) {
        mom.try_call("TrayUnbind", tray.clone())?;
        for call in ["TrayCellsBind", "AgingInput", "AgingOutput", "EqptStatus"] {
            let (mut fields, mark) = (tray.clone(), traffic.mark());
            (fields["SessionId"], fields["ReasonCode"], fields["StatusCode"]) =
                (json!(mark), json!(mark), json!("Running"));
            let reply = mom.try_call(call, fields)?;
            assert_eq!(reply["Success"], true, "{reply}");
            traffic.acknowledged("mom", mark);
        }
        // Beats this far apart let the timer of a missed one fire.
        if round == 0 {
            mom.try_call("EqptAlive", json!({}))?;
        }
    }
    Ok(())
}

/// Switches a pump to and fro, and polls it.
fn fab_host(traffic: &Traffic) -> io::Result<()> {
    let mut stream = BufReader::new(traffic.connect("cms")?);
    let mut ask = |frames: Vec<u8>, replies: usize| {
        stream.get_mut().write_all(&frames)?;
        let mut answers = Vec::new();
        while answers.len() < replies {
            let length = u32::from_be_bytes(read(&mut stream, 4)?.try_into().unwrap());
            let frame = hex::encode(read(&mut stream, length as usize)?);
            let answer = match &frame[4..12] {
                "860b0000" => format!("0000 060c 0000 {} 210100", &frame[12..20]),
                "810d0000" => format!("0000 010e 0000 {} 0102 210100 0100", &frame[12..20]),
                "81010000" => format!("0000 0102 0000 {} 0100", &frame[12..20]),
                "00000005" => format!("ffff 0000 0006 {}", &frame[12..20]),
                _ => {
                    answers.push(frame);
                    continue;
                }
            };
            stream.get_mut().write_all(&Hsms::frame(&answer))?;
        }
        io::Result::Ok(answers)
    };
    if ask(Hsms::frame("ffff 0000 0001 00000001"), 1)? != ["ffff0000000200000001"] {
        return Ok(());
    }
    for command in
        ["ENTERGREEN", "EXITGREEN"].iter().cycle().take(100).take_while(|_| traffic.goes_on())
    {
        let (mark, pump) = (traffic.mark(), format!("0101 0102 {} 690204d2", ascii("EQUIPMENT")));
        let order =
            format!("0000 8231 0000 00000002 0104 {} 4100 {} {pump}", ascii(&mark), ascii(command));
        if ask(Hsms::frame(&order), 1)?[0].ends_with("2101040100") {
            traffic.acknowledged("secs", mark);
        }
        let polls = ask(
            Hsms::frame("0000 8103 0000 00000003 0101 b10400000bba").repeat(traffic.burst),
            traffic.burst,
        )?;
        assert!(polls.iter().all(|reply| reply.ends_with("0101a90200f3")), "{polls:?}");
    }
    Ok(())
}

/// Scans engines, of which there are fifty, and plays the tool box that tightens them.
fn tool_box(traffic: &Traffic) -> io::Result<()> {
    let (mut api, mut line) = (traffic.api()?, traffic.port.lock().unwrap());
    let mut scanned = std::collections::HashSet::new();
    while traffic.goes_on() {
        let mark = traffic.mark();
        let mut random = fastrand::Rng::with_seed(traffic.next());
        let name = format!("T-{}", random.u8(..50));
        // Each new test adds a note to the engine's record, which would grow without end.
        if !scanned.insert(name.clone()) && random.u8(..4) == 0 {
            let row = format!("/api/v1/areas/assembly/tables/engines/row?key={name}");
            let reply = api.try_send("DELETE", &row, b"")?;
            assert_eq!(reply.status, 200, "{reply:?}");
        }
        let engine = json!({ "Engine": name, "Again": true, "Mark": mark });
        let reply = api.try_send(
            "POST",
            "/api/v1/areas/assembly/messages?topic=engine",
            engine.to_string().as_bytes(),
        )?;
        assert_eq!(reply.status, 200, "{reply:?}");
        traffic.acknowledged("plc", mark);
        let mut within = Duration::from_millis(300);
        while !line.is_silent(within) {
            if let [0xaa, 2, 0, 0x55, 4, eid, ..] = line.read(76)[..] {
                line.write([status(eid, 0), status(eid, 0x3f)].concat());
                within = Duration::ZERO;
            }
        }
    }
    Ok(())
}

fn status(eid: u8, state: u8) -> Vec<u8> {
    let sum = 0xaa + 2 + 0x55 + 4 + u16::from(eid) + u16::from(state);
    [&[0xaa, 0, 2, 0x55, 4, eid, state][..], &[0; 10], &sum.to_be_bytes(), &[0x0a]].concat()
}

/// Asks the camera for pictures.
fn plc_module(traffic: &Traffic) -> io::Result<()> {
    let mut stream = traffic.connect("alc-binary")?;
    let mut ask = |command: u8, text: &str| {
        let mut frame = bytes(&format!(
            "01000000 00000000 {command:02x}000000 0000803f {} {}",
            "00".repeat(24),
            hex::encode(text)
        ));
        frame.resize(72, 0);
        stream.write_all(&frame)?;
        loop {
            let reply = read(&mut stream, 72)?;
            if reply[4] == 1 {
                return io::Result::Ok(reply[32..40] == [0; 8]);
            }
        }
    };
    assert!(ask(1, "PLC")?);
    for mark in (0..100).take_while(|_| traffic.goes_on()).map(|_| traffic.mark()) {
        if ask(60, &mark)? {
            traffic.acknowledged("alc", mark);
        }
    }
    Ok(())
}

fn camera(traffic: &Traffic) -> io::Result<()> {
    let stream = traffic.connect("alc-json")?;
    stream.set_read_timeout(Some(Duration::from_secs(2)))?;
    let say =
        |mut stream: &TcpStream, line: Value| stream.write_all(format!("{line}\r\n").as_bytes());
    let module = json!({ "moduletype": "CCD", "moduleid": "1" });
    say(
        &stream,
        json!({ "msgType": "REQ", "msgName": "register", "msgChannel": 1, "msgParam": module }),
    )?;
    for line in BufReader::new(&stream).lines() {
        let mut message: Value = serde_json::from_str(&line?)?;
        if message["msgType"] == "REQ" {
            message["msgType"] = "RSP".into();
            say(&stream, message)?;
        }
    }
    Ok(())
}

/// Hands in a file whenever the last has been taken. A row that is written counts as acknowledged.
fn cable_machine(traffic: &Traffic) -> io::Result<()> {
    let folder = traffic.site.path("exchange");
    while traffic.goes_on() {
        std::thread::sleep(Duration::from_millis(100));
        if !folder.join("production.csv").exists() {
            let marks = Vec::from_iter((0..traffic.burst).map(|_| traffic.mark()));
            let rows = marks
                .iter()
                .map(|mark| format!("J1;2031-01-02T08:00:00;1;W1;{};{mark}\r\n", traffic.next()));
            let file = format!(
                "JobName;Timestamp;EventID;CableName;DataValue;Description\r\n{}",
                String::from_iter(rows)
            );
            std::fs::write(folder.join("draft"), file)?;
            std::fs::rename(folder.join("draft"), folder.join("production.csv"))?;
            marks.into_iter().for_each(|mark| traffic.acknowledged("cable", mark));
        }
    }
    Ok(())
}

/// The serial line, which stays plugged in while gateways come and go.
pub fn port(site: &crate::support::Site) -> Line {
    Line::plug(&site.path("plc.tty"))
}

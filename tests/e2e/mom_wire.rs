//! What the MOM link takes off the wire, what it turns away, and what it never keeps.

use std::io::Write;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Gateway, Http, Line, Site, assert_has, wait_until};

const ALIVE: &str = "/api/MachineIntegration/EqptAlive";
const BEAT: &str = r#"{"SessionId":"s","EquipmentCode":"P06MQ02"}"#;

fn write(mom: &mut Http, text: &str) {
    mom.stream.get_mut().write_all(text.as_bytes()).unwrap();
}

fn chunked(mom: &mut Http, body: &str) {
    let (first, rest) = body.split_at(9);
    let chunks: String = [first, rest, ""].map(|it| format!("{:x}\r\n{it}\r\n", it.len())).concat();
    write(
        mom,
        &format!("POST {ALIVE} HTTP/1.1\r\nHost: m\r\nTransfer-Encoding: chunked\r\n\r\n{chunks}"),
    );
}

#[test]
fn paths_keys_and_values_are_read_as_clients_send_them() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let mut mom = gateway.mom().header("Content-Type", "application/x-www-form-urlencoded");
    let body = br#"{"sessionid":17, " EQUIPMENTCODE ":"P06MQ02", "EmployeeNo":null, "OpFlag":"0",
        "TrayBarcode":4711, "serialNos":[{"serialno":" DEMO0001 \u0000\u0000", "PositionNo":"7",},],}"#;
    let reply = mom.send("POST", "/API/machineintegration/%20traycellsbind%20/", body).json();
    assert_eq!((&reply["Success"], &reply["SessionId"]), (&json!(true), &json!("17")), "{reply}");
    assert_eq!(
        site.get("trays", "4711")["Cells"],
        json!([{ "SerialNo": "DEMO0001", "PositionNo": 7 }])
    );

    // The same SessionId on another call is another call.
    let status = mom.accepted("TrayCellsStatus", json!({ "SessionId": 17, "TrayBarcode": "4711" }));
    assert_eq!(status["SerialNos"][0]["SerialNo"], "DEMO0001");
}

#[test]
fn chunked_bodies_and_expect_are_served() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let mut mom = gateway.mom();
    chunked(&mut mom, BEAT);
    assert_eq!(mom.reply().unwrap().json()["KeyFlag"], "99");

    let head = format!("Host: m\r\nExpect: 100-continue\r\nContent-Length: {}", BEAT.len());
    write(&mut mom, &format!("POST {ALIVE} HTTP/1.1\r\n{head}\r\n\r\n"));
    assert_eq!(mom.reply().unwrap().status, 100);
    write(&mut mom, BEAT);
    assert_eq!(mom.reply().unwrap().json()["KeyFlag"], "99");
}

#[test]
fn a_compressed_body_is_read_within_max_body_and_another_coding_is_named() {
    use flate2::Compression;
    use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
    macro_rules! packed {
        ($encoder:ident, $text:expr) => {{
            let mut encoder = $encoder::new(Vec::new(), Compression::fast());
            encoder.write_all($text.as_bytes()).unwrap();
            encoder.finish().unwrap()
        }};
    }
    let site = Site::example(&["battery"]);
    let gateway = site.set("links.mom.max_body = 2000").start();
    let post = |coding, body: &[u8]| {
        gateway.mom().header("Content-Encoding", coding).send("POST", ALIVE, body)
    };
    for (coding, body) in [
        ("gzip", packed!(GzEncoder, format!("{BEAT:2000}"))),
        ("deflate", packed!(ZlibEncoder, BEAT)),
        ("Deflate", packed!(DeflateEncoder, BEAT)),
        ("UTF-8", BEAT.into()),
    ] {
        assert_eq!(post(coding, &body).json()["KeyFlag"], "99", "{coding}");
    }
    assert_eq!(post("gzip", &packed!(GzEncoder, format!("{BEAT:2001}"))).status, 413);
    for (coding, body) in
        [("br", b"\x8b\x02\x80{}".as_slice()), ("gzip", &packed!(GzEncoder, BEAT)[..20])]
    {
        let reply = post(coding, body);
        assert_eq!(reply.status, 400);
        assert_has(
            reply.json()["MOMMessage"].as_str().unwrap(),
            &format!("Content-Encoding \"{coding}\""),
        );
    }
}

#[test]
fn header_names_have_their_usual_case_and_a_request_that_is_no_http_is_journalled() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let exchange = |start: &str| {
        let mut line = Line::connect(gateway.link("mom"));
        line.write(format!(
            "{start}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{BEAT}",
            BEAT.len()
        ));
        Vec::from_iter(std::iter::repeat_with(|| line.line()).take_while(|it| !it.is_empty()))
            .join("\n")
    };
    let head = exchange(&format!("POST {ALIVE} HTTP/1.1"));
    assert_has(&head, "\nContent-Length: ");
    assert_has(&head, "\nContent-Type: ");

    assert_has(exchange("POST /api/MachineIntegration/ EqptAlive HTTP/1.1"), " 400 ");
    Line::connect(gateway.link("mom")).write("POST /api/Mach");
    for words in ["a space in the path is %20", "in the middle of a request's head"] {
        gateway.wait_for_log(words);
        wait_until(words, || site.run(&["journal", "--link", "mom", "--json"]).contains(words));
    }
}

#[test]
fn marked_and_declared_encodings_are_read_and_others_refused() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let text = r#"{"EquipmentCode":"P06MQ02","TrayBarcode":"托盘"}"#;
    let (before, after) = text.split_once("托盘").unwrap();
    let gbk = [before.as_bytes(), b"\xcd\xd0\xc5\xcc", after.as_bytes()].concat();
    let marked = format!("\u{feff}{text}");
    let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let post = |kind, body: &[u8]| {
        let mut mom = gateway.mom().header("Content-Type", kind);
        mom.send("POST", "/api/MachineIntegration/TrayCellsStatus", body)
    };
    for (kind, body) in [
        ("application/json", marked.as_bytes()),
        ("text/plain", &utf16),
        ("application/json; charset=GBK", &gbk),
        ("text/json;charset=\"gb2312\"", &gbk),
    ] {
        assert_eq!(post(kind, body).json()["TrayBarcode"], "托盘", "{kind}");
    }
    let undeclared = post("application/json", &gbk);
    assert_eq!(undeclared.status, 400);
    assert_has(&undeclared.json()["MOMMessage"], "charset");
}

#[test]
fn max_body_is_just_obeyed_and_just_broken() {
    let site = Site::example(&["battery"]);
    site.set("links.mom.max_body = 200");
    let gateway = site.start();
    for (length, status) in [(200, 200), (201, 413)] {
        let body = format!("{BEAT:<length$}");
        let mut mom = gateway.mom();
        chunked(&mut mom, &body);
        for reply in [mom.reply().unwrap(), gateway.mom().send("POST", ALIVE, body.as_bytes())] {
            assert_eq!((reply.status, &reply.json()["Success"]), (status, &json!(status == 200)));
            assert_eq!(reply.body.contains("max_body"), status == 413);
        }
    }
}

#[test]
fn a_client_that_sends_all_of_an_oversized_body_still_reads_why() {
    let site = Site::example(&["battery"]);
    site.set("links.mom.max_body = 200");
    let gateway = site.start();
    assert_eq!(gateway.mom().send("POST", ALIVE, &vec![b' '; 12 << 20]).status, 413);
}

#[test]
fn every_refusal_has_the_envelope() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let mut mom = gateway.mom();
    let stranger = BEAT.replace("P06MQ02", "X9");
    for (method, path, body, status, words) in [
        ("POST", ALIVE, stranger.as_str(), 200, "unknown equipment X9"),
        ("POST", ALIVE, "{}", 200, "EquipmentCode is missing"),
        ("POST", "/api/MachineIntegration/WaterContent", BEAT, 200, "WaterContent"),
        ("POST", ALIVE, "{\n  \"a\" 1}", 400, "line 2, column 7"),
        ("POST", ALIVE, "", 400, "line 1, column 1"),
        ("GET", ALIVE, "", 405, "POST"),
        ("POST", "/api/Other", "", 404, "/api/MachineIntegration/"),
    ] {
        let reply = mom.send(method, path, body.as_bytes());
        let json = reply.json();
        assert_eq!(
            (reply.status, &json["Success"], &json["ResultFlag"]),
            (status, &json!(false), &json!(false))
        );
        assert_has(&json["MOMMessage"], words);
    }
    assert_eq!(
        site.records(&["journal", "--link", "mom"])
            .iter()
            .filter(|it| it["verdict"] == "refuse")
            .count(),
        5
    );
}

#[test]
fn strict_mode_lists_each_departure_and_changes_nothing() {
    let site = Site::example(&["battery"]);
    let gateway = Gateway::start(&site, &["run", "--set", "links.mom.strict=true"]);
    let mut mom = gateway.mom();
    let mut fields = json!({
        "RequestTime": "2025-02-03 09:10:11", "Software": "RackHost", "TrayBarcode": "T",
        "OpFlag": "0", "SerialNos": [{ "serialNo": "DEMO0001" }], "Shift": 2,
    });
    let reason = mom.refused("TrayCellsBind", fields.clone());
    for departure in ["OpFlag", "serialNo", "PositionNo is missing", "Shift"] {
        assert_has(&reason, departure);
    }
    assert_eq!(site.get("trays", "T"), Value::Null);

    fields.as_object_mut().unwrap().remove("Shift");
    fields["OpFlag"] = 0.into();
    fields["SerialNos"] = json!([{ "SerialNo": "DEMO0001", "PositionNo": 1 }]);
    mom.accepted("TrayCellsBind", fields);
}

/// The files under a folder that hold this text. The code cache is a link, and is not followed.
fn holders(dir: &Path, text: &str) -> Vec<String> {
    let mut found = Vec::new();
    for entry in dir.read_dir().unwrap().map(Result::unwrap) {
        let kind = entry.file_type().unwrap();
        if kind.is_dir() {
            found.extend(holders(&entry.path(), text));
        } else if kind.is_file() {
            let bytes = std::fs::read(entry.path()).unwrap();
            let holds = String::from_utf8_lossy(&bytes).replace('\0', "").contains(text);
            found.extend(holds.then(|| entry.path().display().to_string()));
        }
    }
    found
}

#[test]
fn a_password_is_checked_and_kept_nowhere() {
    let site = Site::example(&["battery"]);
    let mut command = site.command(&["run"]);
    command.env("LINEGATE_LOG", "trace");
    let gateway = Gateway::spawn(&site, command);
    site.write("staff.csv", "EmployeeNo,Password,Production,Unbind\nE7,quince-right,yes,yes\n");
    site.run(&["import", "employees", "staff.csv"]);
    let mut mom = gateway.mom();
    let login = |password| json!({ "EmployeeNo": "E7", "Password": password, "OpFlag": 1, "TrayBarcode": "T" });
    for call in ["EqptRun", "TrayUnbind"] {
        mom.accepted(call, login(json!("quince-right")));
        assert_has(mom.refused(call, login(json!("quince-wrong"))), "wrong Password");
        assert_has(mom.refused(call, login(Value::Null)), "needs the Password");
    }
    for (call, body) in [
        ("EqptRun", r#"{"EquipmentCode":"P06MQ02" "Password":"quince-broken"}"#),
        ("EqptRun", r#"{"EquipmentCode":"P06MQ02","Password":quince-bare}"#),
        ("EqptRun", r#"{"EquipmentCode":"P06MQ02","Password":["quince-list"]}"#),
        ("EqptRun", r#"{"Password":"quince-one"," PASSWORD ":"quince-two"}"#),
        ("EqptRun", "EmployeeNo=E7&Password=quince-form"),
        ("Login", r#"{"Marker":"medlar","User":{"NewPassword":"quince-other"}}"#),
        ("Login", r#"{"Data":"{\"Password\":\"quince-nested\"}"}"#),
    ] {
        let reply = mom.send("POST", &format!("/api/MachineIntegration/{call}"), body.as_bytes());
        assert!(!reply.body.contains("quince"), "{reply:?}");
    }

    let shown = [
        site.run(&["journal", "--json"]),
        site.run(&["export", "employees"]),
        site.run(&["state", "list", "employees"]),
        gateway.log(),
    ];
    assert_has(&shown[0], "medlar");
    assert_has(&shown[1], "E7");
    for text in shown {
        assert!(!text.contains("quince") && !text.contains("$argon2"), "{text}");
    }
    // A killed gateway leaves its write-ahead log to be searched too.
    drop(gateway);
    assert!(!holders(&site.path("data"), "medlar").is_empty());
    assert_eq!(holders(&site.path("data"), "quince"), [""; 0]);
}

//! The two guards in front of a plant's own MOM.

use std::thread;

use serde_json::{Value, json};

use super::{status, tray};
use crate::support::{Gateway, Service, Site, assert_has, wait_for, wait_until};

const YES: &[u8] = br#"{"Success":true,"ResultFlag":true}"#;
const NO: &[u8] = br#"{"Success":false,"ResultFlag":true}"#;

fn guarded(upstream: &Service) -> Site {
    let site = Site::example(&["battery"]);
    site.set("areas.battery.rules = ['bindcode-mixing', 'aging-duration']");
    site.set(&format!(
        "links.mom = {{ upstream = '{}', upstream_timeout = '80s' }}",
        upstream.url()
    ));
    site
}

/// Makes a call that must reach the upstream, which answers so.
fn pass(
    gateway: &Gateway,
    upstream: &Service,
    call: &str,
    mut fields: Value,
    answer: (&str, &[u8]),
) {
    fields["EquipmentCode"] = "P06MQ02".into();
    let (mut mom, path) = (gateway.mom(), format!("/api/MachineIntegration/{call}"));
    let machine = thread::spawn(move || mom.send("POST", &path, fields.to_string().as_bytes()));
    upstream.next().answer_bytes(answer.0, answer.1);
    machine.join().unwrap();
}

fn unsettled(site: &Site) -> Vec<String> {
    let keys = site.records(&["alarms"]).into_iter().map(|mut alarm| alarm["key"].take());
    keys.filter_map(|key| Some(key.as_str()?.strip_prefix("upstream-unknown:")?.into())).collect()
}

#[test]
fn the_guards_follow_what_the_upstream_accepts_and_tells() {
    let upstream = Service::new();
    let site = guarded(&upstream);
    let gateway = site.start();
    let pass = |call, fields, body| pass(&gateway, &upstream, call, fields, ("200 OK", body));
    pass("TrayCellsBind", tray("T", &["DEMO0025"]), NO);
    pass("TrayCellsBind", tray("T", &["DEMO0001", "DEMO0002"]), YES);
    assert_has(
        gateway.mom().refused("TrayCellsBind", tray("T", &["DEMO0025"])),
        "holds BindCode P0001",
    );

    pass("AgingInput", tray("T", &[]), YES);
    pass("TrayCellUnbind", tray("T", &["DEMO0001"]), NO);
    assert_eq!(status(&site, "DEMO0001"), 1);
    pass("TrayUnbind", tray("T", &[]), YES);
    assert_eq!(["DEMO0001", "DEMO0002"].map(|cell| status(&site, cell)), [5, 5]);
    assert!(site.alarm("put them on Hold in the upstream MOM too").is_some());
    pass("TrayCellsBind", tray("T", &["DEMO0025"]), YES);

    let told = br#"{"Success":"True","SerialNos":[{"SerialNo":"DEMO0030","PositionNo":"3"},{"SerialNo":""}]}"#;
    pass("TrayCellsStatus", tray("OLD", &[]), told);
    assert_eq!(
        site.get("trays", "OLD")["Cells"],
        json!([{ "SerialNo": "DEMO0030", "PositionNo": 3 }])
    );
    let went_in = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(30);
    let body = json!({ "TrayBarcode": "OLD", "EquipmentCode": "P06MQ02", "InputAt": format!("{went_in:.0}"), "Reason": "go-live" });
    site.run(&["send", "take-over", &body.to_string()]);
    pass("AgingOutput", tray("OLD", &["DEMO0030"]), YES);
    assert_eq!((status(&site, "DEMO0030"), unsettled(&site)), (json!(1), vec![]));
}

#[test]
fn an_answer_is_a_yes_a_no_or_not_known() {
    let upstream = Service::new();
    let site = guarded(&upstream);
    let gateway = site.start();
    let answers: [(&str, &str, &[u8]); 10] = [
        ("yes-gbk", "200 OK", b"{\"Success\":true,\"MOMMessage\":\"\xb3\xc9\xb9\xa6\"}"),
        ("yes-one-flag", "200 OK", br#"{"ResultFlag":1,"Success":null}"#),
        ("no-flag", "500 Oops", NO),
        ("no-path", "404 Not Found", b"<html>"),
        ("unknown-both", "200 OK", br#"{"Success":true,"ResultFlag":false}"#),
        ("unknown-cut", "200 OK", br#"{"Success":true,"Resu"#),
        ("unknown-empty", "204 No Content", b""),
        ("unknown-flag", "200 OK", br#"{"Success":"maybe"}"#),
        ("unknown-status", "500 Oops", YES),
        ("unknown-x-proxy", "504 Gateway Timeout", b"<html>"),
    ];
    for (name, status, body) in answers {
        pass(&gateway, &upstream, "AgingInput", tray(name, &[]), (status, body));
        assert_eq!(site.get("aging", name).is_object(), name.starts_with("yes"), "{name}");
    }
    let mut raised = unsettled(&site);
    raised.sort();
    assert_eq!(raised, answers.map(|(name, ..)| name)[4..]);

    assert!(site.alarm("answers with the status 504").is_some());
    pass(&gateway, &upstream, "EqptAlive", json!({}), ("200 OK", YES));
    assert!(site.alarm("link mom is down").is_none());
}

#[test]
fn a_tray_whose_call_is_not_known_waits_for_a_repeat_or_a_person_and_a_kill_hides_none() {
    let upstream = Service::new();
    let site = guarded(&upstream);
    let gateway = site.start();
    let loads = [("A", "DEMO0001"), ("B", "DEMO0002"), ("C", "DEMO0003")];
    let [a, b, c] = loads.map(|(barcode, cell)| tray(barcode, &[cell]));
    pass(&gateway, &upstream, "AgingInput", a.clone(), ("200 OK", b"<html>"));
    pass(&gateway, &upstream, "AgingInput", b, ("200 OK", b"<html>"));
    let mut mom = gateway.mom();
    let machine = thread::spawn(move || mom.try_call("AgingInput", c));
    let settle = |tray: &str, accepted: bool| {
        let body = json!({ "TrayBarcode": tray, "Accepted": accepted });
        site.try_run(&["send", "settle-upstream", &body.to_string()])
    };
    let _asked = upstream.next();
    assert_has(settle("C", true).unwrap_err(), "has no call whose outcome is not known");
    drop(gateway);
    machine.join().unwrap().unwrap_err();

    let gateway = site.start();
    wait_until("the alarms", || unsettled(&site).len() == 3);
    let mixing = gateway.mom().refused("TrayCellsBind", tray("C", &["DEMO0025"]));
    assert_has(mixing, "not known whether the upstream MOM accepted the AgingInput of tray C");
    pass(&gateway, &upstream, "AgingInput", a.clone(), ("200 OK", NO));
    assert_eq!(unsettled(&site).len(), 3);
    pass(&gateway, &upstream, "AgingInput", a, ("200 OK", YES));
    settle("B", false).unwrap();
    settle("C", true).unwrap();
    assert_eq!(unsettled(&site), [""; 0]);
    let ageing = loads.map(|(barcode, _)| site.get("aging", barcode).is_object());
    assert_eq!(ageing, [true, false, true]);
    assert_eq!(site.get("trays", "C")["Cells"][0]["SerialNo"], "DEMO0003");
    assert_has(site.run(&["journal", "--about", "C"]), "settled-accepted");
}

#[test]
fn the_timeout_covers_the_wait_for_a_turn_and_a_late_answer_is_not_known() {
    let upstream = Service::new();
    let site = guarded(&upstream);
    let gateway = site.set("links.mom.upstream_timeout = '4s'").start();
    let (mut first, mut second) = (gateway.mom(), gateway.mom());
    let input = thread::spawn(move || first.refused("AgingInput", tray("T", &["DEMO0001"])));
    let _asked = upstream.next();
    // On a slow machine its turn may come, after the first has run out.
    let waiting = second.refused("TrayUnbind", tray("T", &[]));
    assert!(waiting.contains("was not asked") || waiting.contains("is not known"), "{waiting}");
    assert_has(input.join().unwrap(), "no answer within 4s; it may have acted");
    assert_eq!(unsettled(&site), ["T"]);
    assert!(upstream.is_idle() && site.alarm("link mom is down").is_some());

    let readers = [(); 4].map(|()| {
        let mut mom = gateway.mom();
        thread::spawn(move || mom.refused("TrayCellsStatus", tray("U", &[])))
    });
    let reasons = readers.map(|reader| reader.join().unwrap());
    assert!(reasons.iter().any(|reason| reason.contains("was not asked")), "{reasons:?}");
}

#[test]
fn an_acceptance_counts_though_the_equipment_has_hung_up() {
    let upstream = Service::new();
    let site = guarded(&upstream);
    let gateway = site.start();
    let socket = socket2::Socket::from(std::net::TcpStream::connect(gateway.link("mom")).unwrap());
    let body = r#"{"EquipmentCode":"P06MQ02","TrayBarcode":"T"}"#;
    let head = format!(
        "POST /api/MachineIntegration/AgingInput HTTP/1.1\r\nContent-Length: {}",
        body.len()
    );
    socket.send(format!("{head}\r\n\r\n{body}").as_bytes()).unwrap();
    let asked = upstream.next();
    socket.set_linger(Some(std::time::Duration::ZERO)).unwrap();
    drop(socket);
    asked.answer_bytes("200 OK", YES);
    wait_for("its clock", || site.get("aging", "T").as_object().map(drop));
}

#[test]
fn check_points_out_an_upstream_behind_a_rule_that_answers_everything() {
    let site = guarded(&Service::new());
    let said = || {
        let check = site.command(&["check"]).output().unwrap();
        String::from_utf8_lossy(&[check.stdout, check.stderr].concat()).into_owned()
    };
    assert!(!said().contains("warning"), "{}", said());
    site.set("areas.battery.rules = ['bindcode-mixing', 'aging-duration', 'mom-core']");
    assert_has(said(), "link mom has an upstream, but rule mom-core handles every call");
}

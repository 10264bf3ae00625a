//! Entries show what a script got, and what the sender was told.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::releases::open;
use crate::support::hsms::Hsms;
use crate::support::{Http, Line, Site, assert_has, repo, wait_for};

/// Writes down the argument of every handler.
const WITNESS: &str = r#"
const plain = (it) =>
  typeof it === "number" && !Number.isFinite(it) ? String(it)
  : Array.isArray(it) || ArrayBuffer.isView(it) ? Array.from(it, plain)
  : it && typeof it === "object" ? Object.fromEntries(Object.entries(it).map(([name, value]) => [name, plain(value)]))
  : it;
for (const kind of ["start", "message", "change", "link", "timer", "outcome", "frame", "http", "mqtt", "mom",
                    "mom-upstream", "secs", "plc", "alc", "production", "subfeedback"]) {
  on(kind, (event) => {
    state.put("notes", "seen", { kind, event: plain(event) });
    if (["http", "mom", "secs", "alc"].includes(kind)) return defer("w", "1s");
  });
}"#;

#[test]
fn every_kind_of_message_is_shown_as_the_engine_hands_it_to_a_script() {
    let (site, _) = open(&repo("tests/releases/0.1.0"));
    site.write("next/recorder.js", WITNESS);
    let journal = site.journal();
    let mut kinds = BTreeSet::new();
    for difference in site.records(&["replay", "next/recorder.js", "--isolated"]) {
        let mut writes = difference["now"]["writes"].as_array().into_iter().flatten();
        let Some(seen) = writes.find(|write| write["key"] == "seen") else { continue };
        let entry = journal.iter().find(|entry| entry["seq"] == difference["seq"]).unwrap();
        assert_eq!(entry["message"], seen["new"]["event"], "{}", entry["payload"]);
        kinds.insert(seen["new"]["kind"].as_str().unwrap().to_owned());
    }
    assert_eq!(kinds.len(), 16, "{kinds:?}");
}

const RULE: &str = r#"
on("mom", () => next({ Shift: "early" }));
on("mom", "TrayUnbind", ({ TrayBarcode }) => (TrayBarcode === "T1" ? answer("done") : refuse("held")));
on("http", ({ body }) => (body ? answer({ got: body }, { status: 201 }) : refuse("empty")));
on("frame", ({ text }) => (text === "1" ? answer("ACK") : refuse("not\tone")));
on("alc", ({ message }) => (message.name === "register" ? answer({ param: { n: 1 } }) : refuse("busy")));
on("secs", ({ name }) => (name === "S1F13" ? answer([{ B: 0 }, []]) : refuse("no")));
"#;

fn site() -> Site {
    let site = Site::new(
        r#"areas.line.rules = ["s"]
        links.mom = { kind = "mom", area = "line", listen = "127.0.0.1:0" }
        links.web = { kind = "http", area = "line", listen = "127.0.0.1:0" }
        links.cms = { kind = "hsms", area = "line", listen = "127.0.0.1:0" }
        links.cell = { kind = "alc-json", area = "line", listen = "127.0.0.1:0" }
        links.scale = { kind = "tcp", area = "line", listen = "127.0.0.1:0", framing.delimiter = "\r\n", refusal = "NAK {reason}" }"#,
    );
    site.write("rules/s.js", RULE);
    site
}

#[test]
fn a_reply_is_shown_as_the_peer_got_it() {
    let site = site();
    let gateway = site.start();
    let shown = |link: &str, count: usize| {
        wait_for(link, || {
            let entries = site.records(&["journal", "--link", link]).into_iter();
            let sent = Vec::from_iter(entries.filter_map(|entry| entry.get("sent").cloned()));
            (sent.len() == count).then_some(sent)
        })
    };

    // The link words its reply a moment after the event, and that may be in the next second.
    let timeless = |mut reply: Value| {
        assert!(reply["ResponseTime"].take().is_string());
        reply.as_object_mut().unwrap().remove("RequestTime");
        reply
    };
    let bodies = [
        r#"{"sessionid":" 7","EquipmentCode":"M1","TrayBarcode":"T1"}"#,
        r#"{"EquipmentCode":"M1","TrayBarcode":"T2"}"#,
        r#"{"SessionId":"8",!"#,
    ];
    let path = "/api/MachineIntegration/TrayUnbind";
    let got = bodies.map(|body| timeless(gateway.mom().send("POST", path, body.as_bytes()).json()));
    assert_eq!((&got[0]["Success"], &got[0]["Shift"]), (&json!(true), &json!("early")));
    assert_eq!(Vec::from_iter(shown("mom", 3).into_iter().map(timeless)), got);

    let got =
        ["x", ""].map(|body| Http::new(gateway.link("web")).send("POST", "/", body.as_bytes()));
    for (shown, got) in shown("web", 2).iter().zip(got) {
        assert_eq!((&shown["status"], &shown["body"]), (&json!(got.status), &json!(got.body)));
    }

    let mut scale = Line::connect(gateway.link("scale"));
    let got = ["1", "2"].map(|frame| scale.ask(frame));
    assert_eq!(shown("scale", 2), got);

    let mut module = Line::connect(gateway.link("cell"));
    let got = ["Register", "start"].map(|name| {
        let param = json!({ "moduletype": "CCD", "moduleid": "1" });
        let line =
            json!({ "msgType": "REQ", "msgName": name, "msgChannel": "c", "msgParam": param });
        module.ask(&line.to_string()).parse::<Value>().unwrap()
    });
    assert_eq!(shown("cell", 2), got);

    let mut host = Hsms::select(gateway.link("cms"));
    host.send("0000 810d 0000 00000002 0100");
    host.expect("0000 010e 0000 00000002 0102 210100 0100");
    host.send("0000 8101 0000 00000003");
    host.expect("0000 0100 0000 00000003");
    let sml = shown("cms", 2);
    assert!(sml[0].as_str().unwrap().starts_with("S1F14 <L <B 0x00> <L"), "{sml:?}");
    assert!(sml[1].as_str().unwrap().starts_with("S1F0"), "{sml:?}");
}

#[test]
fn a_replay_names_the_fields_of_the_wire() {
    let site = site();
    let gateway = site.start();
    gateway.mom().accepted("TrayUnbind", json!({ "TrayBarcode": "T1" }));
    site.write("next/s.js", RULE.replace("\"done\"", "\"finished\""));
    assert_has(
        site.run(&["replay", "next/s.js"]),
        r#"reply.MOMMessage: was "done", would be "finished""#,
    );
    let now = &site.records(&["replay", "next/s.js"])[0]["now"];
    assert_eq!(now["sent"]["reply"]["MOMMessage"], now["reply"]["mom"]["message"]);
}

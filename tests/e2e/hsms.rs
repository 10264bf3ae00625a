//! The link `hsms`, byte by byte. The probe rule echoes S64F1, refuses S64F3 and finds S64F5 illegal.

use std::net::TcpListener;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::hsms::{Hsms, ascii, bytes};
use crate::support::{Gateway, Site, accept, assert_has, wait_for};

fn site(keys: &str) -> Site {
    let site = Site::probe();
    let listen = if keys.contains("connect") { "" } else { "listen = '127.0.0.1:0'" };
    site.set(&format!(
        "rules.probe.send = ['cms']\n[links.cms]\nkind = 'hsms'\narea = 'line'\n{listen}\n{keys}"
    ));
    site
}

/// Has the probe send S6F11 W with one byte, under that byte as its tag.
fn report(gateway: &Gateway, byte: u8) {
    let body = json!([{ "b": [byte] }]);
    let step = json!({ "do": "secs", "link": "cms", "stream": 6, "function": 11, "wait": true, "body": body, "tag": byte.to_string() });
    gateway.probe(json!([step])).unwrap();
}

fn outcome(site: &Site, tag: &str) -> Value {
    wait_for("the outcome", || Some(site.get("outcomes", tag)).filter(|it| !it.is_null()))
}

#[test]
fn control_messages_get_their_responses_and_rejects() {
    let site = site("t7 = '80s'");
    let gateway = site.start();
    let mut peer = Hsms::connect(gateway.link("cms"));
    for (sent, expected) in [
        ("0000 c001 0000 00000001", "0000 0004 0007 00000001"), // data before Select
        ("ffff 0000 0003 00000002", "ffff 0001 0004 00000002"), // Deselect before Select
        ("ffff 0000 0005 00000003", "ffff 0000 0006 00000003"),
        ("ffff 0000 0001 00000004", "ffff 0000 0002 00000004"),
        ("ffff 0000 0001 00000005", "ffff 0001 0002 00000005"), // selected already
        ("ffff 0000 0008 00000006", "ffff 0801 0007 00000006"), // no such SType
        ("0000 c001 0500 00000007", "0000 0502 0007 00000007"), // no such PType
        ("ffff 0000 0006 00000008", "ffff 0603 0007 00000008"), // no such transaction
        ("ffff 0000 0003 00000009", "ffff 0000 0004 00000009"),
        ("0000 c001 0000 0000000a", "0000 0004 0007 0000000a"), // data after Deselect
    ] {
        peer.send(sent);
        peer.expect(expected);
    }
    peer.0.write(
        [Hsms::frame("ffff 0000 0001 0000000b"), Hsms::frame("0000 c001 0000 0000000c a50107")]
            .concat(),
    );
    peer.expect("ffff 0000 0002 0000000b");
    peer.expect("0000 4002 0000 0000000c a50107");
    peer.send("ffff 0801 0007 0000000d");
    peer.send("ffff 0000 0009 0000000e");
    assert_eq!(peer.0.rest(), b"");

    let entry = site.journal().into_iter().find(|entry| entry["event"] == "S64F1").unwrap();
    assert_eq!(entry["payload"]["secs"]["sml"], "S64F1 W <U1 7>.");
    assert_eq!(entry["reply"]["secs"], "<U1 7>");
}

#[test]
fn each_error_costs_one_message_and_equipment_names_it_in_stream_9() {
    let deep = format!("{}0100", "0101".repeat(32));
    let long = format!("21fd{}", "00".repeat(253));
    let errors = [
        ("0002 c001 0000 00000001", "", "01"),
        ("0001 8701 0000 00000002", "", "03"),
        ("0001 c009 0000 00000003", "", "05"),
        ("0001 c001 0000 00000004", "0102 a50107", "07"),
        ("0001 c001 0000 00000005", "23ffffff 00", "07"),
        ("0001 c001 0000 00000006", &deep, "07"),
        ("0001 c005 0000 00000007", "", "07"),
        ("0001 c001 0000 00000008", &long, "0b"),
    ];
    for role in ["equipment", "host"] {
        let site = site(&format!("device_id = 1\nmax_message = 264\nrole = '{role}'"));
        let gateway = site.start();
        let mut peer = Hsms::select(gateway.link("cms"));
        for (header, body, function) in errors {
            peer.send(&format!("{header} {body}"));
            let stream = bytes(header)[2] & 0x7f;
            match role {
                "host" => peer.expect(&format!("0001 {stream:02x}00 {}", &header[10..])),
                _ => peer.expect(&format!("0001 09{function} 0000 ???????? 210a {header}")),
            };
        }
        // An S9, a primary without W and a stray reply get nothing, and a refusal aborts.
        [
            "0002 0901 0000 00000009 ff",
            "0001 0907 0000 0000000a",
            "0001 4001 0000 0000000b",
            "0001 4002 0000 0000000c",
        ]
        .iter()
        .for_each(|message| peer.send(message));
        peer.send("8001 c003 0000 0000000d");
        peer.expect("0001 4000 0000 0000000d");
        let longest = format!("21fc{}", "00".repeat(252));
        peer.send(&format!("0001 c001 0000 0000000e {longest}"));
        peer.expect(&format!("0001 4002 0000 0000000e {longest}"));
    }
}

#[test]
fn a_huge_declared_length_is_refused_before_its_bytes_come() {
    let site = site("");
    let gateway = site.start();
    let mut peer = Hsms::select(gateway.link("cms"));
    let before = gateway.memory_kib();
    peer.0.write(bytes("ffffffff 0000 c001 0000 00000001"));
    peer.expect("0000 090b 0000 ???????? 210a 0000 c001 0000 00000001");
    (0..100).for_each(|_| peer.0.write(vec![0; 1 << 20]));
    assert!(gateway.memory_kib() < before + 30_000);
    drop(peer);

    let mut peer = Hsms::select(gateway.link("cms"));
    peer.0.write(bytes("00000009"));
    assert_eq!(peer.0.rest(), b"");
    gateway.wait_for_log("fewer than a header has");
}

#[test]
fn text_travels_in_the_links_encoding() {
    let site = site("encoding = 'gbk'");
    let gateway = site.start();
    let mut peer = Hsms::select(gateway.link("cms"));
    peer.send("0000 c001 0000 00000001 0102 4102b1c3 4101ff");
    peer.expect("0000 4002 0000 00000001 0102 4102b1c3 4101ff");
    assert_has(site.run(&["journal"]), "<L <A '泵'> <A 0xFF>>");
}

#[test]
fn a_second_connection_is_turned_away_without_harm_to_the_first() {
    let site = site("");
    let gateway = site.start();
    let _idle = Hsms::connect(gateway.link("cms"));
    let mut first = Hsms::select(gateway.link("cms"));
    let mut second = Hsms::connect(gateway.link("cms"));
    second.send("ffff 0000 0001 00000001");
    second.expect("ffff 0003 0002 00000001");
    assert_eq!(second.0.rest(), b"");
    let system = first.expect("ffff 0000 0005 ????????");
    first.send(&format!("ffff 0000 0006 {system}"));
    first.send("0000 c001 0000 00000002");
    first.expect("0000 4002 0000 00000002");
}

#[test]
fn t6_t7_and_t8_close_the_connection_and_start_anew_with_the_next() {
    let site = site("t6 = '1s'\nt7 = '1s'\nt8 = '1s'\nlinktest = '2s'");
    let gateway = site.start();
    let closes = |mut peer: Hsms, words| {
        assert_eq!(peer.0.rest(), b"");
        gateway.wait_for_log(words);
    };
    let began = Instant::now();
    closes(Hsms::connect(gateway.link("cms")), "did not select within T7");
    assert!(began.elapsed() >= Duration::from_secs(1));

    let mut peer = Hsms::select(gateway.link("cms"));
    peer.0.write(bytes("0000000a 0000"));
    closes(peer, "stopped inside a frame for T8");

    let mut peer = Hsms::select(gateway.link("cms"));
    let system = peer.expect("ffff 0000 0005 ????????");
    peer.send(&format!("ffff 0000 0006 {system}"));
    peer.expect("ffff 0000 0005 ????????");
    closes(peer, "did not answer Linktest within T6");
}

#[test]
fn the_active_side_selects_waits_t5_between_attempts_and_copes_with_a_crossed_select() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = site(&format!("connect = '{}'\nt5 = '1s'\nt6 = '2s'", server.local_addr().unwrap()));
    let gateway = site.start();
    let mut silent = Hsms(accept(&server));
    let first = silent.expect("ffff 0000 0001 ????????");
    assert_eq!(silent.0.rest(), b"");
    gateway.wait_for_log("did not answer Select within T6");

    let mut busy = Hsms(accept(&server));
    let system = busy.expect("ffff 0000 0001 ????????");
    assert_ne!(system, first);
    let refused = Instant::now();
    busy.send(&format!("ffff 0002 0002 {system}"));

    let mut peer = Hsms(accept(&server));
    assert!(refused.elapsed() >= Duration::from_secs(1));
    let system = peer.expect("ffff 0000 0001 ????????");
    peer.send("ffff 0000 0001 00000001");
    peer.expect("ffff 0000 0002 00000001");
    peer.send(&format!("ffff 0001 0002 {system}"));
    peer.linktest();
}

#[test]
fn t3_ends_the_transaction_with_s9f9_and_keeps_the_link() {
    let site = site("t3 = '500ms'\nestablish = false");
    let gateway = site.start();
    let mut peer = Hsms::select(gateway.link("cms"));
    report(&gateway, 1);
    let system = peer.expect("0000 860b 0000 ???????? 210101");
    peer.expect(&format!("0000 0909 0000 ???????? 210a 0000 860b 0000 {system}"));
    let test = peer.expect("ffff 0000 0005 ????????");
    peer.send(&format!("ffff 0000 0006 {test}"));
    assert_has(outcome(&site, "1"), "no reply within T3");
    peer.linktest();
}

#[test]
fn only_an_even_function_an_s9_or_a_reject_closes_a_transaction() {
    let site = site("establish = false");
    let gateway = site.start();
    let mut peer = Hsms::select(gateway.link("cms"));
    (1..=4).for_each(|byte| report(&gateway, byte));
    let system = peer.expect("0000 860b 0000 ???????? 210101");
    peer.send(&format!("0000 c001 0000 {system}"));
    peer.expect(&format!("0000 4002 0000 {system}"));
    peer.send(&format!("0000 060c 0000 {system} 210100"));
    assert_eq!(
        outcome(&site, "1")["reply"],
        json!({ "stream": 6, "function": 12, "body": [{ "b": [0] }] })
    );
    for (byte, end, words) in [
        (2, "0000 0600 0000 SYSTEM", "aborted it with S6F0"),
        (3, "0000 0905 0000 00000001 210a 0000 860b 0000 SYSTEM", "answered S9F5"),
        (4, "0000 0002 0007 SYSTEM", "Reject with reason 2"),
    ] {
        let system = peer.expect(&format!("0000 860b 0000 ???????? 21010{byte}"));
        peer.send(&end.replace("SYSTEM", &system));
        assert_has(outcome(&site, &byte.to_string()), words);
    }
}

#[test]
fn reports_wait_until_the_peer_communicates_and_one_that_a_vanished_peer_took_is_repeated() {
    let site = site("t3 = '2s'\nt6 = '1s'");
    let gateway = site.start();
    (1..=2).for_each(|byte| report(&gateway, byte));
    let mut vanishing = Hsms::select(gateway.link("cms"));
    assert!(vanishing.0.is_silent(Duration::from_millis(300)));
    gateway
        .probe(json!([{ "do": "secs", "link": "cms", "stream": 1, "function": 13, "wait": true }]))
        .unwrap();
    let system = vanishing.expect("0000 810d 0000 ????????");
    vanishing.send(&format!("0000 010e 0000 {system} 0102 210100 0100"));
    vanishing.expect("0000 860b 0000 ???????? 210101");
    gateway.wait_for_log("did not answer Linktest");

    let mut peer = Hsms::select(gateway.link("cms"));
    peer.send("0000 c001 0000 00000001");
    let mut seen = Vec::new();
    while seen.len() < 2 {
        let frame = peer.next();
        if frame.head == "0000860b0000" {
            peer.send(&format!("0000 060c 0000 {} 210100", frame.system));
            seen.push(frame.body);
        }
    }
    assert_eq!(seen, ["210101", "210102"]);
}

#[test]
fn a_deferred_primary_holds_up_no_other_and_a_stop_separates() {
    let site = site("");
    let gateway = site.start();
    let mut peer = Hsms::select(gateway.link("cms"));
    let steps = json!({ "steps": [{ "do": "defer", "token": "w", "within_ms": 80_000 }] });
    peer.send(&format!("0000 c007 0000 00000001 {}", ascii(&steps.to_string())));
    peer.send("0000 c001 0000 00000002");
    peer.expect("0000 4002 0000 00000002");
    gateway.probe(json!([{ "do": "reject", "token": "w", "reason": "no" }])).unwrap();
    peer.expect("0000 4000 0000 00000001");
    gateway.stop();
    peer.expect("ffff 0000 0009 ????????");
}

#[test]
fn replies_keep_the_order_of_their_primaries() {
    let site = site("");
    let gateway = site.start();
    let mut peer = Hsms::select(gateway.link("cms"));
    peer.0.write(Vec::from_iter(
        (0..3000).flat_map(|system| Hsms::frame(&format!("0000 c001 0000 {system:08x}"))),
    ));
    (0..3000).for_each(|system| drop(peer.expect(&format!("0000 4002 0000 {system:08x}"))));
}

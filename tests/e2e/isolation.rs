//! Nothing outside an area holds it up: no log, peer, large message, full disk or other area.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal;
use nix::sys::stat::Mode;
use serde_json::{Value, json};

use crate::support::{Gateway, Http, Line, Site, assert_has, wait_for, wait_until};
use crate::upkeep::fragile;

/// The probe, with the link `wire` on which it may send.
fn wired() -> Site {
    let site = Site::probe();
    site.set(
        r#"rules.probe.send = ["wire"]
        links.wire = { kind = "tcp", area = "line", listen = "127.0.0.1:0", framing.delimiter = "\r\n" }"#,
    );
    site
}

fn frame(steps: Value) -> String {
    format!("{}\r\n", json!({ "steps": steps }))
}

#[test]
fn a_log_that_nobody_reads_drops_lines_and_says_how_many() {
    let site = Site::probe();
    let (reader, writer) = std::io::pipe().unwrap();
    let gateway = Gateway::spawn_with(&site, site.command(&["run"]), Some(Stdio::from(writer)));
    let lines = Value::from(vec![json!({ "do": "log", "message": "x".repeat(1_900) }); 100]);
    for _ in 0..15 {
        gateway.probe(lines.clone()).unwrap();
    }
    let metrics = gateway.api().send("GET", "/metrics", b"").body;
    let dropped =
        metrics.lines().find_map(|it| it.strip_prefix("linegate_log_dropped_lines_total "));
    let dropped: usize = dropped.unwrap().parse().unwrap();
    assert!(dropped > 0);

    let (mut kept, mut told) = (0, 0);
    for line in BufReader::new(reader).lines().map(Result::unwrap) {
        kept += usize::from(line.ends_with("xxx"));
        if let Some((start, _)) = line.split_once(" lines of the log were dropped") {
            told += start.rsplit(' ').next().unwrap().parse::<usize>().unwrap();
        }
        if told == dropped {
            break;
        }
    }
    assert_eq!(kept + dropped, 1_500);
}

#[test]
fn a_gateway_stops_though_nobody_reads_its_log() {
    let site = Site::probe();
    let (_reader, writer) = std::io::pipe().unwrap();
    let gateway = Gateway::spawn_with(&site, site.command(&["run"]), Some(Stdio::from(writer)));
    gateway.probe(vec![json!({ "do": "log", "message": "x".repeat(1_900) }); 100].into()).unwrap();
    gateway.stop();
}

#[test]
fn a_machines_text_stays_on_its_line_and_json_has_the_area_and_the_link() {
    let site = wired();
    let steps = json!([{ "do": "log", "message": "jam\r\nERROR made up\u{1b}[2J\u{2028}" }]);
    let gateway = site.start();
    gateway.probe(steps.clone()).unwrap();
    gateway.wait_for_log(r"line: probe: jam\r\nERROR made up\u{1b}[2J\u{2028}");
    gateway.stop();

    let gateway = Gateway::start(&site, &["run", "--log-json"]);
    gateway.probe(steps).unwrap();
    let _scale = Line::connect(gateway.link("wire"));
    let record = |text: &str| {
        let line =
            wait_for(text, || gateway.log().lines().find(|it| it.contains(text)).map(String::from));
        let record: Value = line.parse().unwrap();
        json!([record["level"], record["area"], record["link"]])
    };
    assert_eq!(record("jam"), json!(["INFO", "line", null]));
    assert_eq!(record("is connected"), json!(["INFO", "line", "wire"]));
}

#[test]
fn a_neighbour_and_a_person_do_not_wait_behind_all_that_a_looping_peer_has_queued() {
    let site = wired();
    let gateway = fragile(site.set("rules.probe.fuel = 5_000_000"));
    let [mut looper, mut neighbour] = [(); 2].map(|()| Line::connect(gateway.link("wire")));
    for peer in [&mut looper, &mut neighbour] {
        peer.write("hello\r\n");
        assert_eq!(peer.line(), "hello");
    }
    // While the area waits for its disk, the queue fills in a known order.
    site.write("stalled", "");
    looper.write(frame(json!([{ "do": "add", "table": "t", "key": "n" }])));
    wait_until("the stall", || site.path("waiting").exists());
    let wait_for_queue = |depth: usize| {
        let line = format!("linegate_queue_depth{{area=\"line\"}} {depth}\n");
        wait_until(&line, || gateway.api().send("GET", "/metrics", b"").body.contains(&line));
    };
    looper.write(frame(json!([{ "do": "loop" }])).repeat(60));
    wait_for_queue(60);
    neighbour.write("neighbour\r\n");
    wait_for_queue(61);
    std::thread::scope(|scope| {
        let person = scope.spawn(|| gateway.probe(json!([])));
        wait_for_queue(62);
        std::fs::remove_file(site.path("stalled")).unwrap();
        person.join().unwrap().unwrap();
    });
    assert_eq!(neighbour.line(), "neighbour");

    let journal = site.journal();
    let loops_before = |text: &str| {
        let before = journal.iter().take_while(|entry| entry["summary"] != text);
        before.filter(|entry| entry["verdict"] == "refuse").count()
    };
    assert_eq!((loops_before("neighbour"), loops_before(r#"{"steps":[]}"#)), (1, 0));
}

#[test]
fn an_area_that_is_stuck_in_a_rule_or_in_loading_one_holds_up_no_deploy_to_another() {
    let site = Site::probe();
    for rule in ["looping", "loading"] {
        site.add_probe(rule);
        site.set(&format!("areas.{rule}.rules = ['{rule}']"));
    }
    let gateway = site.set("rules.looping.fuel = 9_000_000_000_000_000").start();
    let mut stuck = gateway.api();
    stuck.stream.get_mut().set_read_timeout(Some(Duration::from_millis(300))).unwrap();
    let path = "/api/v1/areas/looping/messages?topic=probe";
    assert!(stuck.try_send("POST", path, br#"{"steps":[{"do":"loop"}]}"#).is_err());
    // Reading a pipe lasts as long as the test likes, as compiling a large rule might.
    nix::unistd::mkfifo(&site.path("pipe"), Mode::S_IRWXU).unwrap();
    std::fs::hard_link(site.path("pipe"), site.path("rules/next")).unwrap();
    std::fs::rename(site.path("rules/next"), site.path("rules/loading.wasm")).unwrap();
    let _once_it_reads = std::fs::File::options().write(true).open(site.path("pipe")).unwrap();

    site.write("probe.js", r#"on("message", "probe", () => answer({ results: "deployed" }));"#);
    site.run(&["deploy", "probe.js"]);
    assert_eq!(gateway.probe(json!([])), Ok(json!("deployed")));
    site.write("rules/probe.js", r#"on("message", "probe", () => answer({ results: "saved" }));"#);
    wait_until("the saved file", || gateway.probe(json!([])) == Ok(json!("saved")));
}

#[test]
fn large_bodies_wait_for_room_and_small_ones_pass_them() {
    let site = Site::probe();
    let gateway = site.start();
    let head = |headers: &str| {
        let mut client = gateway.mom();
        let start = "POST /api/MachineIntegration/Probe HTTP/1.1\r\nExpect: 100-continue";
        let head = format!("{start}\r\n{}{headers}\r\n\r\n", client.headers());
        client.stream.get_mut().write_all(head.as_bytes()).unwrap();
        client
    };
    // A client is told to go on when its body is read.
    let is_read = |client: &mut Http, within| {
        client.stream.get_mut().set_read_timeout(Some(within)).unwrap();
        client.reply().is_ok_and(|reply| reply.status == 100)
    };
    let large = "Content-Length: 4194304";
    let mut reading = [(); 4].map(|()| head(large));
    assert!(reading.iter_mut().all(|client| is_read(client, Duration::from_secs(20))));
    let mut fifth = head(large);
    gateway.mom().accepted("Probe", json!({}));
    assert!(!is_read(&mut fifth, Duration::from_millis(300)));

    let body = json!({ "SessionId": "s1", "EquipmentCode": "E1" }).to_string();
    let mut chunked = head("Transfer-Encoding: chunked");
    assert!(is_read(&mut chunked, Duration::from_secs(20)));
    write!(chunked.stream.get_mut(), "{:x}\r\n{body}\r\n0\r\n\r\n", body.len()).unwrap();
    assert_eq!(chunked.reply().unwrap().json()["SessionId"], "s1");

    drop(reading);
    assert!(is_read(&mut fifth, Duration::from_secs(20)));
}

#[test]
fn an_effect_goes_once_though_the_disk_fills_before_its_outcome_is_recorded() {
    let site = wired();
    let gateway = fragile(&site);
    let send = |text: &str| json!([{ "do": "send", "link": "wire", "text": text, "tag": text }]);
    gateway.probe(send("label 1")).unwrap();
    site.write("full", "");
    let mut printer = Line::connect(gateway.link("wire"));
    wait_until("the failure", || gateway.api().send("GET", "/healthz", b"").status == 503);
    for _ in 0..20 {
        gateway.probe(send("refused")).unwrap_err();
    }
    std::fs::remove_file(site.path("full")).unwrap();
    gateway.probe(send("label 2")).unwrap();
    assert_eq!([printer.line(), printer.line()], ["label 1", "label 2"]);
    wait_until("the outcome", || site.get("outcomes", "label 1") == "sent");
}

#[test]
fn a_synced_link_has_every_acknowledged_frame_in_the_journal_after_a_kill() {
    let site = wired();
    let gateway = site.set("links.wire.journal = 'synced'").start();
    let mut scale = Line::connect(gateway.link("wire"));
    for weight in 0..20 {
        scale.write(format!("{weight}\r\n"));
        assert_eq!(scale.line(), weight.to_string());
    }
    gateway.signal(Signal::SIGKILL);
    drop(gateway);
    assert_eq!(site.journal().iter().filter(|entry| entry["event"] == "frame").count(), 20);
}

#[test]
fn a_panic_on_an_areas_thread_ends_the_gateway_with_an_error() {
    let site = Site::probe();
    let mut gateway = fragile(&site);
    // The library that reads the clock panics after the year 9999.
    site.write("skew", "900000000000");
    assert_eq!(gateway.wait().code(), Some(1));
    assert_has(gateway.log(), "line: panicked at");
    assert_has(gateway.log(), "has failed through a bug in linegate");
}

//! `sim mom`, and the demo's battery story.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener};

use serde_json::{Value, json};

use crate::support::{Gateway, Site, assert_has, wait_until};

const MIXED: &str =
    "mixed tray refused: tray SIM-TRAY holds BindCode P0001; cell DEMO0025 has P0002";

fn sim(site: &Site, mom: SocketAddr, args: &[&str]) -> Result<String, String> {
    site.try_run(&[&["sim", "mom", "--url", &format!("http://{mom}")], args].concat())
}

#[test]
fn the_demo_tells_its_story_again_after_a_kill_and_outlasts_a_changed_chain() {
    let site = Site::example(&["battery"]);
    let demo = || Gateway::start(&site, &["demo", "--verbose", "--site", "."]);
    demo().wait_for_log("tray DEMO-TRAY is ageing");

    let gateway = demo();
    for line in [
        "battery    TrayCellsBind  bound 6 cells of BindCode P0001 to tray DEMO-TRAY",
        "mixed tray refused: tray DEMO-TRAY holds BindCode P0001; cell DEMO0045 has P0002",
        "early exit refused: tray DEMO-TRAY has aged",
        "released tray DEMO-TRAY with 6 cells",
    ] {
        gateway.wait_for_log(line);
    }
    assert!(!gateway.log().contains("ended early"));

    site.set("areas.battery.rules = ['aging-duration', 'mom-core']");
    gateway.wait_for_log("this round ended early: the MOM let cell DEMO0045");
    let refusals = || gateway.log().matches("mixed tray refused").count();
    let before = refusals();
    site.set("areas.battery.rules = ['bindcode-mixing', 'aging-duration', 'mom-core']");
    wait_until("the story to go on", || refusals() > before);
    gateway.stop();
}

#[test]
fn the_simulator_passes_strict_mode_and_leaves_its_tray_empty() {
    let site = Site::example(&["battery"]);
    site.set("links.mom.strict = true\nrules.aging-duration.settings.min = '2s'");
    let gateway = site.start();
    let told = sim(&site, gateway.link("mom"), &["--rounds", "2"]).unwrap();
    for line in [MIXED, "released tray SIM-TRAY with 6 cells"] {
        assert_eq!(told.matches(line).count(), 2, "{told}");
    }
    assert_eq!(site.get("results", "DEMO0006/P06MQ02")["SlotNo"], 6);
    assert_eq!(site.get("trays", "SIM-TRAY")["Cells"], json!([]));
}

#[test]
fn the_simulator_does_not_wait_a_day_and_says_why_it_cannot_play() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let play = |args| sim(&site, gateway.link("mom"), args);
    let told = play(&[]).unwrap();
    assert_has(&told, "early exit refused");
    assert_has(&told, "not waiting for tray SIM-TRAY");
    assert_has(play(&["--password", "guess"]).unwrap_err(), "EqptRun was refused: wrong Password");
    assert_has(play(&["--cells", "DEMO0022,NOBODY"]).unwrap_err(), "name some in --cells");
    assert_has(sim(&site, gateway.admin(), &[]).unwrap_err(), "/api/MachineIntegration/");
}

#[test]
fn the_simulator_fails_a_mom_that_lets_a_mistake_through() {
    for (guard, words) in [
        ("aging-duration", "let cell DEMO0025 of BindCode P0002 onto tray SIM-TRAY"),
        ("bindcode-mixing", "let tray SIM-TRAY leave ageing at once"),
    ] {
        let site = Site::example(&["battery"]);
        site.set(&format!("areas.battery.rules = ['{guard}', 'mom-core']"));
        let gateway = site.start();
        assert_has(sim(&site, gateway.link("mom"), &[]).unwrap_err(), words);
        assert_eq!(site.get("trays", "SIM-TRAY")["Cells"], json!([]));
    }
}

/// A MOM with the specification's calls alone, which writes flags as text, as one sample does.
fn plain_mom() -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let mut outputs = 0;
    let mut answer = move |call: &str, request: Value| match call {
        "TrayCellsBind" => ("404 Not Found", json!("no such page")),
        "CellState" => {
            let cell = |serial, code| json!({ "SerialNo": serial, "SerialNoStatus": "1", "BindCode": code });
            ("200 OK", json!({ "Success": "True", "SerialNos": [cell("A", "X"), cell("B", "Y")] }))
        }
        "AgingInput" if request["SerialNos"][1]["SerialNo"] == "B" => {
            ("200 OK", json!({ "Success": "False", "MOMMessage": "混批" }))
        }
        "AgingOutput" => {
            outputs += 1;
            (
                "200 OK",
                json!({ "ResultFlag": true, "Success": outputs > 1, "MOMMessage": "未到时间" }),
            )
        }
        _ => ("200 OK", json!({ "Success": "True" })),
    };
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let mut stream = BufReader::new(stream.unwrap());
            let lines = stream.by_ref().lines().map(Result::unwrap);
            let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let length = head.iter().find_map(|line| line.strip_prefix("content-length: "));
            let body = stream.by_ref().take(length.unwrap().parse().unwrap());
            let call = head[0].split(['/', ' ']).nth(4).unwrap();
            let (status, reply) = answer(call, serde_json::from_reader(body).unwrap());
            write!(stream.get_mut(), "HTTP/1.1 {status}\r\nConnection: close\r\n\r\n{reply}")
                .unwrap();
        }
    });
    address
}

#[test]
fn the_simulator_plays_a_mom_without_linegates_additions() {
    let told = sim(&Site::new(""), plain_mom(), &["--cells", "A,B"]).unwrap();
    for line in [
        "mixed tray refused: 混批",
        "early exit refused: 未到时间",
        "released tray SIM-TRAY with 1 cell",
    ] {
        assert_has(&told, line);
    }
}

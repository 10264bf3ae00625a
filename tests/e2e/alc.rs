//! The example's test cell, with binary and JSON modules.

mod peers;
mod wire;

use serde_json::{Value, json};

use crate::support::{Gateway, Line, Site, assert_has, wait_for, wait_until};
use peers::*;

fn site() -> Site {
    let site = Site::example(&["test-cell"]);
    site.set(r#"rules.alc-router.settings = { command_timeout = "80s", request_timeout = "80s" }"#);
    site
}

fn status(gateway: &Gateway) -> Value {
    gateway.send("test-cell", "status", json!({})).unwrap()
}

/// Has the PLC ask for a command, which both modules accept.
fn command(plc: &mut Line, camera: &mut Line, number: u8, name: &str) {
    plc.write(request(5, number.into(), 0.0, ""));
    obey(plc, number);
    take(camera, name, 0);
    assert_eq!(answer(plc), (5, 0, String::new()));
}

#[test]
fn a_plc_in_either_byte_order_and_a_camera_run_the_cell_and_ask_each_other() {
    let site = site();
    let gateway = site.start();
    for big_endian in [false, true] {
        // The words below are big-endian. 3f800000 is 1.0, 3fc00000 is 1.5 and c0200000 is -2.5.
        let frame = |head: &str, text: &str| {
            let mut frame = frame(head, "", text);
            frame[..32].chunks_mut(4).filter(|_| !big_endian).for_each(<[u8]>::reverse);
            frame
        };
        let mut plc = Line::connect(gateway.link("alc-binary"));
        plc.write(frame("00000001 00000000 00000001 3f800000", "PLC"));
        assert_eq!(plc.read(72), frame("00000001 00000001 00000001", ""));
        let mut camera = json_module(&gateway, "CCD", "L1S1");

        for (name, number, state) in [
            ("init", 2, "Ready"),
            ("start", 3, "Running"),
            ("pause", 6, "Paused"),
            ("resume", 7, "Running"),
            ("stop", 4, "Stopped"),
        ] {
            std::thread::scope(|scope| {
                let operator = scope.spawn(|| site.records(&["send", name]));
                let asked = plc.read(72);
                assert_eq!(asked[4..], frame(&format!("00000000 00000000 {number:08x}"), "")[4..]);
                plc.write(
                    [&asked[..4], &frame(&format!("00000000 00000001 {number:08x}"), "")[4..]]
                        .concat(),
                );
                take(&mut camera, name, 0);
                assert_eq!(operator.join().unwrap(), [json!({ "State": state, "Failed": [] })]);
            });

            plc.write(frame("00000107 00000000 0000003c 3fc00000", "SN7"));
            let asked = next(&mut camera);
            let param = json!({ "param1": 1.5, "param2": 0, "param3": 0, "param4": 0, "param5": 0, "msg": "SN7" });
            assert_eq!((&asked["msgName"], &asked["msgParam"]), (&json!("capture"), &param));
            respond(&mut camera, &asked, json!({ "Param2": -2.5, "msg": "OK" }), 0);
            assert_eq!(plc.read(72), frame("00000107 00000001 0000003c 00000000 c0200000", "OK"));
        }

        camera.write("{\"msgType\":\"req\",\"msgName\":\"Move\",\"msgChannel\":\"a7\",\"msgParam\":{\"param1\":1.5}}\n");
        let asked = plc.read(72);
        assert_eq!(asked[4..], frame("00000000 00000000 0000003d 3fc00000", "")[4..]);
        plc.write(
            [&asked[..4], &frame("00000000 00000001 0000003d c0200000", "done")[4..]].concat(),
        );
        let param = json!({ "param1": -2.5, "param2": 0, "param3": 0, "param4": 0, "param5": 0, "msg": "done" });
        assert_eq!(
            next(&mut camera),
            json!({ "msgType": "RSP", "msgName": "Move", "msgChannel": "a7", "msgParam": param, "msgResult": 0, "errMsg": null })
        );
    }
}

#[test]
fn fifty_modules_with_twenty_channels_each_get_their_own_answers_through_a_swap() {
    let site = site();
    site.run(&["state", "put", "routes", "CCD/move", r#"{"To":"PLC","Command":61}"#]);
    let gateway = site.start();
    let mut pairs = Vec::from_iter(
        (1..=25).map(|id| (id, plc(&gateway, id), json_module(&gateway, "CCD", &id.to_string()))),
    );
    for (id, plc, camera) in &mut pairs {
        for channel in 0..20 {
            let text = format!("{id}-{channel}");
            plc.write(request(channel, 60, 0.0, &text));
            camera.write(format!("{}\r\n", json!({ "msgType": "REQ", "msgName": "move", "msgChannel": channel, "msgParam": text })));
        }
    }
    let held = Vec::from_iter(
        pairs
            .iter_mut()
            .map(|(_, plc, camera)| Vec::from_iter((0..20).map(|_| (plc.read(72), next(camera))))),
    );

    // A custom section makes it another version.
    let starts = || site.journal().iter().filter(|entry| entry["event"] == "start").count();
    let (before, rule) = (starts(), std::fs::read(site.path("rules/alc-router.wasm")).unwrap());
    site.write("rules/alc-router.wasm", [&rule[..], b"\0\x02\x01x"].concat());
    wait_until("the swap", || starts() > before);

    for ((_, plc, camera), held) in pairs.iter_mut().zip(held) {
        for (mut frame, asked) in held.into_iter().rev() {
            frame[4] = 1;
            plc.write(frame);
            respond(camera, &asked, asked["msgParam"].clone(), 0);
        }
    }
    for (id, plc, camera) in &mut pairs {
        let expected =
            Vec::from_iter((0..20).map(|channel| (channel, 0, format!("{id}-{channel}"))));
        let mut binary = Vec::from_iter((0..20).map(|_| answer(plc)));
        let mut json = Vec::from_iter((0..20).map(|_| {
            let line = next(camera);
            let fields = json!([line["msgChannel"], line["msgResult"], line["msgParam"]["msg"]]);
            serde_json::from_value::<(i32, i64, String)>(fields).unwrap()
        }));
        binary.sort();
        json.sort();
        assert_eq!((binary, json), (expected.clone(), expected));
    }
}

#[test]
fn a_slow_or_dead_module_delays_only_its_own_requests() {
    let site = site();
    site.run(&["state", "put", "routes", "PLC/70", r#"{"To":"CCD/2","Timeout":"2s"}"#]);
    let gateway = site.start();
    let (mut first, mut second) = (plc(&gateway, 1), plc(&gateway, 2));
    let (mut good, mut slow) =
        (json_module(&gateway, "CCD", "1"), json_module(&gateway, "CCD", "2"));

    second.write(request(1, 60, 0.0, ""));
    next(&mut slow);
    first.write(request(1, 60, 0.0, ""));
    take(&mut good, "capture", 0);
    assert_eq!(answer(&mut first).1, 0);

    second.write(request(2, 70, 0.0, ""));
    let (channel, error, text) = answer(&mut second);
    assert_eq!((channel, error), (2, 9_000_000_008));
    assert_has(text, "CCD/2 did not answer");

    drop(slow);
    assert_eq!(answer(&mut second), (1, 9_000_000_008, "CCD/2 went away".into()));
    wait_until("the loss", || status(&gateway)["Modules"] == json!(["CCD/1", "PLC/1", "PLC/2"]));
    second.write(request(3, 70, 0.0, ""));
    assert_eq!(answer(&mut second), (3, 9_000_000_007, "no CCD/2 is connected".into()));
}

#[test]
fn error_codes_are_decoded_in_the_journal_and_in_alarms() {
    let site = site();
    let gateway = site.start();
    let (mut plc, mut camera) = (plc(&gateway, 1), json_module(&gateway, "CCD", "L1S1"));
    plc.write(request(1, 2, 0.0, ""));
    obey(&mut plc, 2);
    take(&mut camera, "init", 3_020_000_017);
    assert_eq!(answer(&mut plc), (1, 3_020_000_017, "CCD/L1S1 refused".into()));
    assert!(
        site.alarm("init: CCD/L1S1 refused with 3020000017 (Vision, Conveyor, error 17)").is_some()
    );

    camera.write("{\"msgType\":\"REQ\",\"msgName\":\"move\",\"msgChannel\":2}\r\n");
    let asked = plc.read(72);
    // 1010101001 is 3c34eb09.
    plc.write(frame(&format!("{} 01000000 3d000000", hex::encode(&asked[..4])), "09eb343c", "jam"));
    let line = next(&mut camera);
    assert_eq!((&line["msgResult"], &line["errMsg"]), (&json!(1_010_101_001), &json!("jam")));
    let decoded = "1010101001 (PLC, Load, SingleAxis, Axis1, error 1): jam";
    assert!(site.alarm(decoded).is_some());
    assert_has(site.run(&["journal", "--about", "PLC/1", "--json"]), decoded);
    assert_has(site.run(&["journal"]), decoded);
}

#[test]
fn a_module_that_registers_again_or_is_lost_pauses_the_cell() {
    let site = site();
    let gateway = site.start();
    let (mut first, mut camera) = (plc(&gateway, 1), json_module(&gateway, "CCD", "L1S1"));
    command(&mut first, &mut camera, 2, "init");
    command(&mut first, &mut camera, 3, "start");

    let mut second = plc(&gateway, 1);
    assert!(first.rest().is_empty(), "the Pause is for the new connection");
    obey(&mut second, 6);
    take(&mut camera, "pause", 0);
    gateway.wait_for_log("pause is done, and the cell is Paused");
    assert!(site.alarm("PLC/1 was lost").is_some());
    command(&mut second, &mut camera, 7, "resume");

    drop(camera);
    obey(&mut second, 6);
    wait_for("the alarm", || site.alarm("CCD/L1S1 was lost"));
    let _third = json_module(&gateway, "plc", "1");
    assert!(second.rest().is_empty());
    assert_eq!(status(&gateway)["Modules"], json!(["PLC/1"]));
}

#[test]
fn a_kill_in_mid_command_does_not_wedge_the_cell() {
    let site = site();
    let gateway = site.start();
    let mut old = plc(&gateway, 1);
    old.write(request(1, 2, 0.0, ""));
    old.read(72);
    drop(gateway);

    let gateway = site.start();
    assert_eq!(status(&gateway)["Modules"], json!([]));
    command(&mut plc(&gateway, 1), &mut json_module(&gateway, "CCD", "1"), 2, "init");
}

#[test]
fn the_simulator_plays_both_modules() {
    let site = site();
    let gateway = site.start();
    let (binary, json) =
        (gateway.link("alc-binary").to_string(), gateway.link("alc-json").to_string());
    let habits = "indents,text-params,fixed-channel,faults,restarts,refuses-start";
    for more in [&[][..], &["--habits", habits], &["--big-endian", "--rounds", "2"]] {
        let told =
            site.run(&[&["sim", "alc", "--binary", &binary, "--json", &json], more].concat());
        assert_has(&told, "command 60 found PART-1 OK at [0.25, -0.5]");
        assert_eq!(site.alarm("1010101001").is_some(), more.contains(&habits));
        assert_has(&told, "resume         every module has answered");
    }
    assert!(site.alarm("3010000001 (Vision, Load, error 1): too dark").is_some());
}

#[test]
fn the_demo_tells_the_test_cells_story_again_after_a_kill() {
    let site = site();
    let demo = || Gateway::start(&site, &["demo", "--verbose", "--site", "."]);
    demo().wait_for_log("test-cell  start ");
    let gateway = demo();
    gateway.wait_for_log("test-cell  resume ");
    assert_has(gateway.log(), "an unlit part gave error 3010000001: too dark");
}

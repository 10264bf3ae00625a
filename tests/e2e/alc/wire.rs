//! What the links take and turn down.

use std::time::Duration;

use super::*;

fn error(module: &mut Line, line: &str) -> (i64, String) {
    let answer: Value = module.ask(line).parse().unwrap();
    (answer["msgResult"].as_i64().unwrap(), answer["errMsg"].as_str().unwrap().into())
}

#[test]
fn a_bad_line_costs_that_line_only() {
    let site = site();
    site.set("links.alc-json.max_line = 200");
    let gateway = site.start();
    let mut module = Line::connect(gateway.link("alc-json"));
    let padded =
        |length| format!("{:<length$}", r#"{"msgType":"REQ","msgName":"x","msgChannel":3}"#);
    assert_eq!(
        error(&mut module, &padded(0)),
        (9_000_000_002, "not registered: register first".into())
    );
    assert_eq!(
        error(&mut module, &register("CCD", "")),
        (9_000_000_003, "register needs a module id".into())
    );
    for byte in format!("\u{feff}\r\n\n{}\n", register("相机", "1")).bytes() {
        module.write([byte]);
    }
    assert_eq!(next(&mut module)["msgResult"], 0);

    assert_has(error(&mut module, "{oops").1, "the line is not JSON");
    for length in [201, 60_000] {
        assert_eq!(
            error(&mut module, &padded(length)),
            (9_000_000_003, "the line is longer than 200 bytes (max_line)".into())
        );
    }
    assert_eq!(error(&mut module, &padded(200)), (9_000_000_006, "no route for 相机/x".into()));
}

#[test]
fn a_frame_before_register_gets_an_error_in_its_own_byte_order() {
    let site = site();
    let gateway = site.start();
    let mut plc = Line::connect(gateway.link("alc-binary"));
    plc.write([frame("00000009 00000000 0000003c", "", ""), request(2, 1, 1.0, "PLC")].concat());
    // 9000000002 is 218711a02.
    assert_eq!(
        plc.read(72),
        frame("00000009 00000001 0000003c", "0000000218711a02", "not registered: register first")
    );
    assert_eq!(answer(&mut plc), (2, 0, String::new()));
}

#[test]
fn text_may_fill_msg_and_no_more() {
    let site = site();
    let gateway = site.start();
    let (mut plc, mut camera) = (plc(&gateway, 1), json_module(&gateway, "CCD", "1"));
    let fits = "相".repeat(10) + "ab";
    for (text, expected) in [
        (fits.clone(), (1, 0, fits)),
        ("相".repeat(11), (1, 9_000_000_004, "text too long: 33 > 32 bytes".into())),
    ] {
        plc.write(request(1, 60, 0.0, ""));
        let asked = next(&mut camera);
        respond(&mut camera, &asked, json!({ "msg": text }), 0);
        assert_eq!(answer(&mut plc), expected);
    }
    let long =
        json!({ "msgType": "REQ", "msgName": "move", "msgChannel": 1, "msgParam": "a".repeat(33) });
    assert_has(error(&mut camera, &long.to_string()).1, "text too long: 33 > 32 bytes");
}

#[test]
fn settings_fix_the_form_of_a_frame() {
    let site = site();
    site.set(r#"links.alc-binary = { msg_length = 4, byte_order = "big", encoding = "gbk" }"#);
    let gateway = site.start();
    let mut plc = Line::connect(gateway.link("alc-binary"));
    plc.write(
        [&frame("00000001 00000000 00000001 3f800000", "", "")[..40], b"\xcf\xe0\xbb\xfa"].concat(),
    );
    assert_eq!(plc.read(44), frame("00000001 00000001 00000001", "", "")[..44]);
    assert_eq!(status(&gateway)["Modules"], json!(["相机/1"]));
    gateway.stop();

    site.set("links.alc-json.msg_length = 4");
    assert_has(site.fail(&["check"]), "has no such key");
}

#[test]
fn a_connection_that_does_not_register_is_cut_off() {
    let site = site();
    site.set(r#"links.alc-binary.timeout = "200ms""#);
    let gateway = site.start();
    assert!(Line::connect(gateway.link("alc-binary")).rest().is_empty());
    gateway.wait_for_log("it did not register within 200ms");
}

#[test]
fn a_request_beyond_1024_open_channels_waits_for_one_to_close() {
    let site = site();
    let gateway = site.start();
    let (mut first, mut second, mut camera) =
        (plc(&gateway, 1), plc(&gateway, 2), json_module(&gateway, "CCD", "1"));
    first.write(Vec::from_iter((0..1024).flat_map(|channel| request(channel, 60, 0.0, ""))));
    let held = Vec::from_iter((0..1024).map(|_| next(&mut camera)));

    // The first would be answered at once if it were read, and the second has no channel to go on.
    first.write(request(5000, 99, 0.0, ""));
    second.write(request(1, 60, 0.0, "last"));
    assert!(
        first.is_silent(Duration::from_millis(500)) && camera.is_silent(Duration::from_millis(500))
    );
    respond(&mut camera, &held[7], Value::Null, 0);
    assert_eq!((answer(&mut first).0, answer(&mut first).0), (7, 5000));
    assert_eq!(next(&mut camera)["msgParam"]["msg"], "last");
}

#[test]
fn a_module_that_stops_reading_holds_up_nobody_else() {
    let site = site();
    site.run(&["state", "put", "routes", "HMI/show", r#"{"To":"PANEL"}"#]);
    let gateway = site.start();
    let (mut asker, deaf) =
        (json_module(&gateway, "HMI", "1"), json_module(&gateway, "PANEL", "1"));
    let mut camera = json_module(&gateway, "CCD", "1");
    // More than the sockets' buffers hold.
    let line = json!({ "msgType": "REQ", "msgName": "show", "msgChannel": 1, "msgParam": "a".repeat(60_000) });
    asker.write(format!("{line}\r\n").repeat(150));
    assert_eq!(error(&mut asker, r#"{"msgType":"REQ","msgName":"x"}"#).1, "no route for HMI/x");

    let mut plc = plc(&gateway, 1);
    plc.write(request(1, 60, 0.0, ""));
    take(&mut camera, "capture", 0);
    assert_eq!(answer(&mut plc).1, 0);
    drop(deaf);
    (0..150).for_each(|_| assert_eq!(next(&mut asker)["msgResult"], 9_000_000_008_i64));
}

#[test]
fn indented_json_is_one_message_and_msg_param_keeps_the_modules_form() {
    let site = site();
    site.set("links.alc-json.timeout = '1s'");
    let gateway = site.start();
    let (mut plc, mut camera) = (plc(&gateway, 1), Line::connect(gateway.link("alc-json")));
    let param = json!({ "moduletype": "CCD", "moduleid": "1" });
    for (param, line_end) in [(json!(param.to_string()), "\n"), (param, "\r\n")] {
        let hello =
            json!({ "msgType": "REQ", "msgName": "register", "msgChannel": 1, "msgParam": param });
        let reply: Value =
            camera.ask(&format!("{hello:#}").replace('\n', line_end)).parse().unwrap();
        assert_eq!(reply["msgResult"], 0);
        plc.write(request(1, 60, 0.0, ""));
        let asked = next(&mut camera);
        assert_eq!(asked["msgParam"].is_string(), param.is_string(), "{asked}");
        respond(&mut camera, &asked, Value::Null, 0);
        assert_eq!(answer(&mut plc).1, 0);
    }
    camera.write("{\"msgType\":\n");
    assert_has(&next(&mut camera)["errMsg"], "not JSON");
    assert_has(error(&mut camera, r#"{"msgType":"REQ","msgName":"x"}"#).1, "no route");
}

#[test]
fn a_module_with_one_channel_is_heard_in_turn_and_its_late_answer_counts_for_nothing() {
    let site = site();
    site.run(&["state", "put", "routes", "PLC/70", r#"{"To":"CCD","Name":"scan","Timeout":"2s"}"#]);
    let gateway = site.start();
    let (mut plc, mut camera) = (plc(&gateway, 1), json_module(&gateway, "CCD", "1"));
    let say = |camera: &mut Line, name: &str, text: &str| {
        respond(camera, &json!({ "msgName": name, "msgChannel": 1 }), json!(text), 0);
    };
    plc.write(request(5, 70, 0.0, ""));
    assert_eq!(answer(&mut plc).1, 9_000_000_008);
    plc.write([request(6, 60, 0.0, ""), request(7, 60, 0.0, ""), request(8, 70, 0.0, "")].concat());
    (0..4).for_each(|_| _ = next(&mut camera));
    for (name, text) in [("scan", "late"), ("scan", "c"), ("Capture", "a"), ("capture", "b")] {
        say(&mut camera, name, text);
    }
    let mut answers = [(); 3].map(|()| answer(&mut plc));
    answers.sort();
    assert_eq!(answers, [(6, 0, "a".into()), (7, 0, "b".into()), (8, 0, "c".into())]);
}

#[test]
fn an_error_in_an_answer_to_nothing_is_an_alarm_and_no_command() {
    let site = site();
    let gateway = site.start();
    let mut camera = json_module(&gateway, "CCD", "1");
    respond(
        &mut camera,
        &json!({ "msgName": "abort", "msgChannel": 1 }),
        Value::Null,
        3_000_000_007,
    );
    wait_for("the alarm", || site.alarm("CCD/1, fault: 3000000007 (Vision, error 7)"));
    assert!(status(&gateway)["State"] == "Idle" && camera.is_silent(Duration::from_millis(100)));
}

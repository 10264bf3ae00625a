use super::*;

fn cell() -> Cell {
    let mut cell = Cell::new();
    cell.area.put("routes", "PLC/60", json!({ "To": "CCD", "Name": "capture" }));
    cell.area.put("routes", "ccd/Move", json!({ "To": "plc", "Command": 61, "Timeout": "1m" }));
    cell.area.put("routes", "ROBOT/60", json!({ "To": "PLC/1", "Command": 62 }));
    cell
}

fn with(param: Value) -> Message {
    Message { param: param.to_string(), ..Message::new(0, "move") }
}

#[test]
fn a_request_and_its_answer_are_translated_across_a_swap() {
    let mut cell = cell();
    let asked = Message {
        params: vec![0.1, -2.0, f32::NAN, 0.0, 0.0],
        text: "SN1".into(),
        ..binary(60, "60")
    };
    cell.area.alc("binary", "PLC/1", asked);
    let sent = cell.area.take_effects();
    let capture = sent[0].body::<Message>();
    assert_eq!(
        (sent[0].to.as_str(), capture.name.as_str(), capture.text.as_str()),
        ("json", "capture", "")
    );
    let param = json!({ "param1": 0.1, "param2": -2, "param3": "NaN", "param4": 0, "param5": 0, "msg": "SN1" });
    assert_eq!(capture.param.parse::<Value>().unwrap(), param);

    cell.area.swap::<AlcRouter>(0, json!({})).accepted();
    let back =
        cell.answer(&sent, reply(with(json!({ "Param2": "1.5", "param3": true, "MSG": "OK" }))));
    let back = back[0].body::<Message>();
    assert_eq!((&back.params[..], back.text.as_str()), (&[0.0, 1.5, 1.0, 0.0, 0.0][..], "OK"));
}

#[test]
fn msg_param_may_also_be_a_list_a_number_or_text() {
    let mut cell = cell();
    for (param, params, text) in
        [(json!([1, 2]), [1.0, 2.0], ""), (json!(3), [3.0, 0.0], ""), (json!("go"), [0.0; 2], "go")]
    {
        cell.area.alc("json", "CCD/A", with(param));
        let sent = cell.area.take_effects();
        let sent = sent[0].body::<Message>();
        assert_eq!((sent.command, &sent.params[..2], sent.text.as_str()), (61, &params[..], text));
    }
    for bad in [json!("far"), json!(1e39)] {
        let answer = cell.area.alc("json", "CCD/A", with(json!({ "param2": bad }))).reply();
        assert_eq!(answer, Message::error(9_000_000_009, "param2 is no 32-bit float"));
    }
}

#[test]
fn the_askers_type_picks_the_route_and_its_id_picks_among_targets() {
    let mut cell = cell();
    cell.register("json", "CCD/2");
    cell.register("json", "CCD/3");
    for asker in ["robot/1", "PLC/3", "PLC/9"] {
        cell.area.alc("binary", asker, binary(60, "60"));
    }
    assert_eq!(cell.sent(), ["PLC/1 60", "CCD/3 capture", "CCD/2 capture"]);
}

#[test]
fn no_route_no_target_and_no_answer_are_error_replies() {
    let mut cell = cell();
    let ask = |cell: &mut Cell, command: i32| {
        cell.area.alc("binary", "PLC/1", binary(command, &command.to_string()))
    };
    assert_eq!(ask(&mut cell, 61).reply(), Message::error(9_000_000_006, "no route for PLC/61"));
    for (status, error, text) in [
        (Status::Unknown, 9_000_000_008, "CCD/A went away"),
        (
            reply(Message {
                error: 3_000_000_001,
                text: "dark".into(),
                ..with(json!({ "param1": "?" }))
            }),
            3_000_000_001,
            "dark",
        ),
    ] {
        ask(&mut cell, 60);
        let sent = cell.area.take_effects();
        let back = cell.answer(&sent, status);
        assert_eq!(
            (back[0].body::<Message>().error, back[0].body::<Message>().text.as_str()),
            (error, text)
        );
    }
    cell.link("json", "CCD/A", false);
    assert_eq!(ask(&mut cell, 60).reply(), Message::error(9_000_000_007, "no CCD is connected"));
}

/// What the PLC is sent for the camera's request, or the camera's error.
fn moved(cell: &mut Cell, asked: Message) -> Result<Message, String> {
    let handled = cell.area.alc("json", "CCD/A", asked);
    match cell.area.take_effects().pop() {
        Some(sent) => Ok(sent.body::<Message>().clone()),
        None => Err(handled.reply().text),
    }
}

#[test]
fn a_number_that_a_float_would_change_is_an_error_unless_the_route_rounds_fractions() {
    for (number, fits, fits_rounded) in [
        ("16777216", true, true),
        ("16777217", false, false),
        ("16777217.0", false, false),
        ("\"20260302117\"", false, false),
        ("20260302000", false, false),
        ("9007199254740993", false, false),
        ("0.1", true, true),
        ("0.100000001", true, true),
        ("0.10000000149011612", true, true),
        ("0.123456789", false, true),
        ("1e-60", false, true),
    ] {
        for (round, fits) in [(false, fits), (true, fits_rounded)] {
            let mut cell = cell();
            cell.area.put("routes", "CCD/move", json!({ "To": "PLC", "Round": round }));
            let asked = Message { param: format!("[{number}]"), ..Message::new(0, "move") };
            assert_eq!(moved(&mut cell, asked).is_ok(), fits, "{number}, rounded: {round}");
        }
    }
    let mut cell = cell();
    let params = vec![2_147_483_648.0, 0.0, 0.0, 0.0, 0.0];
    cell.area.alc("binary", "PLC/1", Message { params, ..binary(60, "60") });
    assert!(cell.area.take_effects()[0].body::<Message>().param.contains("2147483648"));
}

#[test]
fn a_field_that_has_no_place_is_an_error() {
    let mut cell = cell();
    for (asked, why) in [
        (with(json!({ "x": 1 })), "no place for field x"),
        (with(json!([1, 2, 3, 4, 5, 6])), "no place for field param6"),
        (with(json!({ "param1": 1, "PARAM1": 2 })), "two fields for param1"),
        (Message { extra: r#"{"lot":"L1"}"#.into(), ..with(json!({})) }, "no place for field lot"),
    ] {
        assert_eq!(moved(&mut cell, asked).unwrap_err(), why);
    }
    assert!(moved(&mut cell, with(json!({ "x": null }))).is_ok());
}

#[test]
fn a_route_gives_fields_their_places_in_both_directions() {
    let mut cell = cell();
    let route = json!({ "To": "CCD", "Request": "serial = msg, Pose=Param2", "Answer": "x=param1；y=param2 *=-" });
    cell.area.change("routes", "PLC/60", route).accepted();
    let asked =
        Message { params: vec![0.0, 2.0, 3.0, 0.0, 0.0], text: "S1".into(), ..binary(60, "60") };
    cell.area.alc("binary", "PLC/1", asked);
    let sent = cell.area.take_effects();
    let param: Value = sent[0].body::<Message>().param.parse().unwrap();
    assert_eq!(param, json!({ "Pose": 2, "param3": 3, "serial": "S1" }));
    let back = cell.answer(&sent, reply(with(json!({ "Y": 0.5, "x": -1, "image": "a.png" }))));
    assert_eq!(back[0].body::<Message>().params, [-1.0, 0.5, 0.0, 0.0, 0.0]);

    for bad in ["x", "x=param6", "x=param1 y=param1", "x=msg X=-", "*=msg"] {
        let refusal =
            cell.area.change("routes", "PLC/60", json!({ "To": "CCD", "Answer": bad })).refusal();
        assert!(refusal.starts_with("route PLC/60, Answer: "), "{refusal}");
    }
}

//! Modules that deal in the specification's bytes.

use serde_json::{Value, json};

use crate::support::{Gateway, Line};

/// `head` and `error` are hexadecimal, and each part is filled up with zeros.
pub fn frame(head: &str, error: &str, text: &str) -> Vec<u8> {
    let mut bytes = hex::decode(head.replace(' ', "")).unwrap();
    bytes.resize(32, 0);
    bytes.extend(hex::decode(error).unwrap());
    bytes.resize(40, 0);
    bytes.extend(text.bytes());
    bytes.resize(72, 0);
    bytes
}

/// A little-endian request with `Param1`.
pub fn request(channel: i32, command: i32, param: f32, text: &str) -> Vec<u8> {
    let head = [channel.to_le_bytes(), [0; 4], command.to_le_bytes(), param.to_le_bytes()];
    frame(&hex::encode(head.concat()), "", text)
}

/// The channel, error code and text of a little-endian answer.
#[track_caller]
pub fn answer(plc: &mut Line) -> (i32, i64, String) {
    let frame = plc.read(72);
    assert_eq!(frame[4..8], [1, 0, 0, 0]);
    let text = str::from_utf8(&frame[40..]).unwrap().trim_end_matches('\0').to_owned();
    (
        i32::from_le_bytes(frame[..4].try_into().unwrap()),
        i64::from_le_bytes(frame[32..40].try_into().unwrap()),
        text,
    )
}

/// Takes a little-endian command and accepts it.
#[track_caller]
pub fn obey(plc: &mut Line, command: u8) {
    let mut frame = plc.read(72);
    assert_eq!(frame[4..12], [0, 0, 0, 0, command, 0, 0, 0]);
    frame[4] = 1;
    plc.write(frame);
}

pub fn plc(gateway: &Gateway, id: u8) -> Line {
    let mut line = Line::connect(gateway.link("alc-binary"));
    line.write(request(1, 1, id.into(), "PLC"));
    assert_eq!(answer(&mut line), (1, 0, String::new()));
    line
}

pub fn register(kind: &str, id: &str) -> String {
    format!(
        r#"{{"msgType":"REQ","msgName":"register","msgChannel":1,"msgParam":{{"moduletype":"{kind}","moduleid":"{id}"}},"msgResult":0,"errMsg":null}}"#
    )
}

pub fn json_module(gateway: &Gateway, kind: &str, id: &str) -> Line {
    let mut line = Line::connect(gateway.link("alc-json"));
    assert_eq!(
        line.ask(&register(kind, id)),
        r#"{"msgType":"RSP","msgName":"register","msgChannel":1,"msgParam":null,"msgResult":0,"errMsg":null}"#
    );
    line
}

#[track_caller]
pub fn next(module: &mut Line) -> Value {
    module.line().parse().unwrap()
}

pub fn respond(module: &mut Line, asked: &Value, param: Value, result: i64) {
    let answer = json!({
        "msgType": "RSP", "msgName": asked["msgName"], "msgChannel": asked["msgChannel"],
        "msgParam": param, "msgResult": result,
    });
    module.write(format!("{answer}\r\n"));
}

/// Takes a request of this name and answers it.
#[track_caller]
pub fn take(module: &mut Line, name: &str, result: i64) {
    let asked = next(module);
    assert_eq!((&asked["msgType"], &asked["msgName"]), (&json!("REQ"), &json!(name)));
    respond(module, &asked, Value::Null, result);
}

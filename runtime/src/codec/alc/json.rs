//! The JSON form: one object, then CR LF.

use encoding_rs::Encoding;
use serde_json::{Map, Value, json};

use super::{MAX_NAME, NAMES, Packet, Unreadable, command_of, name_of};
use crate::codec::framing::encode_text;
use crate::wit::alc::Message;
use crate::wit::types::Field;

/// Takes the key of this name, in any case and padding. Null counts as absent.
fn take(object: &mut Map<String, Value>, name: &str) -> Value {
    let key = object.keys().find(|key| key.trim().eq_ignore_ascii_case(name)).cloned();
    key.and_then(|key| object.shift_remove(&key)).unwrap_or_default()
}

fn text(value: Value) -> String {
    match value {
        Value::String(text) => text,
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

/// The type and the id in a register's `msgParam`.
pub(super) fn registration(param: &str) -> (String, String) {
    let mut param = serde_json::from_str(param).unwrap_or_default();
    (text(take(&mut param, "moduletype")), text(take(&mut param, "moduleid")))
}

/// The name without its padding, a common one in its usual spelling.
fn usual_name(spelled: &str) -> String {
    let command = command_of(spelled.trim());
    if (1..=NAMES.len() as i32).contains(&command) {
        name_of(command)
    } else {
        spelled.trim().to_owned()
    }
}

pub(crate) fn unreadable(why: String) -> Unreadable {
    Unreadable { why, partial: Packet::request(Value::Null, Message::empty()).into() }
}

/// Reads a message that has lost its last LF. A blank one gives nothing.
pub(crate) fn decode(
    line: &[u8],
    encoding: &'static Encoding,
) -> Option<Result<Packet, Unreadable>> {
    let (line, encoding) = line
        .strip_prefix(b"\xef\xbb\xbf")
        .map_or((line, encoding), |rest| (rest, encoding_rs::UTF_8));
    let Some(line) = encoding.decode_without_bom_handling_and_without_replacement(line) else {
        return Some(Err(unreadable(format!("the line is not {}", encoding.name()))));
    };
    let line = line.trim_matches(|c: char| c.is_whitespace() || c == '\0');
    (!line.is_empty()).then(|| match serde_json::from_str(line) {
        Ok(Value::Object(object)) => packet(object),
        Ok(_) => Err(unreadable("the line is JSON, but no object".into())),
        Err(error) => Err(unreadable(format!("the line is not JSON: {error}"))),
    })
}

fn packet(mut object: Map<String, Value>) -> Result<Packet, Unreadable> {
    let [kind, name, channel, mut param, result, explanation] =
        ["msgType", "msgName", "msgChannel", "msgParam", "msgResult", "errMsg"]
            .map(|key| take(&mut object, key));
    let mut param_as_text = param.is_object().then_some(false);
    if let Some(Ok(inner @ Value::Object(_))) = param.as_str().map(serde_json::from_str) {
        (param, param_as_text) = (inner, Some(true));
    }
    let (kind, spelled, result) =
        (text(kind).trim().to_ascii_uppercase(), text(name), text(result));
    let error = match result.trim().trim_end_matches(".0") {
        "" => Some(0),
        digits => digits.parse().ok(),
    };
    let name = usual_name(&spelled);
    let message = Message {
        command: command_of(&name),
        param: param.to_string(),
        text: text(explanation),
        error: error.unwrap_or_default(),
        extra: Value::Object(object).to_string(),
        name,
        ..Message::empty()
    };
    let why = match () {
        () if kind != "REQ" && kind != "RSP" => Some("msgType must be REQ or RSP"),
        () if kind == "REQ" && message.name.is_empty() => Some("msgName is missing"),
        () if message.name.len() > MAX_NAME => Some("msgName is longer than 100 bytes"),
        () if channel.is_array() || channel.is_object() => {
            Some("msgChannel must be a number or a string")
        }
        () if error.is_none() => Some("msgResult must be a whole number of 64 bits"),
        () => None,
    };
    let packet = Packet { is_answer: kind == "RSP", channel, spelled, param_as_text, message };
    match why {
        None => Ok(packet),
        Some(why) => Err(Unreadable { why: why.into(), partial: packet.into() }),
    }
}

/// The line with its CR LF. `added` joins a `msgParam` that is an object or null.
pub(crate) fn encode(
    packet: &Packet,
    added: &[Field],
    encoding: &'static Encoding,
) -> Result<Vec<u8>, String> {
    let Packet { is_answer, channel, spelled, param_as_text, message } = packet;
    let parse = |text: &str| serde_json::from_str::<Value>(text).unwrap_or_default();
    let mut param = parse(&message.param);
    for Field { name, value } in added.iter().rev() {
        if param.is_null() || (param.is_object() && param.get(name).is_none()) {
            param[name] = parse(value);
        }
    }
    if *param_as_text == Some(true) && !param.is_null() {
        param = text(param).into();
    }
    let mut line = json!({
        "msgType": if *is_answer { "RSP" } else { "REQ" },
        "msgName": if spelled.is_empty() && !is_answer { name_of(message.command) } else { spelled.clone() },
        "msgChannel": channel,
        "msgParam": param,
        "msgResult": message.error,
        "errMsg": Some(&message.text).filter(|text| !text.is_empty()),
    });
    if let (Value::Object(line), Value::Object(extra)) = (&mut line, parse(&message.extra)) {
        extra.into_iter().for_each(|(key, value)| _ = line.entry(key).or_insert(value));
    }
    encode_text(&format!("{line}\r\n"), encoding)
}

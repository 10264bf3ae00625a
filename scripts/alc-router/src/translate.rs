//! `Param1` to `Param5` and `msg` are the keys `param1` to `param5` and `msg` of `msgParam`.

use linegate_sdk::alc::Message;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

const KEYS: [&str; 5] = ["param1", "param2", "param3", "param4", "param5"];

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub enum Form {
    Binary,
    Json,
}

impl Form {
    /// Of a message from a module.
    pub fn of(message: &Message) -> Self {
        if message.params.is_empty() { Self::Json } else { Self::Binary }
    }

    /// A module's message in this form.
    pub fn translate(self, message: Message) -> Result<Message, String> {
        match (Self::of(&message), self) {
            (Self::Binary, Self::Json) => Ok(to_json(message)),
            (Self::Json, Self::Binary) => to_binary(message),
            _ => Ok(message),
        }
    }
}

fn to_json(message: Message) -> Message {
    // By way of its digits 0.1 stays 0.1, and what is no finite number becomes text.
    let number =
        |float: &f32| float.to_string().parse().unwrap_or_else(|_| float.to_string().into());
    let mut param: Map<_, _> =
        KEYS.map(String::from).into_iter().zip(message.params.iter().map(number)).collect();
    param.insert("msg".into(), message.text.clone().into());
    let text = if message.error == 0 { String::new() } else { message.text };
    Message { params: Vec::new(), param: Value::Object(param).to_string(), text, ..message }
}

fn to_binary(message: Message) -> Result<Message, String> {
    let param: Value = message.param.parse().unwrap_or_default();
    let get = |name: &str| {
        let found =
            param.as_object()?.iter().find(|(key, _)| key.trim().eq_ignore_ascii_case(name));
        found.map(|(_, value)| value)
    };
    let (values, msg) = match &param {
        Value::Object(_) => (KEYS.map(get).into(), get("msg")),
        Value::Array(values) => (values.iter().map(Some).collect(), None),
        Value::String(_) => (Vec::new(), Some(&param)),
        other => (vec![Some(other)], None),
    };
    let floats = (1..)
        .zip(values)
        .map(|(place, value)| float(value).ok_or(format!("param{place} is no 32-bit float")));
    let (params, text) = match (floats.collect::<Result<Vec<_>, _>>(), message.error) {
        (params, 0) => (params?, text(msg)),
        // The error matters more than what came with it.
        (params, _) => (
            params.unwrap_or_default(),
            if message.text.is_empty() { text(msg) } else { message.text },
        ),
    };
    Ok(Message { params, param: "null".into(), text, extra: "{}".into(), ..message })
}

fn float(value: Option<&Value>) -> Option<f32> {
    if let Some(Value::Bool(flag)) = value {
        return Some(u8::from(*flag).into());
    }
    match text(value).trim() {
        "" => Some(0.0),
        // A number that is too large would be read as infinity.
        digits => digits
            .parse()
            .ok()
            .filter(|float: &f32| float.is_finite() || !digits.contains(char::is_numeric)),
    }
}

fn text(value: Option<&Value>) -> String {
    match value {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => text.clone(),
        Some(other) => other.to_string(),
    }
}

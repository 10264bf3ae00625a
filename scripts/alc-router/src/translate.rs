//! Between a binary frame's places and the fields of `msgParam`. What would change on the way, or
//! be lost, is an error.

use linegate_sdk::alc::Message;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::places::{MSG, NAMES, Places};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub enum Form {
    Binary,
    Json,
}

/// What a route says of one direction.
#[derive(Default)]
pub struct Translation {
    pub places: Places,
    /// A fraction may become the nearest float.
    pub rounds: bool,
}

impl Form {
    /// Of a message from a module.
    pub fn of(message: &Message) -> Self {
        if message.params.is_empty() { Self::Json } else { Self::Binary }
    }
}

impl Translation {
    /// A module's message in a form.
    pub fn apply(&self, message: Message, form: Form) -> Result<Message, String> {
        match (Form::of(&message), form) {
            (Form::Binary, Form::Json) => Ok(self.for_json(message)),
            (Form::Json, Form::Binary) => self.for_binary(message),
            _ => Ok(message),
        }
    }

    /// A place that the route does not name keeps its usual name, unless it is empty beside others
    /// that have names.
    fn for_json(&self, message: Message) -> Message {
        let numbers = message.params.iter().map(|&float| (number(float), float == 0.0));
        let values = numbers.chain([(message.text.clone().into(), message.text.is_empty())]);
        let mut param = Map::new();
        for ((place, usual), (value, is_empty)) in NAMES.into_iter().enumerate().zip(values) {
            let is_spare = self.places.leaves_out(place) || (is_empty && self.places.names_any());
            let name = self.places.name_of(place).or((!is_spare).then_some(usual));
            param.extend(name.map(|name| (name.to_owned(), value)));
        }
        let text = if message.error == 0 { String::new() } else { message.text };
        Message { params: Vec::new(), param: Value::Object(param).to_string(), text, ..message }
    }

    fn for_binary(&self, message: Message) -> Result<Message, String> {
        let (params, text) = match (self.fill(&message), message.error) {
            (filled, 0) => filled?,
            // The error matters more than what came with it.
            (filled, _) => {
                let (params, msg) = filled.unwrap_or_default();
                (params, if message.text.is_empty() { msg } else { message.text })
            }
        };
        Ok(Message { params, param: "null".into(), text, extra: "{}".into(), ..message })
    }

    /// The params and `msg` of a frame.
    fn fill(&self, message: &Message) -> Result<(Vec<f32>, String), String> {
        let mut fields: Vec<(String, Value)> = match message.param.parse().unwrap_or_default() {
            Value::Object(fields) => fields.into_iter().collect(),
            Value::Array(values) => {
                (1..).map(|place| format!("param{place}")).zip(values).collect()
            }
            text @ Value::String(_) => vec![(NAMES[MSG].into(), text)],
            other => vec![(NAMES[0].into(), other)],
        };
        if let Ok(Value::Object(extra)) = message.extra.parse() {
            fields.extend(extra);
        }
        let mut filled = [const { None }; NAMES.len()];
        for (field, value) in fields.iter().filter(|(_, value)| !value.is_null()) {
            let Some(place) = self.places.of(field)? else { continue };
            if filled[place].replace((field, value)).is_some() {
                return Err(format!("two fields for {}", NAMES[place]));
            }
        }
        let floats = filled[..MSG].iter().map(|found| match found {
            Some((field, value)) => self.float(value).ok_or(format!("{field} is no 32-bit float")),
            None => Ok(0.0),
        });
        let msg = filled[MSG].map(|(_, value)| text(value)).unwrap_or_default();
        Ok((floats.collect::<Result<_, _>>()?, msg))
    }

    fn float(&self, value: &Value) -> Option<f32> {
        if let Value::Bool(flag) = value {
            return Some(u8::from(*flag).into());
        }
        let text = text(value);
        let digits = Some(text.trim()).filter(|digits| !digits.is_empty()).unwrap_or("0");
        let (float, wanted) = (digits.parse::<f32>().ok()?, digits.parse::<f64>().ok()?);
        let is_same = match digits.parse::<i128>() {
            Ok(whole) => float as i128 == whole,
            // A number that is too large is read as infinity.
            Err(_) if !float.is_finite() => !digits.contains(char::is_numeric),
            Err(_) if wanted.fract() == 0.0 => f64::from(float) == wanted,
            // 0.1 is no float either, but the nearest one reads 0.1 again.
            Err(_) => {
                let reads_so =
                    |places| format!("{:.places$e}", f64::from(float)).parse() == Ok(wanted);
                self.rounds || (0..17usize).any(reads_so)
            }
        };
        is_same.then_some(float)
    }
}

/// By way of its digits 0.1 stays 0.1, a whole number has all of its own, and what is no finite
/// number becomes text.
fn number(float: f32) -> Value {
    let digits = if float.fract() == 0.0 { format!("{float:.0}") } else { float.to_string() };
    digits.parse().unwrap_or_else(|_| digits.into())
}

fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

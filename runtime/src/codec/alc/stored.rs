//! Messages in the journal and the outbox, for serde's `with`.
//!
//! A PLC may send any bits as a float, and JSON has no number for some. Those are kept as text.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::wit::alc;

#[derive(Serialize, Deserialize)]
#[serde(remote = "alc::Message")]
pub(crate) struct Message {
    command: i32,
    name: String,
    #[serde(serialize_with = "write_floats", deserialize_with = "read_floats")]
    params: Vec<f32>,
    param: String,
    text: String,
    error: i64,
    extra: String,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "alc::Module")]
struct Module {
    type_: String,
    id: String,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "alc::Request")]
pub(crate) struct Request {
    link: String,
    peer: String,
    #[serde(with = "Module")]
    module: alc::Module,
    #[serde(with = "Message")]
    message: alc::Message,
}

/// A module's answer, as its rule gets it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Answer(#[serde(with = "Message")] pub alc::Message);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Float {
    Finite(f32),
    Other(String),
}

fn write_floats<S: Serializer>(floats: &[f32], to: S) -> Result<S::Ok, S::Error> {
    let stored = |&float: &f32| {
        if float.is_finite() { Float::Finite(float) } else { Float::Other(float.to_string()) }
    };
    to.collect_seq(floats.iter().map(stored))
}

fn read_floats<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<f32>, D::Error> {
    let read = |float| match float {
        Float::Finite(float) => Ok(float),
        Float::Other(text) => text.parse().map_err(serde::de::Error::custom),
    };
    Vec::deserialize(from)?.into_iter().map(read).collect()
}

//! Messages in the journal and the outbox, for serde's `with`.
//!
//! They are kept as SML: people read that, and unlike JSON it holds every float.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::sml;
use crate::wit::secs::{Message, Node, Request};

pub(crate) mod message {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(message: &Message, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&sml::line(message))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Message, D::Error> {
        let messages = sml::parse(&String::deserialize(from)?).map_err(D::Error::custom)?;
        messages.into_iter().next().ok_or_else(|| D::Error::custom("no message"))
    }
}

pub(crate) mod item {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(item: &[Node], to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&sml::item_line(item))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<Node>, D::Error> {
        sml::parse_item(&String::deserialize(from)?).map_err(D::Error::custom)
    }
}

pub(crate) mod request {
    use super::*;

    #[derive(Serialize, Deserialize)]
    struct Stored<L, M> {
        link: L,
        sml: M,
    }

    #[derive(Deserialize)]
    struct Sml(#[serde(with = "message")] Message);

    pub(crate) fn serialize<S: Serializer>(request: &Request, to: S) -> Result<S::Ok, S::Error> {
        Stored { link: &request.link, sml: sml::line(&request.message) }.serialize(to)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Request, D::Error> {
        let Stored { link, sml: Sml(message) } = Stored::deserialize(from)?;
        Ok(Request { link, name: message.name(), message })
    }
}

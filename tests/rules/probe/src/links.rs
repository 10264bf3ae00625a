//! The steps that send on a link.

use linegate_sdk::effects::SendOptions;
use linegate_sdk::http::{self, Outgoing};
use linegate_sdk::mqtt::{self, Publication};
use linegate_sdk::secs::{self, Message, Node};
use linegate_sdk::{Content, frames};
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Options {
    tag: Option<String>,
    once: bool,
    ttl_ms: Option<u64>,
    key: Option<String>,
}

impl From<Options> for SendOptions {
    fn from(Options { tag, once, ttl_ms, key }: Options) -> Self {
        Self { tag, once, ttl_ms, key }
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Frame {
    link: String,
    peer: String,
    text: String,
    bytes: Option<Vec<u8>>,
    #[serde(flatten)]
    options: Options,
}

impl Frame {
    pub fn send(self) {
        let content = self.bytes.map_or(Content::Text(self.text), Content::Bytes);
        frames::send(&self.link, &self.peer, content, self.options.into());
    }

    pub fn disconnect(self) {
        frames::disconnect(&self.link, &self.peer, self.options.into());
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Request {
    link: String,
    method: String,
    path: Vec<String>,
    query: Vec<(String, String)>,
    headers: Vec<(String, String)>,
    body: Option<Value>,
    #[serde(flatten)]
    options: Options,
}

impl Request {
    pub fn send(self) {
        let Self { link, method, path, query, headers, body, options } = self;
        let body = body.as_ref().map_or("".into(), text_of);
        http::send(&link, Outgoing { method, path, query, headers, body }, options.into());
    }
}

/// With a `count`, `{n}` in the text and the tag is a number that starts at `from`.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Publish {
    link: String,
    topic: String,
    text: String,
    retain: bool,
    count: Option<u64>,
    from: u64,
    #[serde(flatten)]
    options: Options,
}

impl Publish {
    pub fn send(self) {
        for n in self.from..self.from + self.count.unwrap_or(1) {
            let fill = |text: &str| match self.count {
                Some(_) => text.replace("{n}", &n.to_string()),
                None => text.into(),
            };
            let (topic, payload) = (self.topic.clone(), fill(&self.text).into());
            let tag = self.options.tag.as_deref().map(fill);
            let options = Options { tag, ..self.options.clone() }.into();
            mqtt::publish(&self.link, Publication { topic, payload, retain: self.retain }, options);
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Secs {
    link: String,
    stream: u8,
    function: u8,
    wait: bool,
    body: Vec<Node>,
    #[serde(flatten)]
    options: Options,
}

impl Secs {
    pub fn send(self) {
        let Self { link, stream, function, wait, body, options } = self;
        secs::send(&link, Message { stream, function, wait, body }, options.into());
    }
}

/// A string as it is, and any other value as JSON.
pub fn text_of(value: &Value) -> Content {
    value.as_str().map_or_else(|| Content::json(value), Content::from)
}

/// A string, or a list of bytes.
pub fn value_of(content: &Content) -> Value {
    match content {
        Content::Text(text) => json!(text),
        Content::Bytes(bytes) => json!(bytes),
    }
}

pub fn describe(request: &http::Request) -> Value {
    let object = |pairs: &[(String, String)]| pairs.iter().cloned().collect::<Value>();
    json!({
        "method": request.method,
        "path": request.path,
        "route": request.route,
        "params": object(&request.params),
        "query": object(&request.query),
        "headers": object(&request.headers),
        "body": value_of(&request.body),
    })
}

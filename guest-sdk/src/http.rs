//! Links of the kinds `http`, which hands requests to rules, and `http-client`, which sends theirs.
//!
//! Names, values and path segments are plain text: the host does all escaping.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::effects::{Outcome, SendOptions, Status};
use crate::{Content, Json, Result, host, refuse};

pub use crate::bindings::wit::http::{Outgoing, Request, Response};

impl Request {
    /// What stood at the route's `{name}` segment.
    pub fn param(&self, name: &str) -> Option<&str> {
        find(&self.params, |key| key == name)
    }

    /// The first value of a query parameter.
    pub fn query(&self, name: &str) -> Option<&str> {
        find(&self.query, |key| key == name)
    }

    /// The first value of a header, named in any letter case.
    pub fn header(&self, name: &str) -> Option<&str> {
        find(&self.headers, |key| key.eq_ignore_ascii_case(name))
    }
}

fn find(pairs: &[(String, String)], wanted: impl Fn(&str) -> bool) -> Option<&str> {
    pairs.iter().find(|(key, _)| wanted(key)).map(|(_, value)| value.as_str())
}

impl Response {
    /// A response with no headers of its own.
    pub fn new(status: u16, body: impl Into<Content>) -> Self {
        Self { status, headers: Vec::new(), body: body.into() }
    }

    /// Status 200, with a value as JSON.
    pub fn json(value: impl Into<Json>) -> Self {
        Self::new(200, Content::json(value))
    }

    /// Adds a header.
    pub fn with_header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// The first value of a header, named in any letter case.
    pub fn header(&self, name: &str) -> Option<&str> {
        find(&self.headers, |key| key.eq_ignore_ascii_case(name))
    }

    /// Whether the status is from 200 to 299.
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// The response that a [`send`] got, whatever its status. If none came, the error says why.
    pub fn from_outcome(outcome: &Outcome) -> Result<Self> {
        #[derive(Deserialize)]
        struct Reply {
            status: u16,
            #[serde(default)]
            headers: BTreeMap<String, String>,
            #[serde(default)]
            body: String,
            bytes: Option<Vec<u8>>,
        }

        let why = match &outcome.status {
            Status::Reply(json) => {
                let Reply { status, headers, body, bytes } = serde_json::from_str(json)?;
                let body = bytes.map_or(Content::Text(body), Content::Bytes);
                return Ok(Self { status, headers: headers.into_iter().collect(), body });
            }
            Status::Failed(reason) => reason,
            Status::Expired => "the request ran out of time",
            Status::Superseded => "a newer request took this one's place",
            Status::Unknown => "the request may or may not have arrived",
            Status::Sent => "it is not an http-client link",
        };
        refuse!("no response on link {}: {why}", outcome.link)
    }
}

impl Outgoing {
    /// A request with no body. `path` is the segments that follow the link's `url`.
    pub fn new(method: &str, path: &[&str]) -> Self {
        Self {
            method: method.into(),
            path: path.iter().map(|&segment| segment.into()).collect(),
            query: Vec::new(),
            headers: Vec::new(),
            body: "".into(),
        }
    }

    /// A GET.
    pub fn get(path: &[&str]) -> Self {
        Self::new("GET", path)
    }

    /// A POST.
    pub fn post(path: &[&str]) -> Self {
        Self::new("POST", path)
    }

    /// Adds a query parameter.
    pub fn with_query(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.query.push((name.into(), value.into()));
        self
    }

    /// Adds a header.
    pub fn with_header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Sets the body.
    pub fn with_body(self, body: impl Into<Content>) -> Self {
        Self { body: body.into(), ..self }
    }

    /// Sets the body to a value as JSON, with its content type.
    pub fn with_json(self, value: impl Into<Json>) -> Self {
        self.with_header("content-type", "application/json").with_body(Content::json(value))
    }
}

/// Sends a request on an `http-client` link. [`Response::from_outcome`] reads what comes of it.
pub fn send(link: &str, request: Outgoing, options: SendOptions) {
    host::http::send(link, &request, &options);
}

/// Answers a deferred request. Returns false if none waits under the token.
pub fn answer_deferred(token: &str, response: &Response) -> bool {
    host::http::answer(token, response)
}

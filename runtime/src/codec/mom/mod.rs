//! The battery MOM web API: JSON bodies to typed requests, and typed replies to JSON.
//!
//! `calls` holds the specification's tables, which drive reading, strict checking, replies and the
//! OpenAPI description alike. A body passes through `charset`, `syntax`, `row` and `request`.
//! The only password that leaves is [`Accepted::password`].

mod calls;
mod charset;
mod field;
mod node;
mod openapi;
mod redact;
mod reply;
mod request;
mod route;
mod row;
mod syntax;
#[cfg(test)]
mod tests;
mod upstream;

pub(crate) use openapi::openapi;
pub(crate) use redact::mask_passwords;
pub(crate) use reply::{ReplyContent, encode};
pub(crate) use request::{about, call_name};
pub(crate) use route::{PREFIX, Route};
pub(crate) use upstream::UpstreamReply;

use crate::wit::mom;
use node::Member;
use row::{Findings, Row};

/// What became of a body.
pub(crate) struct Decoded {
    pub echo: Echo,
    /// The body as text, less its passwords.
    pub redacted: String,
    pub result: Result<Accepted, Rejected>,
}

/// It has no `Debug`, so that the password cannot be logged by accident.
pub(crate) struct Accepted {
    /// Its `password` is absent until the link has checked the one below.
    pub request: mom::Request,
    pub password: Option<String>,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Rejected {
    /// The body is no JSON object. The reason gives a line and a column.
    Broken(String),
    /// The body is JSON, but does not make the call.
    Unfit(String),
}

/// What a reply repeats, as it was sent. A broken body gives what stood before the break.
#[derive(Debug, Default)]
pub(crate) struct Echo {
    session_id: String,
    equipment_code: String,
}

impl Echo {
    fn of(members: &[Member]) -> Self {
        let find = |name| {
            let mut named = members.iter().filter(|member| member.is(name));
            named.find_map(|member| member.value.scalar()).unwrap_or_default().to_owned()
        };
        Self { session_id: find("SessionId"), equipment_code: find("EquipmentCode") }
    }
}

/// Reads a request. With `strict`, whatever departs from the tables is refused and listed.
pub(crate) fn decode(
    route: &Route,
    content_type: Option<&str>,
    body: &[u8],
    strict: bool,
) -> Decoded {
    let broken = |echo, text: &str, reason| Decoded {
        echo,
        redacted: redact::broken(text),
        result: Err(Rejected::Broken(reason)),
    };
    let (text, encoding_departure) = match charset::decode(body, content_type) {
        Ok(decoded) => decoded,
        Err(reason) => return broken(Echo::default(), &String::from_utf8_lossy(body), reason),
    };
    let document = syntax::parse(&text);
    let echo = Echo::of(&document.members);
    if let Some(reason) = document.error {
        return broken(echo, &text, reason);
    }

    let mut findings = Findings::new(strict);
    if strict {
        for departure in route.departures().into_iter().chain(encoding_departure) {
            findings.departure(|| departure);
        }
        for place in syntax::places(&text, &document.trailing_commas) {
            findings.departure(|| format!("there is a trailing comma at {place}"));
        }
    }
    for (first, second) in &document.clashes {
        findings.fault(|| format!("the keys {first:?} and {second:?} differ in value; send one"));
    }
    let row = Row::read(route.call.request, &document.members, &mut findings);
    let result = match findings.into_reason() {
        Some(reason) => Err(Rejected::Unfit(reason)),
        None => Ok(request::build(route, row)),
    };
    Decoded { echo, redacted: redact::spans(&text, &document.secrets), result }
}

/// The calls that the specification defines.
pub(crate) fn call_names() -> impl Iterator<Item = &'static str> {
    calls::CALLS.iter().map(|call| call.name)
}

//! From a body's bytes to the contract's request, or to why there is none.

use super::echo::Echo;
use super::route::Route;
use super::row::{Findings, Row};
use super::{charset, redact, syntax};
use crate::wit::mom;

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
        None => Ok(build(route, row)),
    };
    Decoded { echo, redacted: redact::spans(&text, &document.secrets), result }
}

fn build(route: &Route, row: Row) -> Accepted {
    let request = mom::Request {
        session_id: row.text("SessionId"),
        request_time: row.text("RequestTime"),
        software: row.text("Software"),
        equipment_code: row.text("EquipmentCode"),
        employee_no: row.optional("EmployeeNo"),
        password: mom::Password::Absent,
        call: (route.call.build)(&row, route.name()),
        extra: row.extra(),
    };
    Accepted { request, password: row.optional("Password") }
}

//! The battery MOM's paths, bodies and upstream replies.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use jiff::civil::DateTime;

use crate::codec::mom::{self, PREFIX, Rejected, ReplyContent, Route, UpstreamReply};
use crate::journal;
use crate::model::{Json, Payload};
use crate::wit::types::Field;

/// The fuzzer would learn a fixed password from comparisons, and put it where it is none.
fn password(data: &[u8]) -> String {
    format!("z{:016x}", BuildHasherDefault::<DefaultHasher>::new().hash_one(data))
}

/// A first line, and a body in which each `@` becomes a password with its key.
fn head_and_body(data: &[u8]) -> Option<(&str, Vec<u8>)> {
    let (head, body) = data.split_at(data.iter().position(|&byte| byte == b'\n')?);
    let parts = Vec::from_iter(body[1..].split(|&byte| byte == b'@'));
    let body = parts.join(format!(r#""Password":"{}""#, password(data)).as_bytes());
    Some((str::from_utf8(head).ok()?, body))
}

#[track_caller]
fn assert_discreet(data: &[u8], text: &str) {
    assert!(!text.contains(&password(data)), "a password is in {text}");
}

pub fn mom_route(data: &[u8]) {
    let path = String::from_utf8_lossy(data);
    let Some(route) = Route::parse(&path) else { return };
    assert!(!route.name().is_empty() && !route.name().contains(char::is_control));
    let plain = format!("{PREFIX}{}", route.name().replace('%', "%25"));
    assert_eq!(Route::parse(&plain).unwrap().name(), route.name());
}

/// The first line is the call, a space and the content type.
pub fn mom_body(data: &[u8]) {
    let Some((head, body)) = head_and_body(data) else { return };
    let (call, kind) = head.split_once(' ').unwrap_or((head, ""));
    let path = format!("{PREFIX}{call}");
    let Some(route) = Route::parse(&path) else { return };
    let [lenient, strict] = [false, true].map(|strict| {
        let decoded = mom::decode(&route, Some(kind), &body, strict);
        assert_discreet(data, &decoded.redacted);
        let reason = match &decoded.result {
            Ok(accepted) => {
                Json::check(&accepted.request.extra).unwrap();
                assert_discreet(data, &journal(Payload::Mom(accepted.request.clone())));
                ""
            }
            Err(Rejected::Broken(reason) | Rejected::Unfit(reason)) => reason,
        };
        let reply =
            mom::encode(&route, &decoded.echo, ReplyContent::Refusal(reason), &[], DateTime::ZERO);
        Json::check(&reply).unwrap();
        assert_discreet(data, &reply);
        decoded.result.map(|accepted| accepted.request)
    });
    if strict.is_ok() {
        assert_eq!(strict, lenient);
    }
    if let (Err(Rejected::Broken(reason)), "") = (lenient, kind) {
        let is_object = serde_json::from_slice::<serde_json::Map<_, _>>(&body).is_ok();
        assert!(!is_object || reason.contains("nested deeper"), "{reason}");
    }
}

/// The first line is the content type.
pub fn mom_upstream(data: &[u8]) {
    let Some((kind, body)) = head_and_body(data) else { return };
    let added = [Field { name: "Added".into(), value: "1".into() }];
    let reply = UpstreamReply::read(Some(kind), &body, &added);
    Json::check(&reply.json).unwrap();
    assert_discreet(data, &reply.json);
    if let Some(extended) = reply.extended {
        let again = UpstreamReply::read(None, extended.as_bytes(), &added);
        assert!(again.accepts == Some(true) && again.extended.is_none(), "{extended}");
    }
}

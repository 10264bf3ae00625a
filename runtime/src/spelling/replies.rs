//! What the sender was told, worded again by the code that worded it then.

use encoding_rs::UTF_8;
use serde_json::{Map, Value, json};

use super::messages::{alc_message, content, pairs};
use super::parsed;
use crate::codec::alc::{self, Fault};
use crate::codec::mom::{self, Echo, PREFIX, ReplyContent, Route};
use crate::codec::secs::sml;
use crate::link::hsms::inbound::ILLEGAL;
use crate::link::http::add_fields;
use crate::model::{Entry, Event, Payload, Raw, Reply, Settle, Settlement, StepVerdict, Verdict};
use crate::site::Site;
use crate::wit::types::{Content, Field};
use crate::wit::{self, secs};

/// The reply to an event that was decided as `entry` says, if there was one and the journal can
/// tell it. A frame's refusal is worded by the link's `refusal` as it is set now.
pub(crate) fn sent(event: &Event, entry: &Entry, site: &Site) -> Option<Value> {
    let link = event.link.as_ref().and_then(|link| site.settings.links.get(link));
    let refusal = entry.reason.as_deref().filter(|_| entry.verdict == Verdict::Refuse);
    let to_mom = |call: &str, content: ReplyContent, fields: &[Field]| {
        let path = format!("{PREFIX}{call}");
        let route = Route::parse(&path).unwrap_or_else(Route::nowhere);
        let echo = text_of(event).map(|body| mom::decode(&route, None, body, false).echo);
        let time = jiff::Timestamp::from_millisecond(entry.time).unwrap_or_default();
        let time = site.settings.site.zone.to_datetime(time);
        parsed(&mom::encode(&route, &echo.unwrap_or_default(), content, fields, time))
    };
    Some(match (&event.payload, &entry.reply, refusal) {
        (Payload::Mom(request), Some(Reply::Mom(reply)), _) => {
            to_mom(mom::call_name(&request.call), ReplyContent::Answer(reply), &entry.fields)
        }
        (Payload::Mom(request), _, Some(why)) => {
            to_mom(mom::call_name(&request.call), ReplyContent::Refusal(why), &[])
        }
        (Payload::Invalid { name, reason }, ..) if link?.kind == "mom" => {
            to_mom(name, ReplyContent::Refusal(reason), &[])
        }
        (Payload::Alc(request), Some(Reply::Alc(reply)), _) => {
            to_module(event, request, reply.clone(), &entry.fields)
        }
        (Payload::Alc(request), _, Some(why)) => {
            to_module(event, request, wit::alc::Message::fault(Fault::Refused, why), &[])
        }
        (Payload::Secs(request), ..) => to_secs_peer(&request.message, entry)?,
        (Payload::Http(_), _, Some(why)) => {
            json!({ "status": 422, "headers": {}, "body": json!({ "error": why }).to_string() })
        }
        (Payload::Frame(_), _, Some(why)) => {
            let template = link?.own.get("refusal")?.as_str()?;
            json!(template.replace("{reason}", &why.replace(char::is_control, " ")))
        }
        (_, Some(reply), _) => alone(reply, &entry.fields),
        _ => return None,
    })
}

/// The end of a deferred request's wait. What a reply repeats of its request is left empty.
pub(crate) fn settlement(Settlement { token, how }: &Settlement) -> Value {
    match how {
        Settle::Answer(reply) => json!({ "token": token, "answer": alone(reply, &[]) }),
        Settle::Refuse(why) => json!({ "token": token, "refuse": why }),
        Settle::Resume => json!({ "token": token, "resume": true }),
    }
}

fn text_of(event: &Event) -> Option<&[u8]> {
    match &event.raw {
        Some(Raw::Text(text)) => Some(text.as_bytes()),
        _ => None,
    }
}

/// A reply that needs nothing of its request.
fn alone(reply: &Reply, fields: &[Field]) -> Value {
    match reply {
        Reply::Json(reply) => with_fields(parsed(reply.text()), fields),
        Reply::Frame(frame) => content(frame),
        Reply::Http(reply) => {
            let mut body = reply.body.clone();
            if let Content::Text(body) = &mut body {
                add_fields(body, fields.to_vec());
            }
            json!({ "status": reply.status, "headers": pairs(&reply.headers), "body": content(&body) })
        }
        Reply::Alc(message) => alc_message(message),
        Reply::Secs(item) => json!(sml::item_line(item).trim()),
        Reply::Mom(reply) => {
            let (content, time) = (ReplyContent::Answer(reply), Default::default());
            let text = mom::encode(&Route::nowhere(), &Echo::default(), content, fields, time);
            let mut reply: Map<String, Value> = serde_json::from_str(&text).unwrap_or_default();
            reply.retain(|name, _| name != "ResponseTime" && name != "RequestTime");
            reply.into()
        }
    }
}

/// The answer to a person's message, with the fields that rules added.
pub(crate) fn with_fields(reply: Value, fields: &[Field]) -> Value {
    let mut object = match reply {
        Value::Object(object) => object,
        other if fields.is_empty() => return other,
        Value::Null => Map::new(),
        other => Map::from_iter([("reply".to_owned(), other)]),
    };
    object.extend(fields.iter().map(|field| (field.name.clone(), parsed(&field.value))));
    object.into()
}

/// A JSON module's line, or the fields of a binary module's frame.
fn to_module(
    event: &Event,
    request: &wit::alc::Request,
    reply: wit::alc::Message,
    fields: &[Field],
) -> Value {
    let asked = text_of(event).and_then(|line| alc::json::decode(line, UTF_8)?.ok());
    let line = asked.map(|asked| alc::json::encode(&asked.answer(reply.clone()), fields, UTF_8));
    match line.and_then(|line| serde_json::from_slice(&line.ok()?).ok()) {
        Some(line) => line,
        None => alc_message(&wit::alc::Message { command: request.message.command, ..reply }),
    }
}

/// In SML. Whether stream 9 went out depends on the link's role, so that is left untold.
fn to_secs_peer(asked: &secs::Message, entry: &Entry) -> Option<Value> {
    let by_a_rule = entry.rules.last().is_some_and(|step| step.verdict == StepVerdict::Refuse);
    let (function, body) = match (&entry.reply, &entry.reason) {
        (Some(Reply::Secs(body)), _) => (asked.function.checked_add(1)?, body.clone()),
        (_, Some(why)) if by_a_rule && !why.starts_with(ILLEGAL) => (0, vec![]),
        _ => return None,
    };
    let reply = secs::Message { stream: asked.stream, function, wait: false, body };
    asked.wait.then(|| json!(sml::line(&reply)))
}

//! Operators' messages to an area's rules.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::{Admin, Caller, Failure};
use crate::area::Receipt;
use crate::link::mom::unsettled;
use crate::model::{self, Event, Mode, Payload, Reply};
use crate::wit::site::Message;

#[derive(Deserialize)]
pub(super) struct Topic {
    topic: String,
}

pub(super) async fn send(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(Topic { topic }): Query<Topic>,
    Extension(Caller(by)): Extension<Caller>,
    body: String,
) -> Result<Json<Value>, Failure> {
    model::Json::check(&body)
        .map_err(|error| Failure::bad(format!("the message is not JSON: {error}")))?;
    if topic == unsettled::TOPIC {
        return accepted(unsettled::settle(&admin.area(&area)?, &body, &by).await?).map(Json);
    }
    let body = crate::codec::mom::mask_passwords(body);
    let event = Event::new(Payload::Message(Message { topic, body }), Mode::Offer);
    accepted(admin.area(&area)?.submit(event.with_peer(by)).await?).map(Json)
}

/// The reply with the fields that rules added, or the refusal as a failure.
pub(super) fn accepted(receipt: Receipt) -> Result<Value, Failure> {
    let parse = |text: &str| serde_json::from_str(text).unwrap_or(Value::Null);
    let (reply, fields) = match receipt {
        Receipt::Accepted { reply: Some(Reply::Json(reply)), fields } => {
            (parse(reply.text()), fields)
        }
        Receipt::Accepted { fields, .. } => (Value::Object(Map::new()), fields),
        Receipt::Refused(why) => {
            return Err(Failure(StatusCode::CONFLICT, format!("refused: {why}")));
        }
        Receipt::Parked | Receipt::Unanswered { .. } => (Value::Null, Vec::new()),
    };
    Ok(crate::spelling::with_fields(reply, &fields))
}

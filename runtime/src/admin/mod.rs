//! The gateway's own HTTP interface: `/healthz`, and the API through which commands make changes.

mod parked;
mod rules;
pub(crate) mod tables;

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Path, Query, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, put};
use axum::{Extension, Json, Router};
use jiff::tz::TimeZone;
use percent_encoding::percent_decode;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use subtle::ConstantTimeEq;

use crate::area::{Area, Outcome, Unavailable};
use crate::deploy::{Deployer, MAX_RULE, Shadows};
use crate::model::{self, Event, Mode, Payload, Reply};
use crate::wit::site::Message;

/// The largest file that `import` takes.
const MAX_IMPORT: usize = 512 << 20;

/// Who the journal says made a change with the owner's token.
const OWNER: &str = "owner";

/// Names the system's user behind the owner's token, percent-encoded.
pub(crate) const USER_HEADER: &str = "x-linegate-user";

pub(crate) struct Admin {
    pub areas: BTreeMap<String, Area>,
    pub zone: TimeZone,
    pub token: String,
    pub deployer: Arc<tokio::sync::Mutex<Deployer>>,
    pub shadows: Arc<Shadows>,
}

/// Who makes a request, as the journal and the history name them.
#[derive(Clone)]
struct Caller(String);

impl Admin {
    fn area(&self, name: &str) -> Result<&Area, Failure> {
        let missing = || Failure(StatusCode::NOT_FOUND, format!("there is no area {name}"));
        self.areas.get(name).ok_or_else(missing)
    }
}

/// Why a request was not carried out.
#[derive(Debug, thiserror::Error)]
#[error("{1}")]
pub(crate) struct Failure(StatusCode, String);

impl Failure {
    fn bad(why: impl std::fmt::Display) -> Self {
        Self(StatusCode::BAD_REQUEST, why.to_string())
    }
}

impl From<Unavailable> for Failure {
    fn from(Unavailable(why): Unavailable) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, why)
    }
}

/// The request was understood, and the site's state or rules do not allow it.
impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        match error.downcast::<Unavailable>() {
            Ok(unavailable) => unavailable.into(),
            Err(error) => Self(StatusCode::CONFLICT, format!("{error:#}")),
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

pub(crate) fn router(admin: Admin) -> Router {
    let admin = Arc::new(admin);
    let import = post(tables::import).layer(DefaultBodyLimit::max(MAX_IMPORT));
    let api = Router::new()
        .route("/areas/{area}/messages", post(message))
        .route("/areas/{area}/sync", post(sync))
        .route("/areas/{area}/tables/{table}/import", import)
        .route("/areas/{area}/tables/{table}/row", put(tables::put).delete(tables::delete))
        .route("/areas/{area}/parked/retry", post(parked::retry))
        .route("/areas/{area}/parked/dismiss", post(parked::dismiss))
        .route("/rules/{rule}/deploy", post(rules::deploy).layer(DefaultBodyLimit::max(MAX_RULE)))
        .route("/rules/{rule}/rollback", post(rules::rollback))
        .route("/shadows", get(rules::shadows))
        .route(
            "/shadows/{rule}",
            put(rules::shadow).delete(rules::drop_shadow).layer(DefaultBodyLimit::max(MAX_RULE)),
        )
        .route("/shadows/{rule}/promote", post(rules::promote))
        .layer(middleware::from_fn_with_state(admin.clone(), authorise));
    Router::new().route("/healthz", get(health)).nest("/api/v1", api).with_state(admin)
}

async fn authorise(State(admin): State<Arc<Admin>>, mut request: Request, next: Next) -> Response {
    let given = request.headers().get(header::AUTHORIZATION);
    let given = given.and_then(|value| value.as_bytes().strip_prefix(b"Bearer "));
    if given.is_some_and(|given| given.ct_eq(admin.token.as_bytes()).into()) {
        // Whoever can read the owner's token is trusted to say who they are.
        let user = request
            .headers()
            .get(USER_HEADER)
            .map(|user| percent_decode(user.as_bytes()).decode_utf8_lossy());
        let caller = user.map_or_else(|| OWNER.to_owned(), |user| format!("{OWNER} ({user:.64})"));
        request.extensions_mut().insert(Caller(caller));
        next.run(request).await
    } else {
        Failure(StatusCode::UNAUTHORIZED, "the token is missing or wrong".into()).into_response()
    }
}

/// The router is served only once every listener is bound, so answering at all says that.
async fn health(State(admin): State<Arc<Admin>>) -> (StatusCode, &'static str) {
    if admin.areas.values().any(|area| area.failure().is_some()) {
        (StatusCode::SERVICE_UNAVAILABLE, "an area cannot use its database\n")
    } else {
        (StatusCode::OK, "ok\n")
    }
}

async fn sync(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
) -> Result<Json<Value>, Failure> {
    admin.area(&area)?.sync().await?;
    Ok(Json(json!({})))
}

#[derive(Deserialize)]
struct Topic {
    topic: String,
}

async fn message(
    State(admin): State<Arc<Admin>>,
    Path(area): Path<String>,
    Query(Topic { topic }): Query<Topic>,
    Extension(Caller(by)): Extension<Caller>,
    body: String,
) -> Result<Json<Value>, Failure> {
    model::Json::check(&body)
        .map_err(|error| Failure::bad(format!("the message is not JSON: {error}")))?;
    let body = crate::codec::mom::mask_passwords(body);
    let event = Event::new(Payload::Message(Message { topic, body }), Mode::Offer);
    accepted(admin.area(&area)?.submit(event.with_peer(by)).await?).map(Json)
}

/// The reply with the fields that rules added, or the refusal as a failure.
fn accepted(outcome: Outcome) -> Result<Value, Failure> {
    let parse = |text: &str| serde_json::from_str(text).unwrap_or(Value::Null);
    let (reply, fields) = match outcome {
        Outcome::Accepted { reply: Some(Reply::Json(reply)), fields } => {
            (parse(reply.text()), fields)
        }
        Outcome::Accepted { fields, .. } => (Value::Object(Map::new()), fields),
        Outcome::Refused(why) => {
            return Err(Failure(StatusCode::CONFLICT, format!("refused: {why}")));
        }
        Outcome::Parked | Outcome::Unanswered { .. } => (Value::Null, Vec::new()),
    };
    let mut object = match reply {
        Value::Object(object) => object,
        other if fields.is_empty() => return Ok(other),
        Value::Null => Map::new(),
        other => Map::from_iter([("reply".to_owned(), other)]),
    };
    object.extend(fields.into_iter().map(|field| (field.name, parse(&field.value))));
    Ok(Value::Object(object))
}

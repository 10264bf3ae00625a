//! Who may use which route.
//!
//! The API takes only a bearer token, which a browser never adds by itself, so another web site
//! cannot act through an engineer's browser. The cookie opens nothing but the console's own files:
//! browsers send cookies to every port of a host, a link's among them.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use axum::{Extension, Json};
use percent_encoding::percent_decode;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use super::tokens::{OWNER, Token};
use super::{Admin, Failure, Role};
use crate::site::Site;

/// Names the system's user behind the owner's token, percent-encoded.
pub(crate) const USER_HEADER: &str = "x-linegate-user";

/// Who makes a request, as the journal and the history name them.
#[derive(Clone)]
pub(super) struct Caller(pub String);

fn bearer(admin: &Admin, headers: &HeaderMap) -> Option<Token> {
    let (scheme, secret) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    admin
        .tokens
        .by_secret(secret.trim().as_bytes())
        .filter(|_| scheme.eq_ignore_ascii_case("bearer"))
}

pub(super) async fn require(
    State((admin, role)): State<(Arc<Admin>, Role)>,
    mut request: Request,
    next: Next,
) -> Response {
    let Some(token) = bearer(&admin, request.headers()) else {
        let failure = Failure(StatusCode::UNAUTHORIZED, "the token is missing or wrong".into());
        return ([(header::WWW_AUTHENTICATE, "Bearer")], failure).into_response();
    };
    if token.role < role {
        let why = format!(
            "this needs the role {}, and the token {} has the role {}",
            json!(role),
            token.name,
            json!(token.role)
        );
        return Failure(StatusCode::FORBIDDEN, why.replace('"', "")).into_response();
    }
    // Whoever can read the owner's token is trusted to say who they are.
    let user = request.headers().get(USER_HEADER).filter(|_| token.role == Role::Owner);
    let user = user.map(|user| {
        format!("{OWNER} ({:.64})", percent_decode(user.as_bytes()).decode_utf8_lossy())
    });
    request.extensions_mut().insert(Caller(user.unwrap_or_else(|| token.name.clone())));
    request.extensions_mut().insert(token);
    next.run(request).await
}

/// Gateways on one PC differ only in port, so each has a cookie of its own name.
pub(super) fn cookie_name(site: &Site) -> String {
    let dir = site.dir.canonicalize().unwrap_or_else(|_| site.dir.clone());
    let hash = crate::sandbox::hash(dir.as_os_str().as_encoded_bytes());
    format!("linegate-{}", crate::model::short_hash(&hash))
}

/// Guards the console's files.
pub(super) async fn require_cookie(
    State(admin): State<Arc<Admin>>,
    request: Request,
    next: Next,
) -> Response {
    let (headers, name) = (request.headers(), admin.cookie_name.clone());
    let cookies = headers
        .get_all(header::COOKIE)
        .iter()
        .filter_map(|line| line.to_str().ok())
        .flat_map(|line| line.split(';'));
    let mut ours =
        cookies.filter_map(|cookie| cookie.trim().strip_prefix(&name)?.strip_prefix('='));
    if ours.any(|cookie| admin.tokens.by_cookie(cookie).is_some())
        || bearer(&admin, headers).is_some()
    {
        next.run(request).await
    } else if request.uri().path() == "/" {
        Redirect::to("/signin").into_response()
    } else {
        Failure(StatusCode::UNAUTHORIZED, "sign in first, at /signin".into()).into_response()
    }
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Session {
    name: String,
    role: Role,
    /// The gateway's release.
    version: &'static str,
}

/// Says whose the token is, and gives the browser the cookie for the console's files.
pub(super) async fn session(
    State(admin): State<Arc<Admin>>,
    Extension(token): Extension<Token>,
) -> ([(HeaderName, String); 1], Json<Session>) {
    let (site, name) = (admin.site(), admin.cookie_name.clone());
    let secure = if site.settings.admin.tls.is_some() { "; Secure" } else { "" };
    let cookie = format!("{name}={}; Path=/; HttpOnly; SameSite=Strict{secure}", token.cookie());
    let session =
        Session { name: token.name, role: token.role, version: env!("CARGO_PKG_VERSION") };
    ([(header::SET_COOKIE, cookie)], Json(session))
}

/// Keeps every answer from being framed, sniffed, cached or run as a page's script.
pub(super) async fn harden(mut response: Response) -> Response {
    const POLICY: &str = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

//! What the link tells vendors about itself: the OpenAPI description, and a page to try the calls.

use hyper::header::{CONTENT_SECURITY_POLICY, HeaderValue};
use hyper::{Method, StatusCode};

use crate::codec::mom::openapi;
use crate::link::web::{self, Response};

/// The page loads nothing from elsewhere, and no other page may frame it.
const POLICY: &str = "default-src 'self'; img-src data:; frame-ancestors 'none'";

pub(super) fn page(method: &Method, path: &str) -> Option<Response> {
    if method != Method::GET && method != Method::HEAD {
        return None;
    }
    let (kind, text) = match path.trim_end_matches('/') {
        "/openapi.json" | "/swagger/v1/swagger.json" => {
            return Some(web::response(StatusCode::OK, web::JSON, format!("{:#}", openapi())));
        }
        "" | "/swagger" | "/swagger/index.html" => {
            ("text/html; charset=utf-8", include_str!("manual.html"))
        }
        "/manual.css" => ("text/css; charset=utf-8", include_str!("manual.css")),
        "/manual.js" => ("text/javascript; charset=utf-8", include_str!("manual.js")),
        _ => return None,
    };
    let mut response = web::response(StatusCode::OK, kind, text);
    response.headers_mut().insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    Some(response)
}

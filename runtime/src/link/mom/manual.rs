//! What the link tells vendors about itself: the OpenAPI description, and a page to try the calls.

use hyper::{Method, StatusCode};

use crate::codec::mom::openapi;
use crate::link::web::{self, Response};

pub(super) fn page(method: &Method, path: &str) -> Option<Response> {
    if method != Method::GET && method != Method::HEAD {
        return None;
    }
    match path.trim_end_matches('/') {
        "/openapi.json" | "/swagger/v1/swagger.json" => {
            Some(web::response(StatusCode::OK, web::JSON, format!("{:#}", openapi())))
        }
        _ => None,
    }
}

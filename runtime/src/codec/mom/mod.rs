//! The battery MOM web API: JSON bodies to typed requests, and typed replies to JSON.
//!
//! `calls` holds the specification's tables, which drive reading, strict checking, replies and the
//! OpenAPI description alike. `decode` takes a body through `charset`, `syntax`, `row` and
//! `request`.
//! The only password that leaves is [`Accepted::password`].

mod calls;
mod charset;
mod decode;
mod echo;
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

pub(crate) use calls::call_names;
pub(crate) use decode::{Accepted, Decoded, Rejected, decode};
pub(crate) use echo::Echo;
pub(crate) use openapi::openapi;
pub(crate) use redact::mask_passwords;
pub(crate) use reply::{ReplyContent, encode};
pub(crate) use request::{about, call_name};
pub(crate) use route::{PREFIX, Route};
pub(crate) use upstream::UpstreamReply;

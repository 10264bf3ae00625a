//! A service's answer, as a rule gets it.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use hyper::header::CONTENT_TYPE;
use serde_json::{Map, Value, json};

use crate::codec::text;
use crate::link::service::Answer;
use crate::link::web;

/// The JSON of the outcome `reply`.
pub(super) fn show(Answer { status, headers, body }: Answer) -> String {
    let content_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let text = decode(&body, &content_type.unwrap_or_default().to_ascii_lowercase());
    let headers =
        web::shown_headers(&headers).into_iter().map(|(name, value)| (name, value.into()));
    let mut reply =
        json!({ "status": status.as_u16(), "headers": headers.collect::<Map<String, Value>>() });
    match text.map_or_else(|| String::from_utf8(body), Ok) {
        Ok(text) => reply["body"] = text.into(),
        Err(error) => reply["bytes"] = error.into_bytes().into(),
    }
    reply.to_string()
}

/// The text of a body that says what its encoding is, and is valid in that.
fn decode(body: &[u8], content_type: &str) -> Option<String> {
    let (media, parameters) = content_type.split_once(';').unwrap_or((content_type, ""));
    // Some servers add their default charset to pictures too.
    if !["text/", "json", "xml", "csv", "urlencoded"].iter().any(|word| media.contains(word)) {
        return None;
    }
    let (encoding, mark) = Encoding::for_bom(body).or_else(|| {
        let label = parameters.split(';').find_map(|it| it.trim().strip_prefix("charset="))?;
        match text::encoding(label.trim_matches(['"', '\''])).ok()? {
            // Latin-1 is many a server's default for any text, and is hardly ever valid UTF-8.
            latin if latin == WINDOWS_1252 && str::from_utf8(body).is_ok() => Some((UTF_8, 0)),
            declared => Some((declared, 0)),
        }
    })?;
    encoding.decode_without_bom_handling_and_without_replacement(&body[mark..]).map(Into::into)
}

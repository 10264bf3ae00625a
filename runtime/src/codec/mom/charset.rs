//! A body's bytes as text.

use std::borrow::Cow;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::syntax::place;

/// Gives the text and how its encoding departs from plain UTF-8, or why it cannot be read.
pub(super) fn decode<'a>(
    body: &'a [u8],
    content_type: Option<&str>,
) -> Result<(Cow<'a, str>, Option<String>), String> {
    let (encoding, mark) = detect(body, content_type);
    let bytes = &body[mark..];
    let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(bytes) else {
        return Err(format!(
            "the body is not {} at {}; send UTF-8, or name the encoding as in \
             Content-Type: application/json; charset=GBK",
            encoding.name(),
            place(&readable_start(encoding, bytes)),
        ));
    };
    let departure = if encoding != UTF_8 {
        Some(format!("the body is {} and should be UTF-8", encoding.name()))
    } else {
        (mark > 0).then(|| "the body starts with a byte-order mark".to_owned())
    };
    Ok((text, departure))
}

/// The encoding, and the length of its byte-order mark.
///
/// JSON in UTF-16 always holds zero bytes, so only those prove it. Believing a false claim would
/// turn a password into other characters, which redaction would miss.
fn detect(body: &[u8], content_type: Option<&str>) -> (&'static Encoding, usize) {
    match (Encoding::for_bom(body), body) {
        (Some((encoding, mark)), _) if encoding == UTF_8 || body.contains(&0) => (encoding, mark),
        (Some((_, mark)), _) => (UTF_8, mark),
        (None, [0, _, 0, _, ..]) => (UTF_16BE, 0),
        (None, [_, 0, _, 0, ..]) => (UTF_16LE, 0),
        (None, _) => {
            let declared = content_type.and_then(declared);
            (declared.filter(|encoding| encoding.is_ascii_compatible()).unwrap_or(UTF_8), 0)
        }
    }
}

fn declared(content_type: &str) -> Option<&'static Encoding> {
    let mut parameters = content_type.split(';').filter_map(|part| part.split_once('='));
    let (_, label) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    match label.trim().trim_matches(['"', '\'']) {
        // Windows' name for GBK, which the web's list of labels lacks.
        label if label.eq_ignore_ascii_case("cp936") => Some(encoding_rs::GBK),
        label => Encoding::for_label(label.as_bytes()),
    }
}

fn readable_start(encoding: &'static Encoding, bytes: &[u8]) -> String {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    let (stop, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
    debug_assert!(matches!(stop, DecoderResult::Malformed(..)));
    text
}

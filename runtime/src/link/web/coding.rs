//! Unpacking a compressed body.

use std::io::Read;

use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use hyper::HeaderMap;
use hyper::header::CONTENT_ENCODING;

/// Up to `limit` bytes of a compressed body. None if it is not compressed, or cannot be unpacked.
pub(in crate::link) fn unpack(headers: &HeaderMap, body: &[u8], limit: usize) -> Option<Vec<u8>> {
    let read = |decoder: &mut dyn Read| {
        let mut unpacked = Vec::new();
        decoder.take(limit as u64).read_to_end(&mut unpacked).ok().map(|_| unpacked)
    };
    let coding = headers.get(CONTENT_ENCODING).filter(|_| !body.is_empty())?;
    match coding.as_bytes().to_ascii_lowercase().as_slice() {
        b"gzip" | b"x-gzip" => read(&mut MultiGzDecoder::new(body)),
        // Some servers leave out the zlib wrapping that the standard asks for.
        b"deflate" => {
            read(&mut ZlibDecoder::new(body)).or_else(|| read(&mut DeflateDecoder::new(body)))
        }
        _ => None,
    }
}

//! Joining the lines of an indented JSON object into one message.
//!
//! CR LF ends a message, and so does a bare LF where the object is complete. An object that is
//! indented on Windows has CR LF inside it too, and is known by its first line: a brace alone.

use std::collections::VecDeque;

use encoding_rs::Encoding;
use serde::de::IgnoredAny;

/// A message is longer than the limit, and is dropped.
#[derive(Debug, PartialEq)]
pub(crate) struct TooLong;

pub(crate) struct Joiner {
    encoding: &'static Encoding,
    max: usize,
    open: Option<Unfinished>,
    ready: VecDeque<Result<Vec<u8>, TooLong>>,
}

struct Unfinished {
    /// None once it has grown too long.
    bytes: Option<Vec<u8>>,
    depth: isize,
    has_inner_crlf: bool,
}

/// How many more brackets a line opens than it closes. None if it ends inside a string.
fn opened(line: &str) -> Option<isize> {
    let (mut depth, mut in_string, mut bytes) = (0, false, line.bytes());
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' if in_string => _ = bytes.next(),
            b'{' | b'[' if !in_string => depth += 1,
            b'}' | b']' if !in_string => depth -= 1,
            _ => {}
        }
    }
    (!in_string).then_some(depth)
}

impl Joiner {
    /// `max` is the most bytes in a message before its CR LF.
    pub(crate) fn new(encoding: &'static Encoding, max: usize) -> Self {
        Self { encoding, max, open: None, ready: VecDeque::new() }
    }

    /// Takes a line that has lost its LF.
    pub(crate) fn push(&mut self, line: &[u8]) {
        // In GBK or Shift JIS, half of a character may look like a brace or a backslash.
        let text = self.encoding.decode(line).0;
        // Only a message's own brace stands at the start of a line.
        if text.starts_with('{') {
            self.finish();
        }
        let is_crlf = line.ends_with(b"\r");
        let Some(open) = &mut self.open else {
            let has_inner_crlf = is_crlf && text.trim() == "{";
            let is_cut_short =
                || serde_json::from_str::<IgnoredAny>(&text).is_err_and(|it| it.is_eof());
            let may_go_on = has_inner_crlf || (!is_crlf && is_cut_short());
            match may_go_on.then(|| opened(&text)).flatten() {
                Some(depth @ 1..) => {
                    self.open =
                        Some(Unfinished { bytes: Some(line.into()), depth, has_inner_crlf });
                }
                _ => self.ready.push_back(Ok(line.into())),
            }
            return;
        };
        if let Some(bytes) = &mut open.bytes {
            bytes.push(b'\n');
            bytes.extend(line);
            if bytes.len() - usize::from(is_crlf) > self.max {
                open.bytes = None;
                self.ready.push_back(Err(TooLong));
            }
        }
        open.depth += opened(&text).unwrap_or(0);
        if open.depth <= 0 || (is_crlf && !open.has_inner_crlf) {
            self.finish();
        }
    }

    /// A line was too long to be read, and so is the message that it is part of.
    pub(crate) fn push_too_long(&mut self) {
        if self.open.as_mut().is_none_or(|open| open.bytes.take().is_some()) {
            self.ready.push_back(Err(TooLong));
        }
    }

    /// Ends the message that has begun, complete or not.
    pub(crate) fn finish(&mut self) {
        self.ready.extend(self.open.take().and_then(|open| open.bytes).map(Ok));
    }

    pub(crate) fn is_mid_message(&self) -> bool {
        self.open.is_some()
    }

    pub(crate) fn pop(&mut self) -> Option<Result<Vec<u8>, TooLong>> {
        self.ready.pop_front()
    }
}

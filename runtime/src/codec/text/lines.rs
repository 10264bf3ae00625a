//! A file of any length to lines of text, a piece at a time.
//!
//! Outside UTF-16 each line is decoded alone. A legacy byte may first show far into a file, and a
//! machine appends UTF-8 to what a person has saved as Windows-1252.

use std::collections::VecDeque;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{check_head, detect, is_western, strictly};

/// The most bytes in a line.
const MAX_LINE: usize = 64 << 10;

pub(crate) struct Line {
    /// From 1.
    pub number: u64,
    pub text: String,
    /// Why `text` is not what the file holds, and the line's bytes, for a file in UTF-8.
    pub fault: Option<(String, Vec<u8>)>,
    /// Whether a line end follows it.
    pub ended: bool,
}

pub(crate) struct Lines {
    /// None where each line has to show it.
    encoding: Option<&'static Encoding>,
    /// The bytes of the byte-order mark that are still to come.
    mark: usize,
    /// The first byte of a UTF-16 pair.
    half: Option<u8>,
    after_return: bool,
    /// Holds no more than it takes to see that a line is too long.
    open: Vec<u8>,
    count: u64,
    pub ready: VecDeque<Line>,
}

impl Lines {
    /// `head` is the start of the file, which must be pushed too. A byte-order mark and UTF-16
    /// outrank `declared`.
    pub(crate) fn new(head: &[u8], declared: Option<&'static Encoding>) -> Result<Self, String> {
        check_head(head)?;
        let shown = detect(head).filter(|found| found.mark > 0 || found.encoding != UTF_8);
        Ok(Self {
            encoding: shown.map(|found| found.encoding).or(declared),
            mark: shown.map_or(0, |found| found.mark),
            half: None,
            after_return: false,
            open: Vec::new(),
            count: 0,
            ready: VecDeque::new(),
        })
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        let (mark, bytes) = bytes.split_at(self.mark.min(bytes.len()));
        self.mark -= mark.len();
        let (wide, big) = (self.is_utf16(), self.encoding == Some(UTF_16BE));
        for &byte in bytes {
            if !wide {
                self.take(byte.into(), &[byte]);
            } else if let Some(first) = self.half.take() {
                let pair = [first, byte];
                let unit = if big { u16::from_be_bytes(pair) } else { u16::from_le_bytes(pair) };
                self.take(unit, &pair);
            } else {
                self.half = Some(byte);
            }
        }
    }

    /// Gives up waiting for the last line's end.
    pub(crate) fn finish(&mut self) {
        self.open.extend(self.half.take());
        if !self.open.is_empty() {
            self.close(false);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.ready.is_empty() && self.open.is_empty() && self.half.is_none()
    }

    fn is_utf16(&self) -> bool {
        self.encoding == Some(UTF_16LE) || self.encoding == Some(UTF_16BE)
    }

    fn take(&mut self, unit: u16, bytes: &[u8]) {
        match unit {
            0x0A if self.after_return => {}
            0x0A | 0x0D => self.close(true),
            _ if self.open.len() <= MAX_LINE => self.open.extend_from_slice(bytes),
            _ => {}
        }
        self.after_return = unit == 0x0D;
    }

    fn close(&mut self, ended: bool) {
        let bytes = std::mem::take(&mut self.open);
        let (mut text, fault) = match self.decode(&bytes) {
            Ok(text) => (text, None),
            Err(cause) => {
                let text = self.encoding.unwrap_or(UTF_8).decode_without_bom_handling(&bytes).0;
                let text = text.into_owned();
                let kept = if self.is_utf16() { text.clone().into_bytes() } else { bytes };
                (text, Some((cause, kept)))
            }
        };
        // Files that were joined repeat their mark, and DOS programs end one with Ctrl-Z.
        if text.starts_with('\u{feff}') || text.ends_with('\u{1a}') {
            text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned();
        }
        self.count += 1;
        self.ready.push_back(Line { number: self.count, text, fault, ended });
    }

    fn decode(&self, bytes: &[u8]) -> Result<String, String> {
        if bytes.len() > MAX_LINE {
            return Err("it is longer than 64 KiB, and only its start is kept".into());
        }
        let text = match self.encoding {
            Some(encoding) => strictly(bytes, encoding).map_err(|_| {
                format!("it is not {} text, as its file is; save it as UTF-8", encoding.name())
            })?,
            None => match std::str::from_utf8(bytes) {
                Ok(text) => text.to_owned(),
                Err(_) => western(bytes).ok_or(
                    "it is neither UTF-8 nor Windows-1252; save it as UTF-8, or set the link's encoding",
                )?,
            },
        };
        if text.contains('\0') {
            return Err("it holds a zero byte, so it is damaged or is not text".into());
        }
        Ok(text)
    }
}

/// Windows-1252 reads any bytes, but in Western text few of them stand together, where other
/// scripts make whole words of them. Damaged UTF-8 shows by the characters that are left whole.
fn western(bytes: &[u8]) -> Option<String> {
    let text = strictly(bytes, WINDOWS_1252).ok()?;
    let sparse = bytes.split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic()).all(|word| {
        let longest = if word.iter().any(u8::is_ascii) { 2 } else { 1 };
        word.split(u8::is_ascii).all(|run| run.len() <= longest)
    });
    let plausible = sparse
        && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && !text.contains(|sign| ('\u{80}'..='\u{9f}').contains(&sign));
    (plausible || is_western(bytes)).then_some(text)
}

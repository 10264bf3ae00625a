//! Finding boxes' frames among noise and the echoes of our own.

use std::collections::VecDeque;

use bytes::{Buf, BytesMut};

use super::{COMPUTER, Checksum, END, MARK, START, STATUS_LENGTH};

/// How many of our frames may still come back as echoes.
const ECHOES: usize = 32;

#[derive(Debug, PartialEq)]
pub(crate) enum Found {
    Valid([u8; STATUS_LENGTH]),
    /// It has a frame's markers and a wrong sum, which may fit this other convention.
    Damaged([u8; STATUS_LENGTH], Option<Checksum>),
}

pub(crate) struct Scanner {
    pub buffer: BytesMut,
    /// How many bytes have belonged to no valid frame and no echo.
    pub skipped: u64,
    checksum: Checksum,
    sent: VecDeque<Vec<u8>>,
}

impl Scanner {
    pub(crate) fn new(checksum: Checksum) -> Self {
        Self { buffer: BytesMut::new(), skipped: 0, checksum, sent: VecDeque::new() }
    }

    /// Notes a frame that is about to be sent. An echo is known by its very bytes, so noise that
    /// merely starts like one never delays a box's frame.
    pub(crate) fn sending(&mut self, frame: &[u8]) {
        self.sent.push_front(frame.into());
        self.sent.truncate(ECHOES);
    }

    pub(crate) fn next(&mut self) -> Option<Found> {
        loop {
            let bytes = &self.buffer[..];
            if let Some(echo) = self.sent.iter().find(|sent| bytes.starts_with(sent)) {
                self.buffer.advance(echo.len());
                continue;
            }
            let fits = |place: usize, marker| bytes.get(place).is_none_or(|&byte| byte == marker);
            let may_be_status =
                fits(0, START) && fits(1, COMPUTER) && fits(3, MARK) && fits(19, END);
            if self.sent.iter().any(|sent| sent.starts_with(bytes)) {
                return None;
            }
            let mut damaged = None;
            if may_be_status {
                let frame: [u8; STATUS_LENGTH] = *bytes.first_chunk()?;
                let sums_by = |checksum: &Checksum| checksum.of(&frame[..17]) == frame[17..19];
                if sums_by(&self.checksum) {
                    self.buffer.advance(STATUS_LENGTH);
                    return Some(Found::Valid(frame));
                }
                damaged = Some(Found::Damaged(frame, Checksum::all().find(sums_by)));
            }
            // A true frame may begin inside a false one.
            self.buffer.advance(1);
            self.skipped += 1;
            if damaged.is_some() {
                return damaged;
            }
        }
    }
}

//! Finding frames in a stream, and finding their start again after bytes were lost or spoilt.

use std::mem::{replace, take};

use bytes::{Buf, Bytes, BytesMut};

use super::{ByteOrder, Cut, Framing, Prefix, find};

/// Bytes that are no frame. The framer has dropped them, and goes on.
#[derive(Debug, PartialEq)]
pub(crate) enum Dropped {
    /// Why the frame is beyond the limit.
    TooLong(String),
    /// What is wrong with these bytes.
    Damaged(String, Bytes),
}

/// What the first byte of the buffer is known to be.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Start,
    /// Perhaps a start: each byte is tried, by the start marker or the check.
    Hunting,
    /// Inside a frame that is dropped up to its delimiter, or else up to the next silence.
    Skipping,
}

/// Holds the bytes that are not a whole frame yet.
pub(crate) struct Framer {
    framing: Framing,
    pub buffer: BytesMut,
    /// How much of the buffer is known to hold no start of a delimiter.
    searched: usize,
    place: Place,
}

impl Framer {
    pub(crate) fn new(framing: Framing) -> Self {
        Self { framing, buffer: BytesMut::new(), searched: 0, place: Place::Start }
    }

    /// The next whole frame. A run of bad bytes is one error, and the buffer never grows much
    /// beyond the limit.
    pub(crate) fn next(&mut self) -> Result<Option<Bytes>, Dropped> {
        loop {
            if !self.skip() || !self.seek_marker()? {
                return Ok(None);
            }
            let (why, length) = match self.measure() {
                Ok(None) => return Ok(None),
                Ok(Some(length)) => match self.framing.verify(&self.buffer[..length]) {
                    Ok(()) => return Ok(Some(self.take_frame(length))),
                    Err(why) => (why, Some(length)),
                },
                Err(why) => (why, None),
            };
            let news = (self.place != Place::Hunting).then(|| match length {
                Some(length) => {
                    Dropped::Damaged(why, Bytes::copy_from_slice(&self.buffer[..length]))
                }
                None => Dropped::TooLong(why),
            });
            match length {
                // A true frame may begin inside a false one.
                _ if self.framing.can_hunt() => {
                    self.advance(1);
                    self.place = Place::Hunting;
                }
                Some(length) => self.advance(length),
                None => self.place = Place::Skipping,
            }
            if let Some(dropped) = news {
                return Err(dropped);
            }
        }
    }

    /// Says that the stream has been joined in the middle of a frame.
    pub(crate) fn lose_start(&mut self) {
        self.place = if self.framing.can_hunt() { Place::Hunting } else { Place::Skipping };
    }

    /// Whether a frame has begun and not ended.
    pub(crate) fn is_mid_frame(&self) -> bool {
        self.place != Place::Start || !self.buffer.is_empty()
    }

    /// Whether all that comes is being dropped.
    pub(crate) fn is_lost(&self) -> bool {
        self.place != Place::Start
    }

    /// The line has fallen silent, so the next byte begins a frame. What has come so far is a
    /// frame if silence is how frames end, and otherwise is dropped for this reason.
    pub(crate) fn flush(&mut self, why: &str) -> Result<Option<Bytes>, Dropped> {
        let rest = self.buffer.split();
        self.searched = 0;
        let verified = match (replace(&mut self.place, Place::Start), &self.framing.cut) {
            _ if rest.is_empty() => return Ok(None),
            (Place::Start | Place::Hunting, Cut::Idle) => self.framing.verify(&rest),
            (Place::Hunting | Place::Skipping, _) => return Ok(None),
            _ => Err(why.to_owned()),
        };
        match verified {
            Ok(()) => Ok(Some(self.framing.unwrap(rest))),
            Err(why) => Err(Dropped::Damaged(why, rest.freeze())),
        }
    }

    /// Drops all that has come, and leaves it open where the next frame starts.
    pub(crate) fn give_up(&mut self, why: &str) -> Dropped {
        self.searched = 0;
        Dropped::Damaged(why.to_owned(), self.buffer.split().freeze())
    }

    fn advance(&mut self, bytes: usize) {
        self.buffer.advance(bytes);
        self.searched = self.searched.saturating_sub(bytes);
    }

    fn take_frame(&mut self, length: usize) -> Bytes {
        (self.searched, self.place) = (0, Place::Start);
        self.framing.unwrap(self.buffer.split_to(length))
    }

    /// Returns whether nothing is left to skip.
    fn skip(&mut self) -> bool {
        if self.place != Place::Skipping {
            return true;
        }
        match self.seek_delimiter() {
            Some(end) => {
                self.advance(end);
                self.place = Place::Start;
            }
            None if matches!(self.framing.cut, Cut::Delimiter(_)) => self.advance(self.searched),
            None => self.buffer.clear(),
        }
        self.place == Place::Start
    }

    /// Drops what stands before the start marker. Returns whether the buffer begins with one.
    fn seek_marker(&mut self) -> Result<bool, Dropped> {
        let start = &self.framing.start;
        if start.is_empty() || self.buffer.starts_with(start) {
            return Ok(true);
        }
        let may_begin = |at: &usize| {
            let rest = &self.buffer[*at..];
            rest.starts_with(start) || start.starts_with(rest)
        };
        let at = (0..self.buffer.len()).find(may_begin).unwrap_or(self.buffer.len());
        let noise = self.buffer.split_to(at).freeze();
        self.searched = self.searched.saturating_sub(at);
        // Many devices put a line end between their frames.
        let is_filler = noise.iter().all(|byte| byte.is_ascii_whitespace() || *byte == 0);
        if !is_filler && replace(&mut self.place, Place::Hunting) != Place::Hunting {
            let why =
                "bytes came with no start marker before them; check the wiring and framing.start";
            return Err(Dropped::Damaged(why.into(), noise));
        }
        Ok(self.buffer.starts_with(start))
    }

    /// Where the frame ends, if it has a delimiter and all of it has come.
    fn seek_delimiter(&mut self) -> Option<usize> {
        let Cut::Delimiter(delimiter) = &self.framing.cut else { return None };
        let from = take(&mut self.searched).max(self.framing.start.len());
        let Some(found) = find(&self.buffer[from..], delimiter) else {
            self.searched = self.buffer.len().saturating_sub(delimiter.len() - 1);
            return None;
        };
        self.searched = from + found;
        let end = self.searched + delimiter.len() + self.framing.check_widths().1;
        (end <= self.buffer.len()).then_some(end)
    }

    /// The length on the wire of the frame that the buffer begins with, once all of it has come.
    fn measure(&mut self) -> Result<Option<usize>, String> {
        let max = self.framing.max;
        let longest = max + self.framing.start.len() + self.framing.check_widths().0;
        let (end, known) = match self.framing.cut {
            Cut::Fixed(length) => (Some(length), 0),
            Cut::Prefix(prefix) => (self.declared(prefix, longest)?, 0),
            Cut::Delimiter(_) => (self.seek_delimiter(), self.searched),
            Cut::Idle => (None, self.buffer.len()),
        };
        if known > longest {
            return Err(format!("a frame is longer than the limit of {max} bytes"));
        }
        Ok(end.filter(|end| *end <= self.buffer.len()))
    }

    fn declared(&self, prefix: Prefix, longest: usize) -> Result<Option<usize>, String> {
        let (offset, width) = (usize::from(prefix.offset), usize::from(prefix.width));
        let Some(mut field) = self.buffer.get(offset..offset + width) else { return Ok(None) };
        let declared = match prefix.order {
            ByteOrder::Big => field.get_uint(width),
            ByteOrder::Little => field.get_uint_le(width),
        };
        let rest = declared
            .checked_add_signed(prefix.adjust.into())
            .and_then(|rest| usize::try_from(rest).ok())
            .filter(|rest| *rest >= self.framing.check_widths().0)
            .filter(|rest| rest.saturating_add(offset) <= longest);
        match rest {
            Some(rest) => Ok(Some(offset + width + rest)),
            None => Err(format!(
                "a frame declares the length {declared}, which is impossible or over the limit of {} bytes",
                self.framing.max
            )),
        }
    }
}

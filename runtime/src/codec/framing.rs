//! Cutting a stream of bytes into frames, and putting frames into one, for links that know no
//! protocol. A frame never includes its delimiter or its length field.

use bytes::{Buf, Bytes, BytesMut};
use encoding_rs::Encoding;
use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Clone, Debug)]
pub(crate) enum Cut {
    Delimiter(Vec<u8>),
    Fixed(usize),
    Prefix(Prefix),
    /// A frame ends where the link says that the line has fallen silent.
    Idle,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Prefix {
    /// How many bytes stand before the length field.
    #[serde(default)]
    pub offset: u16,
    /// In place of a delimiter: how many bytes the length field has.
    pub width: u8,
    /// The byte order of the length field.
    #[serde(default)]
    pub order: ByteOrder,
    /// Added to the field's value, it gives the number of bytes that follow the field.
    #[serde(default)]
    pub adjust: i32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ByteOrder {
    #[default]
    Big,
    Little,
}

#[derive(Clone, Debug)]
pub(crate) struct Framing {
    pub cut: Cut,
    /// The most bytes in a frame.
    pub max: usize,
}

/// Holds the bytes that are not a whole frame yet.
pub(crate) struct Framer {
    framing: Framing,
    pub buffer: BytesMut,
    /// How much of the buffer is known to hold no start of a delimiter.
    searched: usize,
    /// Whether the buffer begins inside a frame that was too long.
    skipping: bool,
}

fn find(bytes: &[u8], delimiter: &[u8]) -> Option<usize> {
    bytes.windows(delimiter.len()).position(|window| window == delimiter)
}

impl Framer {
    pub(crate) fn new(framing: Framing) -> Self {
        Self { framing, buffer: BytesMut::new(), searched: 0, skipping: false }
    }

    /// The next whole frame. After an error it drops the bad frame, as far as it can tell where
    /// that ends, so the buffer never grows much beyond the limit.
    pub(crate) fn next(&mut self) -> Result<Option<Bytes>, String> {
        let max = self.framing.max;
        let too_long = || format!("a frame is longer than the limit of {max} bytes");
        match &self.framing.cut {
            Cut::Fixed(length) => {
                Ok((self.buffer.len() >= *length).then(|| self.buffer.split_to(*length).freeze()))
            }
            Cut::Delimiter(delimiter) => loop {
                let Some(found) = find(&self.buffer[self.searched..], delimiter) else {
                    self.searched = self.buffer.len().saturating_sub(delimiter.len() - 1);
                    let began = !self.skipping && self.searched > max;
                    self.skipping |= began;
                    if self.skipping {
                        self.buffer.advance(std::mem::take(&mut self.searched));
                    }
                    return if began { Err(too_long()) } else { Ok(None) };
                };
                let frame = self.buffer.split_to(std::mem::take(&mut self.searched) + found);
                self.buffer.advance(delimiter.len());
                if !std::mem::take(&mut self.skipping) {
                    return if frame.len() > max {
                        Err(too_long())
                    } else {
                        Ok(Some(frame.freeze()))
                    };
                }
            },
            Cut::Idle if self.skipping || self.buffer.len() > max => {
                self.buffer.clear();
                if std::mem::replace(&mut self.skipping, true) { Ok(None) } else { Err(too_long()) }
            }
            Cut::Idle => Ok(None),
            &Cut::Prefix(prefix) => self.next_prefixed(prefix),
        }
    }

    fn next_prefixed(&mut self, prefix: Prefix) -> Result<Option<Bytes>, String> {
        let (offset, width) = (usize::from(prefix.offset), usize::from(prefix.width));
        let Some(mut field) = self.buffer.get(offset..offset + width) else { return Ok(None) };
        let declared = match prefix.order {
            ByteOrder::Big => field.get_uint(width),
            ByteOrder::Little => field.get_uint_le(width),
        };
        let max = self.framing.max;
        let rest = declared
            .checked_add_signed(prefix.adjust.into())
            .and_then(|rest| usize::try_from(rest).ok());
        let Some(rest) = rest.filter(|rest| rest.saturating_add(offset) <= max) else {
            self.buffer.clear();
            return Err(format!(
                "a frame declares the length {declared}, which is impossible or over the limit of {max} bytes"
            ));
        };
        if self.buffer.len() < offset + width + rest {
            return Ok(None);
        }
        let mut frame = self.buffer.split_to(offset + width + rest);
        frame.copy_within(..offset, width);
        frame.advance(width);
        Ok(Some(frame.freeze()))
    }

    /// Whether a frame has begun and not ended.
    pub(crate) fn is_mid_frame(&self) -> bool {
        self.skipping || !self.buffer.is_empty()
    }

    /// Starts afresh, and gives what had come of an unfinished frame that was within the limit.
    pub(crate) fn flush(&mut self) -> Option<Bytes> {
        let rest = self.buffer.split().freeze();
        self.searched = 0;
        (!std::mem::take(&mut self.skipping) && !rest.is_empty()).then_some(rest)
    }
}

impl Framing {
    /// The bytes on the wire. It is an error if the peer would not read them as this one frame.
    pub(crate) fn encode(&self, frame: &[u8]) -> Result<Vec<u8>, String> {
        let (length, max) = (frame.len(), self.max);
        if length > max {
            return Err(format!("the frame has {length} bytes, and the limit is {max}"));
        }
        match &self.cut {
            Cut::Delimiter(delimiter) => {
                let wire = [frame, delimiter].concat();
                match find(&wire, delimiter) == Some(length) {
                    true => Ok(wire),
                    false => Err("the frame holds the link's delimiter".into()),
                }
            }
            Cut::Fixed(fixed) if *fixed != length => {
                Err(format!("the frame has {length} bytes, and the link's frames have {fixed}"))
            }
            Cut::Fixed(_) | Cut::Idle => Ok(frame.to_vec()),
            Cut::Prefix(prefix) => {
                let unfit = || {
                    format!(
                        "the length of a frame of {length} bytes does not fit the link's prefix"
                    )
                };
                let (head, rest) =
                    frame.split_at_checked(prefix.offset.into()).ok_or_else(unfit)?;
                let value = (rest.len() as u64).checked_add_signed(-i64::from(prefix.adjust));
                let bytes = value.ok_or_else(unfit)?.to_le_bytes();
                let (field, spill) = bytes.split_at(prefix.width.into());
                if spill.iter().any(|&byte| byte != 0) {
                    return Err(unfit());
                }
                let mut field = field.to_vec();
                if prefix.order == ByteOrder::Big {
                    field.reverse();
                }
                Ok([head, &field, rest].concat())
            }
        }
    }
}

/// Text in an encoding that keeps ASCII as it is. A character that it lacks is an error.
pub(crate) fn encode_text(text: &str, encoding: &'static Encoding) -> Result<Vec<u8>, String> {
    match encoding.encode(text) {
        (bytes, _, false) => Ok(bytes.into_owned()),
        _ => Err(format!("the text has a character that {} lacks", encoding.name())),
    }
}

#[cfg(test)]
mod tests;

//! Cutting a stream of bytes into frames, and putting frames into one, for links that know no
//! protocol. A frame never includes its start marker, length field, check or delimiter.

pub(crate) mod check;
mod framer;

use bytes::{Buf, Bytes, BytesMut};
use encoding_rs::Encoding;
use schemars::JsonSchema;
use serde::Deserialize;

pub(crate) use check::Check;
pub(crate) use framer::{Dropped, Framer};

#[derive(Clone, Debug)]
pub(crate) enum Cut {
    Delimiter(Vec<u8>),
    /// The bytes on the wire, with marker and check.
    Fixed(usize),
    Prefix(Prefix),
    /// A frame ends where the link says that the line has fallen silent.
    Idle,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Prefix {
    /// How many bytes stand before the length field, the start marker among them.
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
    /// The bytes that begin every frame, if any do.
    pub start: Vec<u8>,
    pub check: Option<Check>,
}

fn find(bytes: &[u8], marker: &[u8]) -> Option<usize> {
    bytes.windows(marker.len()).position(|window| window == marker)
}

impl Framing {
    pub(crate) fn new(cut: Cut, max: usize) -> Self {
        Self { cut, max, start: Vec::new(), check: None }
    }

    fn delimiter(&self) -> &[u8] {
        if let Cut::Delimiter(delimiter) = &self.cut { delimiter } else { &[] }
    }

    /// The bytes of the check before the delimiter, and after it.
    fn check_widths(&self) -> (usize, usize) {
        match &self.check {
            Some(check) if check.after_delimiter => (0, check.width()),
            Some(check) => (check.width(), 0),
            None => (0, 0),
        }
    }

    /// The bytes on the wire that follow what a rule sees.
    fn trailer(&self) -> usize {
        self.delimiter().len() + self.check.as_ref().map_or(0, Check::width)
    }

    /// The bytes on the wire that a rule does not see, but for a length field.
    pub(crate) fn overhead(&self) -> usize {
        self.start.len() + self.trailer()
    }

    /// Whether a frame's own bytes show where it starts.
    fn can_hunt(&self) -> bool {
        let is_counted = matches!(self.cut, Cut::Fixed(_) | Cut::Prefix(_));
        let is_marked = !self.start.is_empty() && !matches!(self.cut, Cut::Idle);
        is_marked || (is_counted && self.check.is_some())
    }

    /// Of the bytes before a check, those that it covers.
    fn covered<'a>(&self, check: &Check, before: &'a [u8]) -> &'a [u8] {
        before.get(check.skip.unwrap_or(self.start.len())..).unwrap_or_default()
    }

    /// Says what is wrong with a frame as it is on the wire.
    fn verify(&self, wire: &[u8]) -> Result<(), String> {
        if wire.len() < self.overhead() {
            return Err("a frame is too short to hold its start marker and check".into());
        }
        if let Some(check) = &self.check {
            let end = wire.len() - if check.after_delimiter { 0 } else { self.delimiter().len() };
            let (before, found) = wire[..end].split_at(end - check.width());
            return check.verify(self.covered(check, before), found);
        }
        let is_enclosed = !self.start.is_empty() && !self.delimiter().is_empty();
        let inside = &wire[self.start.len()..wire.len() - self.trailer()];
        if is_enclosed && find(inside, &self.start).is_some() {
            return Err("a frame has a second start marker before its delimiter".into());
        }
        Ok(())
    }

    /// Takes the framing off a frame that has been verified.
    fn unwrap(&self, mut wire: BytesMut) -> Bytes {
        wire.truncate(wire.len() - self.trailer());
        if let Cut::Prefix(Prefix { offset, width, .. }) = self.cut {
            wire.copy_within(..usize::from(offset), width.into());
            wire.advance(width.into());
        }
        wire.advance(self.start.len());
        wire.freeze()
    }

    /// The bytes on the wire. It is an error if the peer would not read them as this one frame.
    pub(crate) fn encode(&self, frame: &[u8]) -> Result<Vec<u8>, String> {
        let (length, max) = (frame.len(), self.max);
        if length > max {
            return Err(format!("the frame has {length} bytes, and the limit is {max}"));
        }
        let mut wire = [&self.start[..], frame].concat();
        match self.cut {
            Cut::Fixed(fixed) if fixed != length + self.overhead() => {
                let room = fixed - self.overhead();
                return Err(format!(
                    "the frame has {length} bytes, and the link's frames have {room}"
                ));
            }
            Cut::Prefix(prefix) => {
                wire = prefix.insert(&wire, self.trailer()).ok_or_else(|| {
                    format!(
                        "the length of a frame of {length} bytes does not fit the link's prefix"
                    )
                })?;
            }
            _ => {}
        }
        let seal = |wire: &mut Vec<u8>, after_delimiter: bool| {
            if let Some(check) = self.check.filter(|it| it.after_delimiter == after_delimiter) {
                let sum = check.of(self.covered(&check, wire));
                wire.extend(sum);
            }
        };
        seal(&mut wire, false);
        if let Cut::Delimiter(delimiter) = &self.cut {
            let inside = wire.len() - self.start.len();
            wire.extend(delimiter);
            if find(&wire[self.start.len()..], delimiter) != Some(inside) {
                return Err("the frame holds the link's delimiter".into());
            }
        }
        seal(&mut wire, true);
        self.verify(&wire).map(|()| wire)
    }
}

impl Prefix {
    /// Puts the length field into bytes that so many more will follow, if it can hold their number.
    fn insert(self, bytes: &[u8], more: usize) -> Option<Vec<u8>> {
        let (head, rest) = bytes.split_at_checked(self.offset.into())?;
        let value = ((rest.len() + more) as u64).checked_add_signed(-i64::from(self.adjust))?;
        let mut value = value.to_le_bytes();
        let (field, spill) = value.split_at_mut(self.width.into());
        if self.order == ByteOrder::Big {
            field.reverse();
        }
        spill.iter().all(|&byte| byte == 0).then(|| [head, &*field, rest].concat())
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

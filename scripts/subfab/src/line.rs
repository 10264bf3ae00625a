//! Lines from devices: a verb, the device's id, and what the verb takes.

use linegate_sdk::frames::Frame;
use linegate_sdk::{Result, Row, event};

use crate::{DEVICES, Device};

/// Longer than any id, and shorter than the longest key that can be looked up.
pub const MAX_ID: usize = 128;

pub const STATE: &str = "STATE";
pub const READING: &str = "READING";
pub const ALARM: &str = "ALARM";

/// A byte that is no text stands in a line as this character of private use, plus its value.
const ODD_BYTES: u32 = 0x10_ff00;

/// How many characters of a line an alarm quotes.
const QUOTED: usize = 300;

pub struct Line {
    text: String,
    /// In upper case.
    pub verb: String,
    pub id: String,
    rest: usize,
}

impl Line {
    /// Any frame is a line, also one that is not valid in its link's encoding.
    pub fn new(frame: &Frame) -> Self {
        let text = frame.text.clone().unwrap_or_else(|| lossless(&frame.data));
        let is_padding = |it: char| it.is_whitespace() || it.is_control() || it == '\u{feff}';
        let text = text.trim_start_matches(|it| is_padding(it) || is_odd(it));
        let text = text.trim_end_matches(is_padding).to_owned();
        let mut rest = text.as_str();
        let verb = clean(word(&mut rest)).to_ascii_uppercase();
        let id = word(&mut rest);
        // The odd byte may have been a digit. An alarm is better on the wrong device than lost,
        // but a state or a reading is not.
        let id = if verb == ALARM { clean(id) } else { id.to_owned() };
        let rest = text.len() - rest.len();
        Self { text, verb, id, rest }
    }

    pub fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    /// What follows the id.
    pub fn rest(&self) -> &str {
        &self.text[self.rest..]
    }

    /// The device that it names.
    pub fn named(&self) -> Result<Option<Row<Device>>> {
        if self.id.is_empty() || self.id.len() > MAX_ID { Ok(None) } else { DEVICES.get(&self.id) }
    }

    /// The device that it names, if it came over that device's own link and from its peer.
    pub fn speaker(&self, frame: &Frame) -> Result<Option<Row<Device>>> {
        let is_own = |device: &Row<Device>| {
            device.link.as_ref() == Some(&frame.link) && device.admits(&frame.peer)
        };
        Ok(self.named()?.filter(is_own).inspect(|device| event::about(device.key())))
    }

    /// The words of an alarm about this line.
    pub fn complaint(&self, frame: &Frame, why: &str) -> String {
        let quoted = String::from_iter(self.text.chars().take(QUOTED));
        let why = String::from_iter(why.chars().take(QUOTED));
        let Frame { link, .. } = frame;
        printable(&format!("the line `{quoted}` on link {link} is not understood: {why}"))
    }
}

/// Takes the first word off a text.
pub fn word<'a>(rest: &mut &'a str) -> &'a str {
    let text = rest.trim();
    let (word, tail) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    *rest = tail.trim_start();
    word
}

fn lossless(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        let odd = chunk.invalid().iter().map(|byte| ODD_BYTES + u32::from(*byte));
        text.extend(odd.filter_map(char::from_u32));
    }
    text
}

fn is_odd(character: char) -> bool {
    let is_unseen = matches!(character, '\u{feff}' | '\u{200b}' | '\u{fffd}');
    is_unseen || character.is_control() || u32::from(character) >= ODD_BYTES
}

/// A word without what noise has added to it.
pub fn clean(word: &str) -> String {
    word.replace(is_odd, "")
}

/// A text in which an odd byte or a control character stands as its number, such as `\xB0`.
pub fn printable(text: &str) -> String {
    let mut printable = String::with_capacity(text.len());
    for character in text.chars() {
        let code = u32::from(character);
        if character.is_control() || code >= ODD_BYTES {
            printable.push_str(&format!("\\x{:02X}", code & 0xff));
        } else {
            printable.push(character);
        }
    }
    printable
}

/// A peer without its port.
pub fn address(peer: &str) -> &str {
    peer.rsplit_once(':').map_or(peer, |(address, _)| address).trim_matches(['[', ']'])
}

/// Whether a device's `Peer` allows this peer.
pub fn is_named(named: Option<&str>, peer: &str) -> bool {
    named.is_none_or(|named| named == peer || named.trim_matches(['[', ']']) == address(peer))
}

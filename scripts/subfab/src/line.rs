//! Lines from devices: a verb, the device's id, and what the verb takes.

use linegate_sdk::frames::Frame;
use linegate_sdk::{Result, Row, event};

use crate::{DEVICES, Device};

/// Longer than any id, and shorter than the longest key that can be looked up.
pub const MAX_ID: usize = 128;

/// Takes the first word off a text.
pub fn word<'a>(rest: &mut &'a str) -> &'a str {
    let text = rest.trim();
    let (word, tail) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    *rest = tail.trim_start();
    word
}

/// The device and the rest of the line, if the frame has this verb and came over that device's
/// own link. Any other frame is some other rule's.
pub fn read<'a>(frame: &'a Frame, verb: &str) -> Result<Option<(Row<Device>, &'a str)>> {
    let mut rest = frame.text.as_deref().unwrap_or_default();
    let (said, id) = (word(&mut rest), word(&mut rest));
    if !said.eq_ignore_ascii_case(verb) || id.is_empty() || id.len() > MAX_ID {
        return Ok(None);
    }
    let device = DEVICES.get(id)?.filter(|device| device.link.as_ref() == Some(&frame.link));
    Ok(device.filter(|device| is_peer(device, &frame.peer)).map(|device| {
        event::about(id);
        (device, rest)
    }))
}

fn is_peer(device: &Device, peer: &str) -> bool {
    let address = peer.rsplit_once(':').map_or(peer, |(address, _)| address);
    let named = device.peer.as_deref();
    named.is_none_or(|named| [peer, address, address.trim_matches(['[', ']'])].contains(&named))
}

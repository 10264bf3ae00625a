//! The serial protocol of assembly error-proofing: 76 bytes to a box, 20 bytes back.

mod checksum;
mod scanner;
#[cfg(test)]
mod tests;

pub(crate) use checksum::Checksum;
pub(crate) use scanner::{Found, Scanner};

use crate::wit::plc::{Assignment, Finding, Order, Pick, Release, Status};

pub(crate) const ORDER_LENGTH: usize = 76;
pub(crate) const STATUS_LENGTH: usize = 20;

const START: u8 = 0xaa;
const MARK: u8 = 0x55;
const END: u8 = 0x0a;

/// The computer's own address.
const COMPUTER: u8 = 0;

const DATA: usize = 64;

impl Order {
    pub(crate) fn command(&self) -> u8 {
        match self {
            Self::Layout(_) => 1,
            Self::Picks(_) => 2,
            Self::Tightenings(_) => 4,
            Self::Vision(_) => 6,
            Self::Feed(_) => 8,
            Self::Other(raw) => raw.command,
        }
    }

    /// The data area's start, and the feed byte.
    fn contents(&self) -> Result<(Vec<u8>, u8), String> {
        let at_most = |most: usize, count: usize, what: &str| match count <= most {
            true => Ok(()),
            false => Err(format!("it has {count} {what}, and a frame holds {most}")),
        };
        match self {
            Self::Layout(places) => {
                at_most(DATA, places.len(), "places").map(|()| (places.clone(), 0))
            }
            Self::Picks(picks) => {
                at_most(DATA / 2, picks.len(), "picks")?;
                let pair = |&Pick { material, count }| match (material, count) {
                    (1..=64, 1..=32 | 255) => Ok([material, count]),
                    _ => Err(format!("a box cannot count {count} of material {material}")),
                };
                Ok((picks.iter().map(pair).collect::<Result<Vec<_>, _>>()?.concat(), 0))
            }
            Self::Tightenings(counts) => {
                at_most(6, counts.len(), "tools").map(|()| (counts.clone(), 0))
            }
            Self::Vision(cylinders) => Ok((vec![*cylinders], 0)),
            Self::Feed(state) => Ok((Vec::new(), *state)),
            Self::Other(raw) => {
                at_most(DATA, raw.data.len(), "bytes").map(|()| (raw.data.clone(), raw.feed))
            }
        }
    }
}

/// A box as the journal and the outbox name it, such as `08/02`.
pub(crate) fn box_name(address: u8, command: u8) -> String {
    format!("{address:02X}/{command:02X}")
}

pub(crate) fn encode(assignment: &Assignment, checksum: Checksum) -> Result<Vec<u8>, String> {
    let Assignment { address, eid, order, .. } = assignment;
    if *address == COMPUTER || *eid > 127 {
        return Err(format!(
            "address {address} with EID {eid}: a box's address is not 0, and an EID is at most 127"
        ));
    }
    let (data, feed) = order.contents()?;
    let mut frame = vec![START, *address, COMPUTER, MARK, order.command(), *eid, 0, 0];
    frame.extend(data);
    frame.resize(8 + DATA, 0);
    frame.push(feed);
    frame.extend(checksum.of(&frame));
    frame.push(END);
    Ok(frame)
}

/// Reads a frame that the scanner has accepted.
pub(crate) fn status(link: &str, frame: &[u8; STATUS_LENGTH]) -> Status {
    let [_, _, address, _, command, eid, state, results @ .., feed, _, _, _, _] = *frame;
    let wrong = u64::from_le_bytes(results);
    Status {
        link: link.to_owned(),
        address,
        command,
        eid,
        complete: state & 0xf == 0xf,
        release: match state >> 4 {
            0x3 => Release::Normal,
            0xf => Release::Forced,
            _ => Release::Held,
        },
        finding: match command {
            1 | 2 => Finding::Picks(
                (1..=64).filter(|material| wrong >> (material - 1) & 1 == 1).collect(),
            ),
            4 => Finding::Tightenings(results[..6].into()),
            6 => Finding::Vision(results[0] != 0),
            8 => Finding::Feed(feed == 1),
            _ => Finding::Other,
        },
        data: frame[6..17].into(),
    }
}

/// A status on one line.
pub(crate) fn summary(status: &Status) -> String {
    let mut parts =
        vec![format!("box {} EID {}", box_name(status.address, status.command), status.eid)];
    parts.extend(status.complete.then(|| "complete".into()));
    parts.extend(match status.release {
        Release::Held => None,
        Release::Normal => Some("released".into()),
        Release::Forced => Some("released by force".into()),
    });
    parts.extend(match &status.finding {
        Finding::Picks(wrong) if !wrong.is_empty() => Some(format!("wrong materials {wrong:?}")),
        Finding::Tightenings(left) => Some(format!("tightenings left {left:?}")),
        Finding::Vision(true) => Some("vision error".into()),
        Finding::Feed(true) => Some("feed recovered".into()),
        _ => None,
    });
    parts.join(", ")
}

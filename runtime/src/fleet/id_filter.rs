//! A Bloom filter of the ids that a message's entries are about, as hex for its header.
//!
//! Its bits are stored, so how they are chosen never changes.

use std::collections::BTreeSet;

use sha2::{Digest, Sha256};

/// With four bits set for each id, about one message in 400 is read in vain.
const BYTES_PER_ID: usize = 2;

/// The byte and the mask of each of an id's bits, in a filter of `size` bytes.
fn bits(id: &str, size: usize) -> [(usize, u8); 4] {
    let hash = Sha256::digest(id);
    [0, 4, 8, 12].map(|at| {
        let bit = u32::from_be_bytes([hash[at], hash[at + 1], hash[at + 2], hash[at + 3]]);
        ((bit / 8) as usize % size, 1 << (bit % 8))
    })
}

/// At most `room` characters. A crowded filter only says "maybe" more often.
pub(super) fn of(ids: &BTreeSet<String>, room: usize) -> String {
    let size = (2 + ids.len() * BYTES_PER_ID).min(room / 2).max(1);
    let mut filter = vec![0; size];
    for (byte, mask) in ids.iter().flat_map(|id| bits(id, size)) {
        filter[byte] |= mask;
    }
    hex::encode(filter)
}

pub(super) fn may_have(filter: &str, id: &str) -> bool {
    match hex::decode(filter) {
        Ok(filter) if !filter.is_empty() => {
            bits(id, filter.len()).iter().all(|(byte, mask)| filter[*byte] & mask != 0)
        }
        _ => true,
    }
}

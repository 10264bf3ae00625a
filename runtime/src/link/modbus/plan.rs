//! Which tags are read together.

use tokio::time::Instant;

use super::tag::Tag;
use crate::codec::modbus::Range;

/// What one request may read.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub gap: u16,
    pub registers: u16,
}

/// The tags of one request.
pub(super) struct Block {
    pub range: Range,
    /// Their places in the link's list, in the order of their addresses.
    pub tags: Vec<usize>,
    /// Whether the unit refused it when it was last asked.
    pub is_refused: bool,
    /// How often in a row the unit has ignored it while it answered other requests.
    pub silences: u32,
    /// Set while it is left out of the polls, since each try costs a timeout: when to try it again.
    pub retry_at: Option<Instant>,
}

impl Block {
    fn of(place: usize, tag: &Tag) -> Self {
        Self { range: tag.range, tags: vec![place], is_refused: false, silences: 0, retry_at: None }
    }

    /// Returns whether the tag, which starts no earlier than those that it has, could be added.
    fn add(&mut self, place: usize, tag: &Tag, limits: Limits) -> bool {
        let Range { table, start, .. } = self.range;
        let most = u32::from(limits.registers) * if table.has_bits() { 16 } else { 1 };
        let end = self.range.end().max(tag.range.end());
        let fits = tag.range.table == table
            && u32::from(tag.range.start) <= self.range.end() + u32::from(limits.gap)
            && end - u32::from(start) <= most;
        if fits {
            self.range.count = (end - u32::from(start)) as u16;
            self.tags.push(place);
        }
        fits
    }

    /// Smaller blocks with the same tags, unless all of these are at one address.
    pub(super) fn split(&self, tags: &[Tag], limits: Limits) -> Option<Vec<Self>> {
        let differs = |at: &usize| tags[self.tags[*at]].range != tags[self.tags[*at - 1]].range;
        let cuts = Vec::from_iter((1..self.tags.len()).filter(differs));
        let (first, second) = self.tags.split_at(*cuts.get(cuts.len() / 2)?);
        Some([first, second].into_iter().flat_map(|half| blocks(tags, half, limits)).collect())
    }
}

/// The fewest blocks for these tags of one unit, which are in the order of their addresses.
pub(super) fn blocks(tags: &[Tag], places: &[usize], limits: Limits) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    for &place in places {
        if !blocks.last_mut().is_some_and(|last| last.add(place, &tags[place], limits)) {
            blocks.push(Block::of(place, &tags[place]));
        }
    }
    blocks
}

/// The places of each unit's tags, in the order of their addresses.
pub(super) fn by_unit(tags: &[Tag]) -> Vec<Vec<usize>> {
    let mut places = Vec::from_iter(0..tags.len());
    places.sort_by_key(|place| tags[*place].range);
    let units = places.chunk_by(|a, b| tags[*a].range.unit == tags[*b].range.unit);
    units.map(<[usize]>::to_vec).collect()
}

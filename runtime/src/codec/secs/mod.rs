//! SECS: HSMS frames, the SECS-II items inside them, and SML, in which people read and write both.
//!
//! An item is a flat list of nodes, as in the contract, so nothing here recurses on outside input.

pub(crate) mod hsms;
pub(crate) mod item;
pub(crate) mod sml;
pub(crate) mod stored;
#[cfg(test)]
mod tests;

use crate::wit::secs::{Message, Node};

/// How deep lists may be nested.
const MAX_DEPTH: usize = 32;

impl Message {
    /// Such as `S1F3`.
    pub(crate) fn name(&self) -> String {
        format!("S{}F{}", self.stream, self.function)
    }

    /// Whether it is an S1F14 that accepts.
    pub(crate) fn establishes(&self) -> bool {
        let accepts = matches!(self.body.get(1), Some(Node::B(ack) | Node::U1(ack)) if *ack == [0]);
        (self.stream, self.function) == (1, 14) && accepts
    }
}

/// The outbox's peer for S1F13, which must overtake the reports that wait for it.
pub(crate) const ESTABLISH: &str = "establish";

/// The outbox's peer for a message.
pub(crate) fn lane(message: &Message) -> &'static str {
    if (message.stream, message.function) == (1, 13) { ESTABLISH } else { "" }
}

/// Follows the lists of one item, node by node.
#[derive(Default)]
struct Nesting {
    /// How many items each open list still lacks.
    lacking: Vec<u32>,
    complete: bool,
}

impl Nesting {
    /// Takes the next node, and returns how many lists end with it.
    fn step(&mut self, node: &Node) -> Result<usize, String> {
        if self.complete {
            return Err("something follows the end of the item".into());
        }
        if let Some(lacking) = self.lacking.last_mut() {
            *lacking -= 1;
        }
        if let Node::L(count) = node {
            if self.lacking.len() == MAX_DEPTH {
                return Err(too_deep());
            }
            self.lacking.push(*count);
        }
        let ended = self.lacking.iter().rev().take_while(|lacking| **lacking == 0).count();
        self.lacking.truncate(self.lacking.len() - ended);
        self.complete = self.lacking.is_empty();
        Ok(ended)
    }

    fn finish(self) -> Result<(), String> {
        match self.lacking.last() {
            Some(lacking) => Err(format!("a list lacks {lacking} of its items")),
            None => Ok(()),
        }
    }
}

fn too_deep() -> String {
    format!("lists are nested deeper than {MAX_DEPTH}")
}

/// Whether the nodes make exactly one item, or are none.
pub(crate) fn check(item: &[Node]) -> Result<(), String> {
    if item.len() > item::MAX_ITEMS {
        return Err(format!("it has over {} items", item::MAX_ITEMS));
    }
    let mut nesting = Nesting::default();
    item.iter().try_for_each(|node| nesting.step(node).map(drop))?;
    nesting.finish()
}

//! What each role says when the script gives it no words.

use super::Role;
use crate::wit::secs::{Message, Node};

impl Role {
    /// The body of S1F2 and S1F13. A host has no model and no version.
    pub(super) fn identity(self) -> Vec<Node> {
        match self {
            Self::Host => vec![Node::L(0)],
            Self::Equipment => vec![
                Node::L(2),
                Node::A("linegate-sim".into()),
                Node::A(env!("CARGO_PKG_VERSION").into()),
            ],
        }
    }

    /// The body of the reply, if this role knows the question.
    pub(super) fn answer(self, asked: &Message) -> Option<Vec<Node>> {
        let accepted = Node::B(vec![0]);
        Some(match (self, asked.stream, asked.function) {
            (_, 1, 1) => self.identity(),
            (_, 1, 13) => [vec![Node::L(2), accepted], self.identity()].concat(),
            (Self::Host, 5 | 10, 1) | (Self::Host, 6, 11) => vec![accepted],
            (Self::Equipment, 1, 15 | 17) | (Self::Equipment, 2, 31 | 33 | 35 | 37) => {
                vec![accepted]
            }
            (Self::Equipment, 2, 41 | 49) => vec![Node::L(2), accepted, Node::L(0)],
            // It knows no SVID, and an unknown one gives an empty list.
            (Self::Equipment, 1, 3) => match asked.body.first() {
                Some(&Node::L(count)) => {
                    [vec![Node::L(count)], vec![Node::L(0); count as usize]].concat()
                }
                _ => return None,
            },
            _ => return None,
        })
    }

    /// The function of the stream 9 error for a question that equipment does not know.
    pub(super) fn complaint(self, asked: &Message) -> Option<u8> {
        (self == Self::Equipment).then_some(if matches!(asked.stream, 1 | 2) { 5 } else { 3 })
    }
}

/// What a stream 9 error means.
pub(super) fn meaning(function: u8) -> &'static str {
    match function {
        1 => "it has another device id; give it with --device-id",
        3 => "it does not know the stream",
        5 => "it does not know the function",
        7 => "it cannot use the data",
        9 => "it waited too long for a reply",
        11 => "the message is too long for it",
        _ => "it reports an error",
    }
}

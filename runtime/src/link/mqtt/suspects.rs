//! Finding the one message at which a broker ends the connection.
//!
//! Sent again as it is, it would end every connection, and nothing behind it would ever leave. So
//! what was unanswered when a connection ended is sent again alone, on a connection that has stood
//! for a moment. One at which that ends, time after time, counts as refused.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::lost::Lost;
use crate::codec::mqtt::Reason;

/// How often in a row a broker must hang up at a message without a word.
const HANG_UPS: u8 = 3;

/// Messages that expire are never sent again, and would stay for ever.
const MOST: usize = 4_096;

/// Stands for a message. A record that has been shortened is another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key(u64);

impl Key {
    pub(super) fn new(id: &str, payload: &[u8]) -> Self {
        let mut hasher = DefaultHasher::new();
        (id, payload.len()).hash(&mut hasher);
        Self(hasher.finish())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Standing {
    /// The broker has hung up this often with it alone on the way.
    Suspect(u8),
    /// With the reason, if the broker gave one.
    Refused(Option<Reason>),
}

#[derive(Default)]
pub(super) struct Suspects(HashMap<Key, Standing>);

impl Suspects {
    pub(super) fn standing(&self, message: Key) -> Option<Standing> {
        self.0.get(&message).copied()
    }

    pub(super) fn forget(&mut self, message: Key) {
        self.0.remove(&message);
    }

    /// Notes the messages that a connection left unanswered. Says whether one of them is to blame.
    pub(super) fn note(&mut self, unanswered: &[Key], lost: &Lost) -> bool {
        if self.0.len() > MOST {
            self.0.clear();
        }
        let mut is_blamed = false;
        for message in unanswered {
            let standing = match (self.standing(*message), lost) {
                (Some(Standing::Suspect(times)), Lost::HungUp) if times + 1 < HANG_UPS => {
                    Standing::Suspect(times + 1)
                }
                (Some(_), Lost::HungUp) => Standing::Refused(None),
                (Some(_), Lost::Ended(reason)) if reason.may_concern_a_message() => {
                    Standing::Refused(Some(*reason))
                }
                _ => Standing::Suspect(0),
            };
            is_blamed |= standing != Standing::Suspect(0);
            self.0.insert(*message, standing);
        }
        is_blamed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(endings: &[Lost]) -> Option<Standing> {
        let (mut suspects, message) = (Suspects::default(), Key::new("id", b""));
        endings.iter().for_each(|lost| _ = suspects.note(&[message], lost));
        suspects.standing(message)
    }

    #[test]
    fn a_message_is_refused_only_when_it_alone_has_ended_connections() {
        let (hung_up, silent) = (|| Lost::HungUp, || Lost::from("silent"));
        assert_eq!(after(&vec![hung_up(); 3]), Some(Standing::Suspect(2)));
        assert_eq!(after(&vec![hung_up(); 4]), Some(Standing::Refused(None)));
        let broken_row = [hung_up(), hung_up(), hung_up(), silent(), hung_up()];
        assert_eq!(after(&broken_row), Some(Standing::Suspect(1)));

        let ended = |code, times| after(&vec![Lost::Ended(Reason(code)); times]);
        assert_eq!(ended(0x95, 1), Some(Standing::Suspect(0)));
        assert_eq!(ended(0x95, 2), Some(Standing::Refused(Some(Reason::TOO_LARGE))));
        // Busy, shutting down, taken over, and over a rate or a quota.
        for code in [0x89, 0x8B, 0x8E, 0x96, 0x97] {
            assert_eq!(ended(code, 9), Some(Standing::Suspect(0)));
        }
    }
}

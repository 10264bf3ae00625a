//! Whose job an area takes next.
//!
//! Fuel bounds one event. Turns bound a run of them: links take turns, and so do the peers of one
//! link, and every other turn is the people's. So a job waits behind one event of each other
//! sender, however many that sender has queued.

use std::collections::{HashMap, VecDeque};

/// Jobs in one lane keep their order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Lane {
    /// Bookkeeping that runs no rule. It goes before all else.
    Errands,
    /// People, and the host's own alarms and bookmarks.
    People,
    Peer {
        link: u64,
        peer: u64,
    },
}

pub(super) struct Queue<T> {
    errands: VecDeque<T>,
    people: VecDeque<T>,
    /// Those with something waiting. The first has the next turn.
    links: VecDeque<LinkQueue<T>>,
    people_had_last_turn: bool,
}

struct LinkQueue<T> {
    link: u64,
    /// The peers with something waiting. The first has the next turn.
    turns: VecDeque<u64>,
    /// By peer, each job with its number among the link's facts if it is one.
    waiting: HashMap<u64, VecDeque<(Option<u64>, T)>>,
    facts_queued: u64,
    facts_taken: u64,
}

impl<T> LinkQueue<T> {
    fn new(link: u64) -> Self {
        let (turns, waiting) = Default::default();
        Self { link, turns, waiting, facts_queued: 0, facts_taken: 0 }
    }

    fn push(&mut self, peer: u64, is_fact: bool, job: T) {
        let jobs = self.waiting.entry(peer).or_default();
        if jobs.is_empty() {
            self.turns.push_back(peer);
        }
        jobs.push_back((is_fact.then_some(self.facts_queued), job));
        self.facts_queued += u64::from(is_fact);
    }

    /// The job that came first is never behind another, so some peer can always go.
    fn pop(&mut self) -> Option<T> {
        loop {
            let peer = self.turns.pop_front()?;
            let jobs = self.waiting.get_mut(&peer)?;
            let next = jobs.pop_front_if(|(fact, _)| fact.is_none_or(|it| it == self.facts_taken));
            match jobs.is_empty() {
                true => drop(self.waiting.remove(&peer)),
                false => self.turns.push_back(peer),
            }
            if let Some((fact, job)) = next {
                self.facts_taken += u64::from(fact.is_some());
                return Some(job);
            }
        }
    }
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        let (errands, people, links) = Default::default();
        Self { errands, people, links, people_had_last_turn: false }
    }
}

impl<T> Queue<T> {
    /// A link's facts keep their order across its peers too. So rules hear that a device's old
    /// connection has gone before they hear of its new one.
    pub(super) fn push(&mut self, lane: Lane, is_fact: bool, job: T) {
        match lane {
            Lane::Errands => self.errands.push_back(job),
            Lane::People => self.people.push_back(job),
            Lane::Peer { link, peer } => {
                let place = self.links.iter().position(|queue| queue.link == link);
                let place = place.unwrap_or_else(|| {
                    self.links.push_back(LinkQueue::new(link));
                    self.links.len() - 1
                });
                self.links[place].push(peer, is_fact, job);
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.errands.is_empty() && self.people.is_empty() && self.links.is_empty()
    }

    pub(super) fn pop(&mut self) -> Option<T> {
        if let Some(errand) = self.errands.pop_front() {
            return Some(errand);
        }
        let links_go_first = self.people_had_last_turn && !self.links.is_empty();
        self.people_had_last_turn = !links_go_first && !self.people.is_empty();
        if self.people_had_last_turn {
            return self.people.pop_front();
        }
        let mut link = self.links.pop_front()?;
        let job = link.pop();
        if !link.turns.is_empty() {
            self.links.push_back(link);
        }
        job
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Queues each word, in the lane that its first two letters name, and takes them all again.
    /// A word with `!` is a fact.
    fn order(words: &str) -> String {
        let mut queue = Queue::default();
        for word in words.split(' ') {
            let lane = match word.as_bytes() {
                [b'e', ..] => Lane::Errands,
                [b'p', ..] => Lane::People,
                bytes => Lane::Peer { link: bytes[0].into(), peer: bytes[1].into() },
            };
            queue.push(lane, word.contains('!'), word);
        }
        let taken = Vec::from_iter(std::iter::from_fn(|| queue.pop()));
        assert!(queue.is_empty());
        taken.join(" ")
    }

    #[test]
    fn peers_take_turns_and_each_keeps_its_order() {
        assert_eq!(order("Ax1 Ax2 Ax3 Ay1 Ay2"), "Ax1 Ay1 Ax2 Ay2 Ax3");
    }

    #[test]
    fn a_link_with_many_peers_has_no_more_turns_than_one_with_few() {
        assert_eq!(order("Aw Ax Ay Az Bx1 Bx2"), "Aw Bx1 Ax Bx2 Ay Az");
    }

    #[test]
    fn errands_go_first_and_people_have_every_other_turn() {
        assert_eq!(order("Ax1 Bx1 Ax2 p1 p2 p3 p4 p5 e"), "e p1 Ax1 p2 Bx1 p3 Ax2 p4 p5");
    }

    #[test]
    fn a_new_connection_is_heard_after_the_old_one_has_gone() {
        assert_eq!(order("Ax1 Ax2 Ax! Ay! Ay1 Az1"), "Ax1 Az1 Ax2 Ax! Ay! Ay1");
    }
}

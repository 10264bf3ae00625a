//! The alarm for a link that stays out of order. Every kind of link has it, since it is made from
//! what all kinds report: their health, and the effects that wait for them.

use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::Context;
use crate::model::{self, LinkKind, Millis};
use crate::site::{AlarmAfter, Span};

/// With the link's name, the key of the alarm.
pub(crate) const LINK_ALARM: &str = "link:";

const DEFAULT_ALARM_AFTER: Span = Span::seconds(60);

const LOOK_EVERY: Duration = Duration::from_millis(250);

/// How long a link must work to count as mended. A peer may accept each connection and drop it.
const STEADY: Duration = Duration::from_secs(1);

/// What is wrong with a link at one moment.
struct Trouble {
    message: String,
    /// How long it is known to have been so already.
    age: Duration,
}

/// Turns looks at a link into raising and clearing its alarm.
struct Watch {
    patience: Duration,
    /// While there is trouble: when to raise the alarm next. Raising it again updates its words,
    /// and brings back one that a person has cleared too soon.
    raise_at: Option<Instant>,
    working_since: Option<Instant>,
    /// At a start the store may hold the last run's alarm.
    may_be_raised: bool,
}

#[derive(Debug, PartialEq)]
enum Action {
    Raise(String),
    Clear,
}

impl Watch {
    fn new(patience: Duration) -> Self {
        Self { patience, raise_at: None, working_since: None, may_be_raised: true }
    }

    fn look(&mut self, now: Instant, trouble: Option<Trouble>) -> Option<Action> {
        let Some(Trouble { message, age }) = trouble else {
            if now - *self.working_since.get_or_insert(now) < STEADY {
                return None;
            }
            self.raise_at = None;
            return std::mem::take(&mut self.may_be_raised).then_some(Action::Clear);
        };
        self.working_since = None;
        if now < *self.raise_at.get_or_insert(now + self.patience.saturating_sub(age)) {
            return None;
        }
        self.raise_at = Some(now + self.patience);
        self.may_be_raised = true;
        Some(Action::Raise(message))
    }
}

/// Keeps a link's alarm true to its state. It never returns.
pub(super) async fn watch(link: Context) {
    let key = format!("{LINK_ALARM}{}", link.name);
    let patience = match link.settings.alarm_after {
        None => Some(DEFAULT_ALARM_AFTER),
        Some(AlarmAfter::Span(span)) => Some(span),
        Some(AlarmAfter::Never) => None,
    };
    let started = model::now();
    let mut watch = Watch::new(patience.unwrap_or(DEFAULT_ALARM_AFTER).0);
    let mut owed = None;
    loop {
        sleep(LOOK_EVERY).await;
        let trouble = patience.and_then(|patience| trouble(&link, patience, started));
        owed = watch.look(Instant::now(), trouble).or(owed);
        let message = match &owed {
            None => continue,
            Some(Action::Raise(message)) => Some(message.clone()),
            Some(Action::Clear) => None,
        };
        if link.area.set_alarm(&key, message).await.is_ok() {
            owed = None;
        }
    }
}

fn trouble(link: &Context, patience: Span, started: Millis) -> Option<Trouble> {
    let (name, health) = (&link.name, link.health.report());
    let mend = LinkKind::named(&link.settings.kind)?.first_check;
    if !health.up {
        let message = format!("link {name} is down: {}; {mend}", health.reason);
        return Some(Trouble { message, age: Duration::ZERO });
    }
    // A person has just saved something, and must hear at once that it is not in force.
    if let Some(complaint) = link.health.complaint() {
        return Some(Trouble { message: format!("link {name} {complaint}"), age: patience.0 });
    }
    if let Some(complaint) = link.tags.complaint() {
        return Some(Trouble { message: format!("link {name} {complaint}"), age: Duration::ZERO });
    }
    if let Some(age) = link.area.effects_waiting_for(name).filter(|age| *age >= patience.0) {
        let message = format!(
            "link {name} has delivered none of its waiting effects for {patience}; {mend}, \
             or give them up: see `linegate effects list`"
        );
        return Some(Trouble { message, age });
    }
    let quiet = (model::now() - health.heard.unwrap_or(started)).try_into().unwrap_or(0);
    let quiet = Duration::from_millis(quiet);
    // Many machines connect only to say something, and rest all weekend. So only a site that has
    // said what it expects gets these two.
    if let Some(span) = link.settings.silent_after.filter(|span| quiet > span.0) {
        let message = format!("link {name} has had no message for over {span}; {mend}");
        return Some(Trouble { message, age: quiet - span.0 });
    }
    let is_deserted = health.open_to_all && health.peers.is_empty() && quiet > 2 * STEADY;
    (is_deserted && link.settings.alarm_after.is_some()).then(|| Trouble {
        message: format!(
            "link {name} has no peer: none is connected or has called for {patience}; {mend}"
        ),
        age: Duration::ZERO,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a watch with ten seconds' patience does, by second, where `-` is down and `+` is up.
    fn actions(states: &str) -> Vec<(usize, Action)> {
        let (mut watch, start) = (Watch::new(Duration::from_secs(10)), Instant::now());
        let looks = states.chars().enumerate().filter_map(|(second, state)| {
            let trouble =
                (state == '-').then(|| Trouble { message: "x".into(), age: Duration::ZERO });
            Some((second, watch.look(start + Duration::from_secs(second as u64), trouble)?))
        });
        looks.collect()
    }

    fn raise(second: usize) -> (usize, Action) {
        (second, Action::Raise("x".into()))
    }

    #[test]
    fn the_alarm_comes_after_the_patience_and_ends_with_the_trouble() {
        assert_eq!(actions("----------"), []);
        assert_eq!(actions("-----------+++"), [raise(10), (12, Action::Clear)]);
    }

    #[test]
    fn a_moment_of_working_is_no_mend() {
        assert_eq!(actions("----+---+--+---------"), [raise(10), raise(20)]);
    }

    #[test]
    fn short_outages_do_not_add_up() {
        assert_eq!(actions("++-------++-------++"), [(1, Action::Clear)]);
    }
}

//! One pass through the spool, from the oldest report to the newest.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::effects::SendOptions;
use linegate_sdk::secs::{self, Item, Message};
use linegate_sdk::{Duration, Result, Row, Time, clock, state, timers};
use serde::{Deserialize, Serialize};

use crate::definitions::{self, Values};
use crate::events::Event;
use crate::gem::{self, GEM};

/// With a report's DATAID, its key.
pub const PREFIX: &str = "spool/";
/// The key of the alarm.
pub const REFUSED: &str = "report";
/// The keys of the timers that begin a round anew, and that carry a long one on.
pub const RETRY: &str = "spool-retry";
pub const GO_ON: &str = "spool-go-on";

/// After so many refusals, of one report or in a row, others may go ahead.
const PATIENCE: u32 = 4;
/// It doubles with each refusal in a row.
const FIRST_PAUSE_MS: u64 = 250;
const LONGEST_PAUSE_MS: u64 = 30_000;
/// While there is nothing to repeat, the timer only looks whether alarms can end.
const WATCH_EVERY_MS: u64 = 5000;
/// Bounds the row, and the work of one event.
const MAX_PASSED: usize = 1000;
const MAX_SKIPPED: usize = 200;
/// An outcome goes to the rule that sent the report, which may have left the chain.
const OUTCOME_WITHIN: Duration = Duration::from_secs(600);

pub fn key(id: u32) -> String {
    format!("{PREFIX}{id:010}")
}

pub fn id_of(key: &str) -> Option<u32> {
    key.strip_prefix(PREFIX)?.parse().ok()
}

/// A report that waits.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Kept {
    ceid: u32,
    subject: String,
    values: Values,
    refusals: u32,
    /// It has failed for its data, so it goes in plain ASCII.
    is_plain: bool,
}

impl Kept {
    pub fn new(event: &Event, subject: String, values: Values) -> Self {
        Self { ceid: event.ceid, subject, values, ..Self::default() }
    }
}

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Sent {
    pub id: u32,
    pub tag: String,
    pub at: Time,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Round {
    /// How many reports wait.
    pub count: u32,
    /// The one that is in the outbox.
    pub sent: Option<Sent>,
    /// The key of the last report that this round has sent or skipped.
    after: Option<String>,
    /// The subjects of the reports that it has passed over.
    passed: Vec<String>,
    /// Nothing is sent before the next round.
    is_resting: bool,
    /// Refusals since the host last took a report.
    streak: u32,
    /// A report that the host has refused still waits.
    pub is_troubled: bool,
}

impl Round {
    pub fn load() -> Result<Row<Self>> {
        gem::row("spool")
    }

    pub fn restart(&mut self) {
        self.after = None;
        self.passed.clear();
        self.is_resting = false;
    }

    /// A host that has refused everything may have recovered, so older reports get their turn first.
    pub fn let_none_overtake(&mut self) {
        if self.streak > 0 && self.sent.is_none() && !self.is_resting {
            self.restart();
        }
    }

    pub fn retry_later(&self) {
        let pause = LONGEST_PAUSE_MS.min(FIRST_PAUSE_MS << self.streak.saturating_sub(1).min(16));
        let only_watches = self.sent.is_some() || !self.is_troubled;
        let pause = if only_watches { pause.max(WATCH_EVERY_MS) } else { pause };
        timers::set(RETRY, clock::now() + Duration::from_millis(pause), ());
    }

    pub fn remove(&mut self, id: u32) -> Result<()> {
        if state::get(gem::NAME, &key(id)).is_some() {
            GEM.delete(&key(id))?;
            self.count = self.count.saturating_sub(1);
        }
        self.streak = 0;
        self.is_troubled &= !self.passed.is_empty();
        Ok(())
    }

    /// The host did not take a report. `is_refusal` if it may take others.
    pub fn keep(&mut self, sent: &Sent, why: &str, is_refusal: bool) -> Result<()> {
        let Some(mut kept) = gem::table::<Kept>().get(&key(sent.id))? else { return Ok(()) };
        if is_refusal {
            kept.refusals = kept.refusals.saturating_add(1);
            self.streak = self.streak.saturating_add(1);
        }
        kept.is_plain |= why.contains("S9F7") || why.contains("has a character that");
        kept.save()?;
        let is_hopeless = is_refusal && kept.refusals.max(self.streak) >= PATIENCE;
        if is_hopeless && self.passed.len() < MAX_PASSED {
            self.passed.push(kept.subject.clone());
        } else {
            self.is_resting = true;
        }
        self.is_troubled = true;
        self.retry_later();
        let Sent { id, tag, .. } = sent;
        let message = format!(
            "the host did not take {tag}: {why}. It is kept and sent again; to give it up, send \
             the message drop-reports with {{\"DataId\": {id}}}"
        );
        alarms::raise(REFUSED, Severity::Warning, &message);
        Ok(())
    }

    pub fn send_next(&mut self, link: &str) -> Result<()> {
        if self.sent.take_if(|sent| clock::now().since(sent.at) > OUTCOME_WITHIN).is_some() {
            self.restart();
        }
        if self.sent.is_some() || self.is_resting {
            return Ok(());
        }
        let defined = definitions::row()?;
        for _ in 0..MAX_SKIPPED {
            let Some(next) = state::scan(gem::NAME, PREFIX, self.after.as_deref(), 1).pop() else {
                self.end();
                return Ok(());
            };
            let kept = gem::table::<Kept>().get(&next.key);
            let id = id_of(&next.key);
            self.after = Some(next.key);
            // A row that a person has spoilt must not stop the event that adds another.
            if let (Some(id), Ok(Some(kept))) = (id, kept)
                && let Some(event) = Event::find(kept.ceid)
                && defined.is_enabled(kept.ceid)
                && !self.passed.contains(&kept.subject)
            {
                let body = defined.body(id, event, &kept.values)?;
                let message = Message::new(6, 11, if kept.is_plain { plain(body) } else { body });
                let tag = format!("S6F11 with DATAID {id} and CEID {}", event.ceid);
                secs::send(link, message, SendOptions::default().tag(&tag).key("S6F11"));
                self.sent = Some(Sent { id, tag, at: clock::now() });
                return Ok(());
            }
        }
        timers::set(GO_ON, clock::now(), ());
        Ok(())
    }

    fn end(&mut self) {
        self.is_troubled = !self.passed.is_empty();
        if state::scan(gem::NAME, PREFIX, None, 1).is_empty() {
            *self = Self::default();
        }
    }
}

fn plain(item: Item) -> Item {
    match item {
        Item::L(items) => items.into_iter().map(plain).collect(),
        Item::A(text) => text.replace(|it: char| !matches!(it, ' '..='~'), "?").into(),
        other => other,
    }
}

//! The jobs that machines and people bring.
//!
//! Each event that changes something adds 1 to its own row of the table `done`, and 1 to the row
//! `count` of `t`. So the tables show whether it was applied, whether twice, and whether by half.

use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::area::by_hand::Job;
use crate::area::{Cause, Edit, RowEdit, Submission};
use crate::codec::table::Change;
use crate::model::{Event, How, Mode, Payload};
use crate::site::{AreaSettings, Journalled, Span};
use crate::testing::{WIRE, message, probe_chain};
use crate::wit::site::{LinkState, Start};

/// What a job's answer will vouch for.
#[derive(Clone, Debug)]
pub(super) enum Claim {
    Nothing,
    /// The row of this name in `done`.
    Done(String),
    /// The count that it has read.
    Count,
    /// The journal entry that is filed under this name.
    Journalled(String),
    Version(u64),
}

pub(super) struct Traffic {
    random: Rng,
    last_id: u64,
    /// Of the latest deferred requests.
    tokens: Vec<String>,
}

fn submit(event: Event, journal: Journalled) -> Job {
    Job::Submit(Box::new(Submission { journal, ..event.into() }))
}

fn add(table: &str, key: &str) -> Value {
    json!({ "do": "add", "table": table, "key": key })
}

impl Traffic {
    pub(super) fn new(random: Rng) -> Self {
        Self { random, last_id: 0, tokens: Vec::new() }
    }

    fn id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    pub(super) fn swap(&mut self, start: Start, mended: bool) -> (Job, Claim) {
        let version = self.id();
        let mut settings = AreaSettings::default();
        settings.retention.age = Some(Span(Duration::from_secs(1)));
        let cause = Cause { by: "test".into(), how: How::Deploy, start: Some(start) };
        let job = Job::Swap { chain: probe_chain(version, mended), settings, cause };
        (job, Claim::Version(version))
    }

    pub(super) fn next(&mut self) -> (Job, Claim) {
        let id = self.id();
        match self.random.u8(..100) {
            0..15 => self.change(format!("plain{id}"), |it, _| it.rewrite_row()),
            15..27 => self.change(format!("timer{id}"), Self::set_timer),
            27..37 => {
                self.change(format!("once{id}"), |_, name| send(name, json!({ "once": true })))
            }
            37..45 => self.change(format!("report{id}"), |_, name| send(name, json!({}))),
            45..48 => {
                self.change(format!("brief{id}"), |_, name| send(name, json!({ "ttl_ms": 300 })))
            }
            48..51 => {
                self.change(format!("keyed{id}"), |_, name| send(name, json!({ "key": "k" })))
            }
            51..58 => self.change(format!("deferred{id}"), Self::defer),
            58..64 => self.change(format!("settling{id}"), |it, _| it.settle()),
            64..67 => self
                .change(format!("refused{id}"), |_, _| json!({ "do": "refuse", "reason": "no" })),
            67..72 => self.fact(format!("fact{id}")),
            72..82 => self.read(),
            82..87 => journalled(format!("synced{id}")),
            87..90 => edit(format!("edit{id}")),
            90..93 => (link_event(self.random.bool()), Claim::Nothing),
            93..94 => (Job::Compact, Claim::Nothing),
            94..96 => (Job::Retry { seq: None }, Claim::Nothing),
            _ => {
                let mended = self.random.bool();
                self.swap(Start::Swap, mended)
            }
        }
    }

    fn change(&mut self, name: String, step: fn(&mut Self, &str) -> Value) -> (Job, Claim) {
        let steps = json!([add("done", &name), step(self, &name), add("t", "count")]);
        (submit(message(steps), Journalled::All), Claim::Done(name))
    }

    /// A few rows change again and again, and some of them fill pages.
    fn rewrite_row(&mut self) -> Value {
        let key = format!("row{}", self.random.u8(..6));
        match self.random.u8(..4) {
            0 => json!({ "do": "delete", "table": "t", "key": key }),
            1 => {
                json!({ "do": "put_big", "table": "t", "key": key, "bytes": self.random.u16(..6_000) })
            }
            _ => json!({ "do": "put", "table": "t", "key": key, "value": self.last_id }),
        }
    }

    fn set_timer(&mut self, name: &str) -> Value {
        let mut steps = vec![add("fired", name)];
        if self.random.u8(..5) == 0 {
            steps.push(json!({ "do": "panic" }));
        }
        json!({ "do": "timer", "key": name, "after_ms": self.random.u16(..3_000), "steps": steps })
    }

    fn defer(&mut self, name: &str) -> Value {
        self.tokens.insert(0, name.to_owned());
        self.tokens.truncate(2);
        json!({ "do": "defer", "token": name, "within_ms": self.random.u16(1..8_000) })
    }

    fn settle(&mut self) -> Value {
        let token = self.random.choice(&self.tokens).cloned().unwrap_or_default();
        let how = self.random.choice(["answer", "reject", "resume"]);
        json!({ "do": how, "token": token, "reply": true, "reason": "no" })
    }

    /// It is parked if it faults, and so are those behind it.
    fn fact(&mut self, name: String) -> (Job, Claim) {
        let step = json!({ "do": if self.random.bool() { "panic" } else { "now" } });
        let event = message(json!([add("done", &name), step, add("t", "count")]));
        let mode = Mode::Fact { stream: "facts".into() };
        (submit(Event { mode, ..event }, Journalled::All), Claim::Done(name))
    }

    fn read(&mut self) -> (Job, Claim) {
        let journal = if self.random.bool() { Journalled::All } else { Journalled::Changes };
        let steps = json!([{ "do": "get", "table": "t", "key": "count" }]);
        (submit(message(steps), journal), Claim::Count)
    }
}

fn send(name: &str, mut options: Value) -> Value {
    options["do"] = "send".into();
    options["link"] = WIRE.into();
    options["tag"] = name.into();
    options
}

fn journalled(name: String) -> (Job, Claim) {
    let event = message(json!([])).with_about(vec![name.clone()]);
    (submit(event, Journalled::Synced), Claim::Journalled(name))
}

fn edit(name: String) -> (Job, Claim) {
    let rows =
        vec![RowEdit { key: name.clone(), change: Some(Change::Put(1.into())), secret: None }];
    let (table, gate) = ("edited".into(), Default::default());
    (
        Job::Edit(Edit { table, gate, rows, by: "test".into(), dry_run: false }),
        Claim::Journalled(name),
    )
}

fn link_event(up: bool) -> Job {
    let state = LinkState { link: WIRE.into(), peer: None, up, reason: String::new() };
    Job::Announce(Event::new(Payload::Link(state), Mode::Fact { stream: "link".into() }).into())
}

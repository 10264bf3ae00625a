//! An engine's record.

use std::collections::BTreeMap;

use linegate_sdk::{Choice, Column, Result, Row, Table, alarms, clock, event, log, refuse};
use serde::{Deserialize, Serialize};

pub const ENGINES: Table<Engine> = Table::new("engines", "Engine").declare(&[
    Column::integer("Eid"),
    Column::text("Result").choices(&[
        Choice::word("untested"),
        Choice::word("passed"),
        Choice::word("failed"),
        Choice::word("forced"),
        Choice::word("open"),
    ]),
]);

/// An engine's is the greatest of its parts'.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Untested,
    Passed,
    Failed,
    Forced,
    #[default]
    Open,
}

impl Outcome {
    pub fn word(self) -> &'static str {
        match self {
            Self::Untested => "untested",
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::Forced => "forced",
            Self::Open => "open",
        }
    }
}

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Engine {
    pub engine: String,
    pub r#type: String,
    pub eid: u8,
    pub result: Outcome,
    pub arrived: String,
    pub ended: Option<String>,
    /// By box.
    pub parts: BTreeMap<String, Part>,
    pub notes: Vec<String>,
}

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Part {
    /// The recipe's cell when the engine arrived.
    pub recipe: String,
    pub result: Outcome,
    pub complete: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub wrong_materials: Vec<u8>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tightenings_left: Vec<u8>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub vision_error: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub feed: Option<crate::feed::Feed>,
}

impl Part {
    /// What keeps it from passing.
    pub fn faults(&self) -> Vec<String> {
        let mut faults = Vec::new();
        if !self.wrong_materials.is_empty() {
            faults.push(format!("wrong materials {:?}", self.wrong_materials));
        }
        if self.tightenings_left.iter().any(|&left| left > 0) {
            faults.push(format!("tightenings left {:?}", self.tightenings_left));
        }
        faults.extend(self.vision_error.then(|| "vision error".into()));
        faults.extend(self.feed.as_ref().and_then(|feed| feed.fault(&self.recipe)));
        faults.extend((!self.complete).then(|| "not complete".into()));
        faults
    }

    /// One line, for a part that has ended.
    pub fn summary(&self, name: &str) -> String {
        let (result, faults) = (self.result.word(), self.faults().join(", "));
        match faults.is_empty() {
            true => format!("{name} {result}"),
            false => format!("{name} {result}: {faults}"),
        }
    }
}

impl Engine {
    pub fn note(&mut self, note: String) {
        log::warn(&format!("engine {}: {note}", self.engine));
        self.notes.push(note);
    }

    /// Stores it and files the event under it. The end of its last part ends it.
    pub fn store(&mut self) -> Result<()> {
        event::about(&self.engine);
        self.result = self.parts.values().map(|part| part.result).max().unwrap_or_default();
        if self.result != Outcome::Open && self.ended.is_none() {
            self.ended = Some(now());
            let bad = self.parts.iter().filter(|(_, part)| part.result > Outcome::Passed);
            let mut line = format!("engine {} {}", self.engine, self.result.word());
            line.extend(bad.map(|(name, part)| format!("; {}", part.summary(name))));
            log::info(&line);
            if self.result == Outcome::Passed {
                alarms::clear(&forced_alarm(&self.engine));
            }
        }
        ENGINES.put(&self.engine, self)
    }
}

pub fn now() -> String {
    clock::now().format("%Y-%m-%d %H:%M:%S%:z")
}

pub fn forced_alarm(engine: &str) -> String {
    format!("forced:{engine}")
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Review {
    engine: String,
}

/// A person has looked into a forced release.
pub fn review(review: &Review) -> Result<Engine> {
    let Some(mut engine) = ENGINES.get(&review.engine)?.map(Row::into_inner) else {
        refuse!("there is no record of engine {}", review.engine);
    };
    alarms::clear(&forced_alarm(&engine.engine));
    engine.note(format!("reviewed at {}", now()));
    engine.store()?;
    Ok(engine)
}

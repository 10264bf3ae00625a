//! An engine's record.

use std::collections::BTreeMap;

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::{Choice, Column, Result, Row, Table, clock, event, log, refuse};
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
    /// Of its latest test.
    pub eid: u8,
    pub result: Outcome,
    pub arrived: String,
    pub ended: Option<String>,
    /// By box.
    pub parts: BTreeMap<String, Part>,
    pub notes: Vec<String>,
    /// Those before the ones in `parts`, oldest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub earlier_tests: Vec<Test>,
}

/// One station's test that was cancelled or made again.
#[derive(Clone, Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Test {
    r#type: String,
    result: Outcome,
    cancelled: bool,
    arrived: String,
    /// When it gave way to the next.
    replaced: String,
    parts: BTreeMap<String, Part>,
}

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Part {
    /// The recipe's cell when the engine arrived.
    pub recipe: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub station: String,
    /// The engine has yet to be scanned at the box's station.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub waiting: bool,
    /// If a part that is not waiting has none, it is the engine's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub eid: Option<u8>,
    pub result: Outcome,
    pub complete: bool,
    /// It failed because the next engine came before its release.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub unreleased: bool,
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
    pub fn waiting(recipe: String, station: &str) -> Self {
        Self { recipe, station: station.into(), waiting: true, ..Self::default() }
    }

    pub fn is_bad(&self) -> bool {
        matches!(self.result, Outcome::Failed | Outcome::Forced)
    }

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
        faults.extend(self.unreleased.then(|| "not released".into()));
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
    pub fn new(name: &str) -> Self {
        Self { engine: name.into(), ..Self::default() }
    }

    pub fn note(&mut self, note: String) {
        log::warn(&format!("engine {}: {note}", self.engine));
        self.notes.push(note);
    }

    /// Whether any box has been given it.
    pub fn is_begun(&self) -> bool {
        self.parts.values().any(|part| !part.waiting)
    }

    /// The parts that a station's boxes have been given.
    pub fn parts_at(&self, station: &str) -> impl Iterator<Item = (&String, &Part)> {
        let is_at = move |part: &Part| !part.waiting && part.station.eq_ignore_ascii_case(station);
        self.parts.iter().filter(move |(_, part)| is_at(part))
    }

    /// Moves a station's test to the earlier ones, so that its parts wait again. Gives its result.
    pub fn put_by(&mut self, station: &str, cancelled: bool) -> Option<Outcome> {
        let parts = self.parts_at(station).map(|(name, part)| (name.clone(), part.clone()));
        let parts = BTreeMap::from_iter(parts);
        let result = parts.values().map(|part| part.result).max()?;
        for (name, part) in &parts {
            match part.result {
                Outcome::Untested => self.parts.remove(name),
                _ => self
                    .parts
                    .insert(name.clone(), Part::waiting(part.recipe.clone(), &part.station)),
            };
        }
        let (r#type, arrived) = (self.r#type.clone(), self.arrived.clone());
        self.earlier_tests.push(Test {
            r#type,
            result,
            cancelled,
            arrived,
            replaced: now(),
            parts,
        });
        Some(result)
    }

    /// Makes ready for a test at a station. No test as another type counts any more.
    pub fn make_room(&mut self, station: &str, r#type: String) {
        for part in self.parts.values_mut().filter(|part| !part.waiting) {
            part.eid.get_or_insert(self.eid);
        }
        let mut stations = vec![station.to_owned()];
        if r#type != self.r#type {
            stations.extend(self.parts.values().map(|part| part.station.clone()));
        }
        for station in stations {
            if let Some(result) = self.put_by(&station, false) {
                self.note(format!(
                    "tested again; the test of {} was {}",
                    self.arrived,
                    result.word()
                ));
            }
        }
        self.parts.retain(|_, part| !part.waiting);
        if self.parts.is_empty() {
            self.arrived = now();
        }
        (self.r#type, self.ended) = (r#type, None);
    }

    /// Enters a part's result, and tells people of a bad one.
    pub fn end_part(&mut self, name: &str, part: Part) {
        log::info(&part.summary(name));
        match part.result {
            Outcome::Forced => {
                let message = format!("engine {} was released by force at {name}", self.engine);
                alarms::raise(&format!("forced:{}", self.engine), Severity::Critical, &message);
            }
            Outcome::Failed => {
                raise_failed(
                    &self.engine,
                    &format!("failed at {name}: {}", part.faults().join(", ")),
                );
            }
            _ => {}
        }
        self.parts.insert(name.into(), part);
    }

    fn clear_alarms(&self) {
        for kind in ["forced", "failed"] {
            alarms::clear(&format!("{kind}:{}", self.engine));
        }
    }

    /// Stores it and files the event under it. The end of its last part ends it.
    pub fn store(&mut self) -> Result<()> {
        event::about(&self.engine);
        let worst = self.parts.values().map(|part| part.result).max().filter(|_| self.is_begun());
        let before = std::mem::replace(&mut self.result, worst.unwrap_or(Outcome::Untested));
        if self.is_begun()
            && self.result != Outcome::Open
            && (self.ended.is_none() || self.result != before)
        {
            self.ended.get_or_insert_with(now);
            let bad = self.parts.iter().filter(|(_, part)| part.is_bad());
            let mut line = format!("engine {} {}", self.engine, self.result.word());
            line.extend(bad.map(|(name, part)| format!("; {}", part.summary(name))));
            log::info(&line);
            if self.result == Outcome::Passed {
                self.clear_alarms();
            }
        }
        ENGINES.put(&self.engine, self)
    }
}

pub fn now() -> String {
    clock::now().format("%Y-%m-%d %H:%M:%S%:z")
}

pub fn raise_failed(engine: &str, news: &str) {
    let message =
        format!("engine {engine} {news}; rework it and test it again, or send `reviewed`");
    alarms::raise(&format!("failed:{engine}"), Severity::Warning, &message);
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Review {
    engine: String,
}

/// A person has looked into a failure or a forced release.
pub fn review(review: &Review) -> Result<Engine> {
    let Some(mut engine) = ENGINES.get(&review.engine)?.map(Row::into_inner) else {
        refuse!("there is no record of engine {}", review.engine);
    };
    engine.clear_alarms();
    engine.note(format!("reviewed at {}", now()));
    engine.store()?;
    Ok(engine)
}

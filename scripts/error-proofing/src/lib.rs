//! Gives each control box its part of an engine, and records what the boxes report.
//!
//! `master` reads what people maintain, and `station` what a scanner sends. `arrival` starts an
//! engine's test, `orders` says to the boxes what they must have, and `report` and `feed` follow
//! them. `slot` remembers which engine a box works on, `job` how far it has come, `credit` what its
//! reports prove, and `record` is what remains.

mod arrival;
mod credit;
mod feed;
mod job;
mod master;
mod orders;
mod record;
mod report;
mod slot;
mod station;

use linegate_sdk::frames::Frame;
use linegate_sdk::plc::Status;
use linegate_sdk::site::{Change, LinkState, Message, Start};
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Content, Duration, Result, Rule, Setting, TableUse, Verdict, answer, handlers, next,
};
use serde::Deserialize;

use arrival::Source;
use master::{BOXES, LAYOUTS, RECIPES};
use slot::Wait;
use station::Station;

#[derive(Deserialize)]
pub struct ErrorProofing {
    scanner: Option<String>,
    material_scanner: Option<String>,
    stations: Vec<Station>,
    rework_code: String,
    cancel_code: String,
    report_within: Duration,
    release_within: Duration,
}

#[handlers]
impl Rule for ErrorProofing {
    fn tables() -> Vec<TableUse> {
        let written = [record::ENGINES.write(), slot::SLOTS.write(), arrival::COUNTERS.write()];
        [[BOXES.read(), LAYOUTS.read(), RECIPES.read()], written].concat()
    }

    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("scanner", "The tcp or serial link whose frames are engines' barcodes"),
            Setting::new("material_scanner", "The link whose frames are materials' barcodes"),
            Setting::new("stations", "In line order, each with name, scanner and material_scanner")
                .default([""; 0]),
            Setting::new("rework_code", "The barcode before an engine that is to be tested again")
                .default("REWORK"),
            Setting::new("cancel_code", "The barcode that takes back the last engine's scan")
                .default("CANCEL"),
            Setting::new("report_within", "How long a box has to report a new EID").default("10s"),
            Setting::new("release_within", "How long a box may hold an engine").default("30m"),
        ]
    }

    fn init(&mut self) -> Result<()> {
        self.list_stations()
    }

    #[only("engine", "material", "cancel-scan", "reviewed")]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        match message.topic.to_lowercase().as_str() {
            "engine" => answer(self.arrive(&message.read()?, Source::Message)?),
            "material" => answer(feed::scan(&message.read()?)?),
            "cancel-scan" => answer(station::cancel(&message.read()?)?),
            _ => answer(record::review(&message.read()?)?),
        }
    }

    fn on_frame(&self, frame: &Frame) -> Result<Verdict<Content>> {
        self.scan(frame)?;
        next()
    }

    fn on_plc(&self, status: &Status) -> Result<Verdict> {
        self.report(status)?;
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        match Wait::of(&timer.key) {
            (Wait::Step, id) => self.overdue(id),
            (Wait::Doubt, id) => self.settle_doubt(id),
            (Wait::LastReport, id) => slot::end_overtaken(id),
            (Wait::Repeat, id) => orders::repeat_unasked(id),
        }?;
        next()
    }

    #[only("boxes", "layouts", "recipes")]
    fn on_change(&self, change: &Change) -> Result<Verdict> {
        let boxes = master::boxes()?;
        master::check(&boxes, change)?;
        if change.table != "recipes" {
            let mut changed = boxes.iter().filter(|it| change.keys.contains(&it.name));
            changed.try_for_each(orders::renew_layout)?;
        }
        next()
    }

    /// After a boot the layouts go when their port opens.
    fn on_start(&self, start: Start) -> Result<Verdict> {
        let boxes = master::boxes()?;
        match start {
            Start::Swap => boxes.iter().try_for_each(orders::offer_layout)?,
            Start::Boot => boxes.iter().try_for_each(report::drop_doubt)?,
        }
        next()
    }

    fn on_link(&self, state: &LinkState) -> Result<Verdict> {
        let boxes = master::boxes()?;
        let act = if state.up { orders::offer_layout } else { report::drop_doubt };
        boxes.iter().filter(|it| it.link == state.link).try_for_each(act)?;
        next()
    }
}

/// Scanners put spaces and control characters around what they read.
fn barcode(text: &str) -> &str {
    text.trim_matches(|letter: char| letter.is_whitespace() || letter.is_control())
}

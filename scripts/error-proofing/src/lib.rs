//! Gives each control box its part of an engine, and records what the boxes report.
//!
//! `master` reads what people maintain, `arrival` starts an engine, `report` and `feed` follow it,
//! `slot` remembers which engine a box works on, and `record` is what remains.

mod arrival;
mod feed;
mod master;
mod record;
mod report;
mod slot;

use linegate_sdk::frames::Frame;
use linegate_sdk::plc::Status;
use linegate_sdk::site::{Change, LinkState, Message, Start};
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Content, Duration, Result, Rule, Setting, TableUse, Verdict, answer, handlers, next,
};
use serde::Deserialize;

use master::{BOXES, LAYOUTS, RECIPES};

#[derive(Deserialize)]
pub struct ErrorProofing {
    scanner: Option<String>,
    material_scanner: Option<String>,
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
            Setting::new("report_within", "How long a box has to report a new EID").default("10s"),
            Setting::new("release_within", "How long a box may hold an engine").default("30m"),
        ]
    }

    #[only("engine", "material", "reviewed")]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        match message.topic.to_lowercase().as_str() {
            "engine" => answer(self.arrive(&message.read()?)?),
            "material" => answer(feed::scan(&message.read()?)?),
            _ => answer(record::review(&message.read()?)?),
        }
    }

    fn on_frame(&self, frame: &Frame) -> Result<Verdict<Content>> {
        let is = |setting: &Option<String>| setting.as_ref() == Some(&frame.link);
        let (engines, materials) = (is(&self.scanner), is(&self.material_scanner));
        if !engines && !materials {
            return next();
        }
        let code = barcode(frame.text()?).to_owned();
        if code.is_empty() {
            return next();
        }
        if engines && (!materials || master::type_of(&code)?.is_some()) {
            self.arrive(&arrival::Arrival { engine: code, r#type: None, again: false })?;
        } else {
            feed::scan(&feed::Scan { material: code, r#box: None })?;
        }
        next()
    }

    fn on_plc(&self, status: &Status) -> Result<Verdict> {
        self.report(status)?;
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        match timer.key.strip_prefix(slot::DOUBT) {
            Some(id) => self.settle_doubt(id)?,
            None => self.overdue(timer)?,
        }
        next()
    }

    #[only("boxes", "layouts", "recipes")]
    fn on_change(&self, change: &Change) -> Result<Verdict> {
        let boxes = master::boxes()?;
        master::check(&boxes, change)?;
        if change.table != "recipes" {
            master::send_layouts(boxes.iter().filter(|it| change.keys.contains(&it.name)))?;
        }
        next()
    }

    /// After a boot the layouts go when their port opens.
    fn on_start(&self, start: Start) -> Result<Verdict> {
        let boxes = master::boxes()?;
        match start {
            Start::Swap => master::send_layouts(boxes.iter())?,
            Start::Boot => report::drop_doubts(boxes.iter())?,
        }
        next()
    }

    fn on_link(&self, state: &LinkState) -> Result<Verdict> {
        let boxes = master::boxes()?;
        let boxes = boxes.iter().filter(|it| it.link == state.link);
        if state.up { master::send_layouts(boxes) } else { report::drop_doubts(boxes) }?;
        next()
    }
}

/// Scanners put spaces and control characters around what they read.
fn barcode(text: &str) -> &str {
    text.trim_matches(|letter: char| letter.is_whitespace() || letter.is_control())
}

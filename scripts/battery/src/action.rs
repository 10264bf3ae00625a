//! What a person decides about a cell, a tray or an order, and finding the cells that it covers.

use linegate_sdk::site::Message;
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{Json, Result, Time, clock, event, refuse, state};
use serde::{Deserialize, Serialize};

use crate::cell::CELLS;

/// No table lists an order's cells, so all cells are searched: so many rows in one event, of which
/// so many are acted on. Timers go on with the rest, which keeps each event within its budget.
const PAGE: u32 = 1000;
const PAGES: usize = 10;
const CELLS_PER_EVENT: u32 = 500;

const SWEEP: &str = "order:";

/// Who did what, when and why.
#[derive(Clone, Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Action {
    /// The message's topic.
    pub action: String,
    pub by: String,
    pub reason: String,
    pub at: Time,
}

pub enum Target {
    Cell(String),
    Tray(String),
    Order(String),
}

/// The reply to an action.
#[derive(Default, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Tally {
    pub cells: u32,
    pub changed: u32,
    /// More cells are yet to be searched, and will be within moments.
    pub continues: bool,
}

/// Carries an action out on one cell, and returns whether that changed anything.
pub type Apply<'a> = &'a dyn Fn(&Action, &str) -> Result<bool>;

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Asked {
    serial_no: Option<String>,
    tray_barcode: Option<String>,
    wip_order_no: Option<String>,
    #[serde(default)]
    reason: String,
}

/// How far the search for an order's cells has come.
#[derive(Deserialize, Serialize)]
struct Sweep {
    action: Action,
    order: String,
    after: Option<String>,
}

impl Action {
    pub fn read(message: &Message) -> Result<(Self, Target)> {
        let Asked { serial_no, tray_barcode, wip_order_no, reason } = message.read()?;
        let topic = message.topic.to_ascii_lowercase();
        let id = |text: String| {
            event::about(text.trim());
            text.trim().to_owned()
        };
        let target = match (serial_no, tray_barcode, wip_order_no) {
            (Some(cell), None, None) => Target::Cell(id(cell)),
            (None, Some(tray), None) => Target::Tray(id(tray)),
            (None, None, Some(order)) => Target::Order(id(order)),
            _ => refuse!("{topic} needs exactly one of SerialNo, TrayBarcode and WipOrderNo"),
        };
        let reason = reason.trim().to_owned();
        if reason.is_empty() || reason.len() > 1000 {
            refuse!("{topic} needs a Reason, of at most 1000 bytes");
        }
        let by = event::peer().unwrap_or_else(|| "someone".into());
        Ok((Self { action: topic, by, reason, at: clock::now() }, target))
    }

    /// For a cell's `StatusReason`: `done` is the past tense of the action.
    pub fn describe(&self, done: &str) -> String {
        format!("{done} by {}: {}", self.by, self.reason)
    }

    pub fn on_cells<'a>(
        &self,
        serial_nos: impl IntoIterator<Item = &'a str>,
        apply: Apply,
    ) -> Result<Tally> {
        let mut tally = Tally::default();
        for serial_no in serial_nos {
            tally.count(self, serial_no, apply)?;
        }
        Ok(tally)
    }

    pub fn on_order(&self, order: &str, apply: Apply) -> Result<Tally> {
        // Two actions on one order go at one pace, so with their keys in order neither overtakes.
        let key = format!("{SWEEP}{:020}", event::id());
        let tally =
            Sweep { action: self.clone(), order: order.into(), after: None }.run(&key, apply)?;
        if tally.cells == 0 && !tally.continues {
            refuse!("no cell has the WipOrderNo or BindCode {order}");
        }
        Ok(tally)
    }
}

/// Goes on with an action on an order. Returns false if the timer is for something else.
pub fn resume(timer: &Timer, apply: Apply) -> Result<bool> {
    if !timer.key.starts_with(SWEEP) {
        return Ok(false);
    }
    timer.data.read::<Sweep>()?.run(&timer.key, apply).map(|_| true)
}

impl Tally {
    fn count(&mut self, action: &Action, serial_no: &str, apply: Apply) -> Result<()> {
        self.cells += 1;
        if apply(action, serial_no)? {
            event::about(serial_no);
            self.changed += 1;
        }
        Ok(())
    }
}

impl Sweep {
    fn run(mut self, key: &str, apply: Apply) -> Result<Tally> {
        let mut tally = Tally::default();
        let quoted = Json::from(&self.order);
        let spelled = quoted.as_str().trim_matches('"');
        'search: for _ in 0..PAGES {
            let page = state::scan("cells", "", self.after.as_deref(), PAGE);
            let is_last = page.len() < PAGE as usize;
            for row in page {
                if row.value.contains(spelled)
                    && CELLS.get_or_default(&row.key)?.order() == Some(&self.order)
                {
                    tally.count(&self.action, &row.key, apply)?;
                }
                self.after = Some(row.key);
                if tally.cells == CELLS_PER_EVENT {
                    break 'search;
                }
            }
            if is_last {
                return Ok(tally);
            }
        }
        timers::set(key, clock::now(), &self);
        Ok(Tally { continues: true, ..tally })
    }
}

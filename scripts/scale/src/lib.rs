//! Speaks a made-up scale protocol over a `tcp` or `serial` link, a text frame for each message.
//!
//! The scale sends `W,<barcode>,<grams>`, and gets `ACK <barcode>` or `NAK <barcode> <why>`.
//! It is sent `HELLO` when it connects, and `T` when an operator sends the message `tare`.

use linegate_sdk::effects::SendOptions;
use linegate_sdk::frames::{self, Frame};
use linegate_sdk::site::{LinkState, Message};
use linegate_sdk::{
    Column, Content, Duration, Result, Rule, Setting, Table, TableUse, Verdict, answer, event,
    handlers, next, refuse,
};
use serde::{Deserialize, Serialize};

const WEIGHTS: Table<Weight> =
    Table::new("weights", "Barcode").declare(&[Column::integer("Grams").min(0.0)]);

/// A tare that came much later would zero whatever lies on the scale by then.
const TTL: Duration = Duration::from_secs(10);

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Weight {
    grams: u32,
}

#[derive(Deserialize)]
pub struct Scale {
    link: String,
    min: u32,
    max: u32,
}

#[handlers]
impl Rule for Scale {
    fn tables() -> Vec<TableUse> {
        vec![WEIGHTS.write()]
    }

    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("link", "The scale's tcp or serial link").default("scale"),
            Setting::new("min", "The least grams that are accepted").default(0),
            Setting::new("max", "The most grams that are accepted").default(100_000),
        ]
    }

    fn init(&mut self) -> Result<()> {
        if self.min > self.max {
            refuse!("setting `min` must not be above `max`");
        }
        Ok(())
    }

    fn on_frame(&self, frame: &Frame) -> Result<Verdict<Content>> {
        if frame.link != self.link {
            return next();
        }
        let text = frame.text()?;
        let fields: Vec<&str> = text.split(',').map(str::trim).collect();
        let ["W", barcode, grams] = fields[..] else {
            refuse!("frame {text:?} is not W,<barcode>,<grams>");
        };
        if barcode.is_empty() {
            refuse!("frame {text:?} has no barcode");
        }
        event::about(barcode);
        let Ok(grams) = grams.parse::<u32>() else {
            refuse!("the weight {grams:?} of {barcode} is not a whole number of grams");
        };
        if grams < self.min {
            return answer(format!("NAK {barcode} under {} g", self.min));
        }
        if grams > self.max {
            return answer(format!("NAK {barcode} over {} g", self.max));
        }
        WEIGHTS.put(barcode, &Weight { grams })?;
        answer(format!("ACK {barcode}"))
    }

    fn on_link(&self, state: &LinkState) -> Result<Verdict> {
        if state.link == self.link
            && state.up
            && let Some(peer) = &state.peer
        {
            frames::send(&self.link, peer, "HELLO", SendOptions::default().ttl(TTL));
        }
        next()
    }

    #[only("tare")]
    fn on_message(&self, _: &Message) -> Result<Verdict> {
        frames::send(&self.link, "", "T", SendOptions::default().once().ttl(TTL));
        answer("queued")
    }
}

//! Opens a pump's relief valve while its pressure is over the limit, or either is not known.

use linegate_sdk::effects::SendOptions;
use linegate_sdk::{Result, Rule, Verdict, handlers, next, tags};

#[derive(serde::Deserialize)]
struct PumpRelief;

#[handlers]
impl Rule for PumpRelief {
    #[only("pump")]
    fn on_tag(&self, reading: &tags::Reading) -> Result<Verdict> {
        if reading.name != "pressure" && reading.name != "limit" {
            return next();
        }
        let pressure: Option<f64> = tags::get("pump", "pressure").read()?;
        let limit: Option<f64> = tags::get("pump", "limit").read()?;
        let is_safe = pressure.zip(limit).is_some_and(|(pressure, limit)| pressure <= limit);
        tags::write("pump", "valve", !is_safe, SendOptions::default().key("valve"));
        next()
    }
}

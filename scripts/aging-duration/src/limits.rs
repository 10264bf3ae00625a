//! Which minimum and maximum apply to a cell.

use battery::Stage;
use linegate_sdk::{Duration, Result, refuse};

use crate::AgingDuration;
use crate::load::Clock;

/// An exception to the settings `min` and `max`.
#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    /// The cell's `ProductNo`, or its `BindCode` if it has none.
    product: Option<String>,
    /// The equipment's `ProcessCode`, or its stage.
    process: Option<String>,
    min: Option<Duration>,
    max: Option<Duration>,
}

impl Limit {
    fn fits(&self, product: Option<&str>, clock: &Clock) -> bool {
        let is_process = |process: &String| {
            clock.process_code.as_ref() == Some(process)
                || Stage::from(process.clone()) == clock.stage
        };
        (self.product.is_none() || self.product.as_deref() == product)
            && self.process.as_ref().is_none_or(is_process)
    }
}

impl AgingDuration {
    /// The minimum and maximum. Product and process outrank product, which outranks process.
    pub(crate) fn limits_of(&self, product: Option<&str>, clock: &Clock) -> (Duration, Duration) {
        let fitting = self.limits.iter().filter(|limit| limit.fits(product, clock));
        let best = fitting.min_by_key(|limit| (limit.product.is_none(), limit.process.is_none()));
        best.map_or((self.min, self.max), |limit| self.range(limit))
    }

    pub(crate) fn check_limits(&self) -> Result<()> {
        if self.min > self.max {
            refuse!("setting `min` ({}) is more than `max` ({})", self.min, self.max);
        }
        for (limit, number) in self.limits.iter().zip(1..) {
            let (min, max) = self.range(limit);
            if limit.product.is_none() && limit.process.is_none() {
                refuse!("setting `limits`, entry {number}: name a product, a process or both");
            }
            if min > max {
                refuse!("setting `limits`, entry {number}: min ({min}) is more than max ({max})");
            }
        }
        Ok(())
    }

    fn range(&self, limit: &Limit) -> (Duration, Duration) {
        (limit.min.unwrap_or(self.min), limit.max.unwrap_or(self.max))
    }
}

//! Timers that outlast swaps and restarts. Each rule has keys of its own.

use crate::bindings::wit::timers as contract;
use crate::{Json, Time, host};

pub use host::timers::cancel;

/// A timer that is due.
#[derive(Clone, Debug, PartialEq)]
pub struct Timer {
    /// The key that it was set under.
    pub key: String,
    /// When it was due, which is before now if the gateway was down.
    pub due: Time,
    /// What it was set with.
    pub data: Json,
}

impl Timer {
    pub(crate) fn lift(timer: contract::Timer) -> Self {
        Self { key: timer.key, due: Time::from_millis(timer.due), data: Json(timer.data) }
    }
}

/// Sets a timer, in place of any that has the same key. Give `()` for no data.
pub fn set(key: &str, due: Time, data: impl Into<Json>) {
    let data = data.into().0;
    host::timers::set(&contract::Timer { key: key.into(), due: due.as_millis(), data });
}

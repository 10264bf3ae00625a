//! The named values of devices that the gateway polls, as on a link of the kind `modbus`.

use serde::Deserialize;

use crate::effects::SendOptions;
use crate::{Json, Result, host, lenient};

pub use crate::bindings::wit::tags::{Quality, Reading};

impl Reading {
    /// The value, or none while the quality is bad. A value of another type is a fault.
    pub fn read<'a, T: Deserialize<'a>>(&'a self) -> Result<Option<T>> {
        match self.quality {
            Quality::Good => Ok(Some(lenient::read(&self.value)?)),
            Quality::Bad => Ok(None),
        }
    }
}

/// A tag as of the latest poll. A name that the link does not have faults the rule.
pub fn get(link: &str, name: &str) -> Reading {
    host::tags::get(link, name)
}

/// Sets a tag. The outcome is `Sent` once the device has confirmed it, and `Failed` if the tag may
/// not be written or the value does not fit.
pub fn write(link: &str, name: &str, value: impl Into<Json>, options: SendOptions) {
    host::tags::write(link, name, value.into().as_str(), &options);
}

//! Lines for the gateway's log and the event's journal entry.

use crate::bindings::wit::log::Level;
use crate::host;

/// Detail for whoever is looking for a fault.
pub fn debug(message: &str) {
    host::log::write(Level::Debug, message);
}

/// Something that happened as it should.
pub fn info(message: &str) {
    host::log::write(Level::Info, message);
}

/// Something odd that the rule could cope with.
pub fn warn(message: &str) {
    host::log::write(Level::Warn, message);
}

/// Something that went wrong. If people must act on it, raise an alarm.
pub fn error(message: &str) {
    host::log::write(Level::Error, message);
}

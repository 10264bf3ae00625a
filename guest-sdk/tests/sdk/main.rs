//! The SDK as a rule's author uses it.

mod chain;
mod secs;
mod settings;
mod tables;

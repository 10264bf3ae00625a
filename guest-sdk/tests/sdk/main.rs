//! The SDK as a rule's author uses it.

mod chain;
mod migrate;
mod secs;
mod settings;
mod tables;

//! The SDK as a rule's author uses it.

mod chain;
mod settings;
mod tables;

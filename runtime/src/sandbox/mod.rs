//! Runs rules in wasmtime, within their grants, fuel and memory.
//!
//! A rule's only way out is the functions of `bindings`. They read through a [`View`] and collect
//! what the rule wants done in a [`Turn`]; nothing here changes the store.

mod bindings;
mod cache;
mod engine;
mod host;
mod rule;
mod turn;

pub(crate) use bindings::Decision;
pub(crate) use engine::{Code, Sandbox, hash, is_script};
pub(crate) use host::{EVERY, RuleConfig};
pub(crate) use rule::{Rejected, Rule};
pub(crate) use turn::{Turn, View};

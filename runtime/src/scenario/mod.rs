//! Scenario files: given tables, then events and passing time, with what is expected of each.
//!
//! `file` and `step` read one, with `wire` and `machines` for the protocols' own spellings. `cast`
//! starts its rules, and `run` plays it on the area's real worker. `shown` turns what happened into
//! JSON, which `expect` holds against each step's `pattern`s.
//!
//! To measure a chain, [`Scenario::record`] gives the events with the tables that they met.

mod cast;
mod expect;
mod file;
mod keys;
mod machines;
mod pattern;
mod run;
mod shown;
mod step;
mod wire;

pub(crate) use cast::{Cast, described_grants};
pub(crate) use file::Scenario;

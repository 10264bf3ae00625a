//! Measuring how fast rules decide.
//!
//! `plan` finds the events: a scenario is played once to give a journal, so both sources end as a
//! range. `measure` plays the ranges through one or two versions of a chain and keeps the `figures`.

mod figures;
mod measure;
mod plan;

pub(crate) use figures::{Figures, Report};
pub(crate) use measure::Length;
pub(crate) use plan::Plan;

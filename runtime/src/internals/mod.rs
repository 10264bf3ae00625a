//! What `benches/` needs of the host. It is unstable: any release may change or remove it.
//!
//! The inputs are the benchmarks' own, so a function that cannot read its input panics.

mod area;
pub mod codec;
mod journal;
mod rule;

pub use area::Served;
pub use journal::{LongJournal, Question};
pub use rule::{Call, Input, Rules};

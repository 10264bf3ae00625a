//! Write linegate rules in Rust.
//!
//! A rule is a struct that holds its settings, an implementation of [`Rule`], and one
//! [`register!`] that names the events it wants.
//!
//! ```
//! use linegate_sdk::{Result, Rule, Verdict, mom, next, refuse, register};
//!
//! #[derive(serde::Deserialize)]
//! struct QualityHold;
//!
//! impl Rule for QualityHold {
//!     fn on_mom(&self, request: &mom::Request) -> Result<Verdict<mom::Reply>> {
//!         match request.tray() {
//!             Some(tray) if tray.starts_with("QA") => refuse!("tray {tray} is held by quality"),
//!             _ => next(),
//!         }
//!     }
//! }
//! register!(QualityHold: mom("TrayUnbind"));
//! ```
//!
//! Built for `wasm32-unknown-unknown` it talks to the gateway. On any other target the same calls
//! reach the in-memory host in `testing`.

#![warn(missing_docs)]

#[macro_use]
mod bindings;
mod content;
mod duration;
#[doc(hidden)]
pub mod export;
mod json;
mod lenient;
mod rule;
mod settings;
mod table;
mod verdict;

pub mod alarms;
pub mod alc;
pub mod cable;
pub mod clock;
pub mod deferred;
pub mod effects;
pub mod event;
pub mod frames;
pub mod http;
pub mod log;
pub mod mom;
pub mod mqtt;
pub mod plc;
pub mod secs;
pub mod site;
pub mod state;
#[cfg(not(target_arch = "wasm32"))]
pub mod testing;
pub mod timers;

pub use clock::Time;
pub use content::Content;
pub use duration::Duration;
pub use json::Json;
pub use rule::Rule;
pub use settings::Setting;
pub use table::{ColumnKind, Row, Table, TableUse};
pub use verdict::{Field, Refusal, Result, Verdict, answer, defer, next};

// The imports of the contract. Both hosts have the same modules and signatures.
#[cfg(target_arch = "wasm32")]
use bindings::wit as host;
#[cfg(not(target_arch = "wasm32"))]
use testing::imports as host;

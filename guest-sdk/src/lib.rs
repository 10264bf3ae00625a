//! Write linegate rules in Rust.
//!
//! A rule is a struct that holds its settings, and an implementation of [`Rule`] that is marked
//! with [`#[handlers]`](handlers).
//!
//! ```
//! use linegate_sdk::{Result, Rule, Verdict, handlers, mom, next, refuse};
//!
//! #[derive(serde::Deserialize)]
//! struct QualityHold;
//!
//! #[handlers]
//! impl Rule for QualityHold {
//!     #[only("TrayUnbind")]
//!     fn on_mom(&self, request: &mom::Request) -> Result<Verdict<mom::Reply>> {
//!         match request.tray() {
//!             Some(tray) if tray.starts_with("QA") => refuse!("tray {tray} is held by quality"),
//!             _ => next(),
//!         }
//!     }
//! }
//! ```
//!
//! Built for `wasm32-unknown-unknown` it talks to the gateway. On any other target the same calls
//! reach the in-memory host in `testing`.

#![warn(missing_docs)]

#[macro_use]
mod bindings;
mod column;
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
pub mod messages;
pub mod mom;
pub mod mqtt;
pub mod plc;
pub mod secs;
pub mod site;
pub mod state;
pub mod tags;
#[cfg(not(target_arch = "wasm32"))]
pub mod testing;
pub mod timers;

pub use clock::Time;
pub use column::{Choice, Column, ColumnKind};
pub use content::Content;
pub use duration::Duration;
pub use json::Json;
/// Makes a rule the crate's component, and asks for the events of each handler that it has.
///
/// `#[only("A", "B")]` on a handler narrows it to those calls, topics, tables or links. The rule's
/// name and version are those of its Cargo package. The crate's first page has an example.
///
/// A rule without a handler does not compile, and nor do names that are on no handler:
///
/// ```compile_fail
/// # use linegate_sdk::{Result, Rule, Verdict, handlers, next, site};
/// # #[derive(serde::Deserialize)]
/// # struct Oven;
/// #[handlers]
/// impl Rule for Oven {
///     #[only("bake")]
///     fn init(&mut self) -> Result<()> {
///         Ok(())
///     }
///
///     fn on_message(&self, _: &site::Message) -> Result<Verdict> {
///         next()
///     }
/// }
/// ```
pub use linegate_sdk_macros::handlers;
pub use rule::Rule;
pub use settings::Setting;
pub use table::{Row, Table, TableUse};
pub use verdict::{Field, Refusal, Result, Verdict, answer, defer, next};

// The imports of the contract. Both hosts have the same modules and signatures.
#[cfg(target_arch = "wasm32")]
use bindings::wit as host;
#[cfg(not(target_arch = "wasm32"))]
use testing::imports as host;

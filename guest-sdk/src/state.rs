//! The area's tables as JSON text. Most rules use [`Table`](crate::Table) instead.

pub use crate::bindings::wit::state::{Access, Row as Entry};
pub use crate::host::state::{delete, get, granted, put, scan};
